"""What the words of a formula stand for: `xy` is x times y unless something is called xy."""

import difflib
import re
from collections.abc import Iterator
from itertools import islice

from kvf_engine.formula.functions import FUNCTIONS
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.scopes import SHADER_NAMES, Scopes, canonical
from kvf_engine.formula.tokens import CLOSERS, OPERAND_ENDS, Token
from kvf_engine.formula.vectors import VECTOR_FUNCTIONS

_LONGEST_PRODUCT_WORD = 24  # cutting a word up takes quadratic time
_NOT_READ = {
    word: advice
    for words, advice in {
        "do": "Write the loop with for or while.",
        "switch": "Write its cases with if and else.",
        "mat4": "Use a mat3, and add the translation.",
        "uint ivec2 ivec3 ivec4 uvec2 uvec3 uvec4": "Use int, or a vector with floor.",
        "texture textureLod texture2D texelFetch": "Put a number or a function in its place.",
        "sum prod": "Write out the terms, or use a loop like for (int i = 0; i < 4; i++).",
    }.items()
    for word in words.split()
}


class Names(Scopes):
    """Reads words by what is in scope."""

    def is_known(self, word: Token) -> bool:
        """Whether the word is a value, or a product of values."""
        return bool(self._readings(word))

    def mentions(self, tokens: list[Token], name: str) -> bool:
        """Whether the name is among the tokens, perhaps in a product or as part of a shader's."""
        for word in (token for token in tokens if token.kind == "WORD"):
            spelt = canonical(word.text)
            pieces = [piece.text for reading in self._readings(word) for piece in reading]
            if name == spelt or name in (pieces or SHADER_NAMES.get(spelt, [])):
                return True
        return False

    def resolve(self, tokens: list[Token]) -> Iterator[Token]:
        """Replaces each WORD by NAME, NUMBER, FUNCTION and BARE_FUNCTION tokens or a keyword."""
        previous = Token("", "", 0, 0)
        has_else = any(token.text == "else" for token in tokens)
        counts = argument_counts(tokens)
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

    def _component(self, opener: Token, following: list[Token]) -> Token:
        """The .y that stands for [1], or for [i] in a loop."""
        if len(following) == 2 and following[1].kind == "]":
            text = following[0].text
            index = self._graph.number(self.use(text)[0]) if text in self.own else text
            for axis, letter in enumerate("xyzw"):
                if index in (axis, str(axis)):
                    return Token("COMPONENTS", f".{letter}", opener.start, following[1].end)
        raise Mistake("a vector's index must be a fixed 0, 1, 2 or 3.", opener.start)

    def _is_float_suffix(self, number: Token, word: Token) -> bool:
        touches = number.kind == "NUMBER" and number.end == word.start
        if self.in_shader:
            return touches and word.text in ("f", "F")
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
        if name in SHADER_NAMES and name not in self.own:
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
        if size > _LONGEST_PRODUCT_WORD or self.in_shader:
            return []
        best: list[list[list[Token]]] = [[[]]]  # for each prefix of the word
        for end in range(1, size + 1):
            ways = [
                [*way, piece]
                for start in range(end)
                if best[start] and (piece := self._piece(word, start, end))
                if piece.text not in ("true", "false")  # nobody means x times true by xtrue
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
        if word in _NOT_READ:
            return f"{word} is not read. {_NOT_READ[word]}"
        if base := re.fullmatch(r"log_\{?(\w{1,20})\}?", word):
            return f"write this logarithm as log(x, {base[1]})."
        word = word[:60]
        if self.in_shader:
            return (
                f"unknown name {word}. Paste the line or the function that defines it too, or give "
                "it as a parameter. Structs are not read."
            )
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


def argument_counts(tokens: list[Token]) -> dict[int, int]:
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
