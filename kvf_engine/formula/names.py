"""What the words of a formula stand for: `xy` is x times y unless something is called xy."""

import difflib
import math
import re
import unicodedata
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice

from kvf_engine.errors import InputError
from kvf_engine.formula.blocks import Routine
from kvf_engine.formula.functions import FUNCTIONS
from kvf_engine.formula.graph import ONE, VARIABLES, Graph, T
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.phrase import Phrase, Value, combine
from kvf_engine.formula.tokens import CLOSERS, OPERAND_ENDS, Token
from kvf_engine.formula.vectors import VECTOR_FUNCTIONS

# What shaders call the point and the time.
_SHADER_NAMES = {"p": ["x", "y", "z"]} | {
    name: ["t"] for name in ("iTime", "time", "u_time", "uTime")
}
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
    """The values and functions in scope. The user's own come before the built-in ones."""

    def __init__(self, graph: Graph, parameters: Mapping[str, float]) -> None:
        self._graph = graph
        self.own = ChainMap[str, Value]({name: (axis,) for axis, name in enumerate(VARIABLES)})
        for name, value in parameters.items():
            if canonical(name) in self.own:
                raise InputError(f"The parameter {name} has the same name as {canonical(name)}.")
            self.own[canonical(name)] = (graph.constant(value),)
        self.routines: dict[str, list[Routine]] = {}  # the overloads of each, the latest first
        self.typed: set[str] = set()  # the names that were declared with a type
        self.axes: set[int] = set()  # those whose coordinates have been read
        constants = {"pi Pi PI": math.pi, "e E": math.e, "tau TAU": math.tau}
        self._constants = {
            name: (graph.constant(value),)
            for spellings, value in constants.items()
            for name in spellings.split()
        }

    @contextmanager
    def scope(self, sees_caller: bool) -> Iterator[None]:
        outer = self.own
        self.own = outer.new_child() if sees_caller else ChainMap({}, outer.maps[-1])
        try:
            yield
        finally:
            self.own = outer

    def declare(self, name: str, value: Value, is_typed: bool) -> None:
        if is_typed:
            self.typed.add(name)
            # A shader's own x or t is not part of its point or its time.
            for word, variables in _SHADER_NAMES.items():
                if name in variables and word not in self.own:
                    self.own[word] = self._shader_value(word)
        self.own[name] = value

    def assign(self, name: str, value: Value, condition: int, position: int) -> None:
        """Where `condition` is 0, a name from an outer scope keeps its value."""
        if name in _SHADER_NAMES and name not in self.own:
            self.own.maps[-1][name] = self._shader_value(name)
        home = next((scope for scope in self.own.maps if name in scope), self.own.maps[0])
        if home is not self.own.maps[0] and condition != ONE:
            nodes = ((condition,), value, home[name])
            phrases = (Phrase(each, position, position) for each in nodes)
            value = combine(self._graph, "select", *phrases).value
        home[name] = value

    def value(self, name: str) -> Value | None:
        if name in self.own:
            return self.own[name]
        if name.lower() in VARIABLES:
            return self.own[name.lower()]
        return self._constants.get(name)

    def use(self, name: str) -> Value:
        """The value of a NAME token."""
        value = self.value(name) or self._shader_value(name)
        self.axes.update(node for node in value if node < T)
        return value

    def routine(self, name: str, arguments: list[Value], position: int) -> Routine | None:
        """The formula's own function that takes these arguments. None leaves it to a built-in."""
        for routine in self.routines.get(name, ()):
            sizes = zip(routine.parameters, map(len, arguments), strict=False)
            fits = all(parameter.size in (None, size) for parameter, size in sizes)
            if fits and len(routine.parameters) == len(arguments):
                return routine
        if name.lower() in FUNCTIONS or name in VECTOR_FUNCTIONS:
            return None
        listed = ", ".join(each.name.text for each in self.routines[name][0].parameters)
        raise Mistake(f"these arguments do not fit {name}({listed}).", position)

    def is_known(self, word: Token) -> bool:
        """Whether the word is a value, or a product of values."""
        return bool(self._readings(word))

    def mentions(self, tokens: list[Token], name: str) -> bool:
        """Whether the name is among the tokens, perhaps in a product or as part of a shader's."""
        for word in (token for token in tokens if token.kind == "WORD"):
            spelt = canonical(word.text)
            pieces = [piece.text for reading in self._readings(word) for piece in reading]
            if name == spelt or name in (pieces or _SHADER_NAMES.get(spelt, [])):
                return True
        return False

    def resolve(self, tokens: list[Token]) -> Iterator[Token]:
        """Replaces each WORD by NAME, NUMBER, FUNCTION and BARE_FUNCTION tokens or a keyword."""
        previous = Token("", "", 0, 0)
        has_else = any(token.text == "else" for token in tokens)
        counts = _argument_counts(tokens)
        remaining = enumerate(tokens)
        for index, token in remaining:
            # Python's `a if c else b`, as against if(c, a, b).
            infix_if = token.text == "if" and has_else and previous.kind in OPERAND_ENDS
            if token.kind == "[" and previous.kind == "NAME" and len(self.use(previous.text)) > 1:
                pieces = [self._component(token, [each for _, each in islice(remaining, 2)])]
            elif token.kind != "WORD":
                pieces = [token]
            elif infix_if or token.text in ("else", "and", "or"):
                pieces = [token._replace(kind=token.text)]
            elif self._is_float_suffix(previous, token):
                continue
            else:
                pieces = self._pieces(token, counts.get(index + 1))
            yield from pieces
            previous = pieces[-1]

    def _shader_value(self, name: str) -> Value:
        return tuple(node for variable in _SHADER_NAMES[name] for node in self.own[variable])

    def _component(self, opener: Token, following: list[Token]) -> Token:
        """The .y that stands for [1], or for [i] in a loop."""
        if len(following) == 2 and following[1].kind == "]":
            text = following[0].text
            index = self._graph.number(self.own[text][0]) if text in self.own else text
            for axis, letter in enumerate("xyzw"):
                if index in (axis, str(axis)):
                    return Token("COMPONENTS", f".{letter}", opener.start, following[1].end)
        raise Mistake("a vector's index must be a fixed 0, 1, 2 or 3.", opener.start)

    def _is_float_suffix(self, number: Token, word: Token) -> bool:
        touches = number.kind == "NUMBER" and number.end == word.start
        return touches and "." in number.text and word.text == "f" and "f" not in self.own

    def _is_call(self, name: str, count: int) -> bool:
        """A value before brackets is a factor, unless a function of its name takes that many."""
        if name.lower() in FUNCTIONS:
            return True
        if name not in self.own:
            return name in self.routines or name in VECTOR_FUNCTIONS
        return any(len(routine.parameters) == count for routine in self.routines.get(name, ()))

    def _pieces(self, word: Token, arguments: int | None) -> list[Token]:
        """`arguments` counts what is in the brackets after the word, if there are any."""
        name, called = canonical(word.text), arguments is not None
        if arguments is not None and self._is_call(name, arguments):
            return [word._replace(kind="FUNCTION", text=name)]
        if name in _SHADER_NAMES and name not in self.own:
            return [word._replace(kind="NAME", text=name)]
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
        if word in self.routines:
            return f"{word} needs its arguments, in brackets."
        word = word[:60]
        power = re.fullmatch(r"(\D+)([0-9]+)", word)
        if power and self.value(power[1]):
            return (
                f"unknown name {word}. Did you mean {power[1]}^{power[2]} or {power[1]}*{power[2]}?"
            )
        known = {
            name.lower(): name
            for name in [*FUNCTIONS, *(self.routines if called else ("pi", *self.own))]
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


def _argument_counts(tokens: list[Token]) -> dict[int, int]:
    """For the index of each opening bracket, how many items it holds."""
    counts, opened = {}, []
    for index, token in enumerate(tokens):
        if token.kind in CLOSERS:
            counts[index] = 1
            opened.append(index)
        elif opened and token.kind in CLOSERS.values():
            opened.pop()
        elif opened and token.kind == ",":
            counts[opened[-1]] += 1
    return counts
