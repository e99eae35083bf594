"""What the words of a formula stand for: `xy` is x times y unless something is called xy."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping

from kvf_engine.errors import InputError
from kvf_engine.formula.functions import FUNCTIONS, VECTOR_SIZES
from kvf_engine.formula.graph import VARIABLES, Graph
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.tokens import CLOSERS, OPERAND_ENDS, Token

# One node for a number, two or three for a vector.
Value = tuple[int, ...]

_LONGEST_PRODUCT_WORD = 24  # cutting a word up takes quadratic time


def canonical(name: str) -> str:
    """One form for α and alpha, and one for r₁, r_1 and r_{1}."""
    if name.isascii() and "{" not in name:
        return name.removesuffix("_") or name  # Mathematica's f[x_]
    name = unicodedata.normalize("NFKC", re.sub("([₀-₉]+)", r"_\1", name))
    return "".join(_spelt_out(char) for char in name if char not in "{}")


def _spelt_out(char: str) -> str:
    match unicodedata.name(char, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", case, "LETTER", letter]:
            return letter.title() if case == "CAPITAL" else letter.lower()
    return char


class Names:
    """The values in scope. The user's own names come before the built-in ones."""

    def __init__(self, graph: Graph, parameters: Mapping[str, float]) -> None:
        self.own: dict[str, Value] = {name: (axis,) for axis, name in enumerate(VARIABLES)}
        for name, value in parameters.items():
            if canonical(name) in self.own:
                raise InputError(f"The parameter {name} has the same name as {canonical(name)}.")
            self.own[canonical(name)] = (graph.constant(value),)
        self.used: set[str] = set()  # which of x, y, z, t and p have been read
        constants = {"pi Pi PI": math.pi, "e E": math.e, "tau": math.tau}
        self._constants = {
            name: (graph.constant(value),)
            for spellings, value in constants.items()
            for name in spellings.split()
        }

    def value(self, name: str) -> Value | None:
        if name in self.own:
            return self.own[name]
        if name.lower() in VARIABLES:
            return self.own[name.lower()]
        return self._constants.get(name)

    def use(self, name: str) -> Value:
        """The value of a NAME token."""
        value = self.value(name)
        if value is None:  # a shader's point
            self.used.add("p")
            return self.own["x"] + self.own["y"] + self.own["z"]
        if name in VARIABLES or name not in self.own:
            self.used.add(name.lower())
        return value

    def is_known(self, word: Token) -> bool:
        """Whether the word is a value, or a product of values."""
        return bool(self._readings(word))

    def resolve(self, tokens: list[Token]) -> Iterator[Token]:
        """Replaces each WORD by NAME, NUMBER, FUNCTION and BARE_FUNCTION tokens or a keyword."""
        previous = Token("", "", 0, 0)
        has_else = any(token.text == "else" for token in tokens)
        for token, following in zip(tokens, [*tokens[1:], previous], strict=True):
            called = following.kind in CLOSERS
            # Python's `a if c else b`, as against if(c, a, b).
            infix_if = token.text == "if" and has_else and previous.kind in OPERAND_ENDS
            if token.kind != "WORD":
                pieces = [token]
            elif infix_if or token.text in ("else", "and", "or"):
                pieces = [token._replace(kind=token.text)]
            elif self._is_float_suffix(previous, token):
                continue
            else:
                pieces = self._pieces(token, called)
            yield from pieces
            previous = pieces[-1]

    def _is_float_suffix(self, number: Token, word: Token) -> bool:
        touches = number.kind == "NUMBER" and number.end == word.start
        return touches and "." in number.text and word.text == "f" and "f" not in self.own

    def _pieces(self, word: Token, called: bool) -> list[Token]:
        name = canonical(word.text)
        if called and (name.lower() in FUNCTIONS or name in VECTOR_SIZES):
            return [word._replace(kind="FUNCTION", text=name)]
        if name == "p" and name not in self.own:  # a shader's point
            return [word._replace(kind="NAME")]
        readings = self._readings(word)
        if not readings:
            raise Mistake(self._unknown(word.text, called), word.start)
        if len(readings) > 1:
            first, second = (" ".join(piece.text for piece in each) for each in readings[:2])
            raise Mistake(f"{word.text} is ambiguous. Write {first} or {second}.", word.start)
        *pieces, last = readings[0]
        if any(
            piece.kind == "BARE_FUNCTION" and piece.text[-1].isdigit() and "_" not in piece.text
            for piece in pieces
        ):
            raise Mistake(f"{word.text} is ambiguous. Put the argument in brackets.", word.start)
        if called and last.kind == "BARE_FUNCTION":
            last = last._replace(kind="FUNCTION")
        return [*pieces, last]

    def _readings(self, word: Token) -> list[list[Token]]:
        """Up to two ways to cut the word into the fewest known pieces."""
        size = len(word.text)
        if whole := self._piece(word, 0, size):
            return [[whole._replace(end=word.end)]]
        if size > _LONGEST_PRODUCT_WORD:
            return []
        best: list[list[list[Token]]] = [[[]]]  # for each prefix of the word
        for end in range(1, size + 1):
            ways = [
                [*way, piece]
                for start in range(end)
                if best[start] and (piece := self._piece(word, start, end))
                for way in best[start]
                if piece.kind != "NUMBER" or (way and way[-1].kind == "BARE_FUNCTION")
            ]
            fewest = min(map(len, ways), default=0)
            best.append([way for way in ways if len(way) == fewest][:2])
        return best[size]

    def _piece(self, word: Token, start: int, end: int) -> Token | None:
        name = canonical(word.text[start:end])
        if self.value(name) is not None:
            kind = "NAME"
        elif name.lower() in FUNCTIONS:
            kind = "BARE_FUNCTION"
        elif name.isascii() and name.isdigit():
            kind = "NUMBER"
        else:
            return None
        return Token(kind, name, word.start + start, word.start + end)

    def _unknown(self, word: str, called: bool) -> str:
        word = word[:60]
        power = re.fullmatch(r"(\D+)([0-9]+)", word)
        if power and self.value(power[1]):
            return (
                f"unknown name {word}. Did you mean {power[1]}^{power[2]} or {power[1]}*{power[2]}?"
            )
        known = {
            name.lower(): name for name in [*FUNCTIONS, *(() if called else ("pi", *self.own))]
        }
        close = difflib.get_close_matches(word.lower(), known, n=1)
        if close and (len(word) > 1 or known[close[0]] in self.own):
            return f"unknown name {word}. Did you mean {known[close[0]]}?"
        if called and len(word) > 1:
            return f"unknown function {word}."
        return (
            f"unknown name {word}. The variables are x, y, z and t; give {word} a value as a "
            f"parameter, or start with {word} = 1; for example."
        )
