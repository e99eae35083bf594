"""A shader's #define and #if lines, which replace and drop tokens as C's preprocessor does."""

from collections.abc import Callable, Collection
from itertools import takewhile
from typing import NamedTuple

from kvf_engine.formula.clauses import split_at
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.tokens import Token
from kvf_engine.limits import MAX_FORMULA_OPERATIONS

_PREDEFINED = ("GL_ES", "HW_PERFORMANCE")  # each is 1, as on Shadertoy with a desktop's GPU


class _Macro(NamedTuple):
    parameters: list[str] | None
    body: list[Token]


class _Case(NamedTuple):
    """Of an #if that is still open."""

    opener: Token
    is_kept: bool
    is_settled: bool  # no later case may be kept


class Preprocessor:
    def __init__(self, parameters: Collection[str], holds: Callable[[list[Token]], bool]) -> None:
        self._parameters, self._holds = parameters, holds
        self._macros: dict[str, _Macro] = {}
        self._cases: list[_Case] = []
        self._work = 0

    def run(self, tokens: list[Token]) -> list[Token]:
        done = self._expanded(tokens)
        if self._cases:
            opener = self._cases[-1].opener
            raise Mistake(f"this {opener.text} has no #endif.", opener.start)
        return done

    @property
    def _keeps(self) -> bool:
        return not self._cases or self._cases[-1].is_kept

    def _expanded(self, tokens: list[Token]) -> list[Token]:
        pending, done = tokens[::-1], []
        while pending:
            token = pending.pop()
            macro = self._macros.get(token.text) if token.kind == "WORD" else None
            if token.kind == "DIRECTIVE":
                line = list(takewhile(lambda each: each.kind != "NEWLINE", reversed(pending)))
                del pending[len(pending) - len(line) :]
                self._follow(token, [each for each in line if each.kind != "DIRECTIVE"])
            elif not self._keeps:
                continue
            elif macro and (macro.parameters is None or (pending and pending[-1].kind == "(")):
                self._replace(token, macro, pending)
            else:
                done.append(token._replace(kind="WORD") if token.kind == "OWN_NAME" else token)
        return done

    def _replace(self, name: Token, macro: _Macro, pending: list[Token]) -> None:
        before = len(pending)
        arguments = {} if macro.parameters is None else _arguments(name, macro, pending)
        self._work += 1 + before - len(pending)
        for each in reversed(macro.body):
            replacement = arguments.get(each.text, [each])
            pending += reversed(replacement)
            self._work += len(replacement) + 1
            if self._work > MAX_FORMULA_OPERATIONS:
                raise Mistake(f"{name.text} expands without end, or too far.", name.start)

    def _follow(self, directive: Token, line: list[Token]) -> None:
        word = directive.text
        if word in ("#else", "#elif", "#endif"):
            if not self._cases:
                raise Mistake(f"this {word} has no #if.", directive.start)
            opener, _, is_settled = self._cases.pop()
        else:
            opener, is_settled = directive, not self._keeps
        if not line and word not in ("#else", "#endif"):
            raise Mistake(f"something is missing after {word}.", directive.end)
        if word not in ("#define", "#undef", "#endif"):
            is_kept = not is_settled and self._is_met(word, line)
            self._cases.append(_Case(opener, is_kept, is_settled or is_kept))
        elif word == "#define" and self._keeps:
            self._macros[line[0].text] = _macro(line)
        elif word == "#undef" and self._keeps:
            self._macros.pop(line[0].text, None)

    def _is_met(self, word: str, line: list[Token]) -> bool:
        if word in ("#if", "#elif"):
            return self._holds(self._expanded(self._with_numbers(line)) or line)
        return word == "#else" or self._is_defined(line[0].text) == (word == "#ifdef")

    def _is_defined(self, name: str) -> bool:
        return name in self._macros or name in self._parameters or name in _PREDEFINED

    def _with_numbers(self, line: list[Token]) -> list[Token]:
        """`defined(A)` becomes `(1)` or `(0)`."""
        done, is_asked = [], False
        for token in line:
            if token.text == "defined":
                is_asked = True
            elif token.kind == "WORD" and (is_asked or token.text in _PREDEFINED):
                done.append(token._replace(kind="NUMBER", text=f"{self._is_defined(token.text):d}"))
                is_asked = False
            else:
                done.append(token)
        return done


def _macro(line: list[Token]) -> _Macro:
    """Its own name is not replaced again, so that `#define iTime (2.*iTime)` ends."""
    name, *rest = line
    parameters = None
    if rest and rest[0].kind == "(" and rest[0].start == name.end:
        listed = list(takewhile(lambda token: token.kind != ")", rest))
        parameters = [each.text for each in listed if each.kind == "WORD"]
        rest = rest[len(listed) + 1 :]
    own = ("WORD", name.text)
    body = [each._replace(kind="OWN_NAME") if each[:2] == own else each for each in rest]
    return _Macro(parameters, body)


def _arguments(name: Token, macro: _Macro, pending: list[Token]) -> dict[str, list[Token]]:
    """Takes them, with their brackets, from the end of `pending`."""
    taken, depth = [pending.pop()], 1
    while depth and pending:
        taken.append(pending.pop())
        depth += (taken[-1].kind == "(") - (taken[-1].kind == ")")
    arguments, parameters = list(filter(None, split_at(taken[1:-1], ","))), macro.parameters or []
    if depth or len(arguments) != len(parameters):
        raise Mistake(f"{name.text} takes {len(parameters)} in its brackets.", name.start)
    return dict(zip(parameters, arguments, strict=True))
