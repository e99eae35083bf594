"""Tells a shader's ++ and -- from two signs in a row, which is what x--1 has in any formula."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from kvf_engine.formula.clauses import outline
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.names import Names
from kvf_engine.formula.scopes import SHADER_NAMES, canonical
from kvf_engine.formula.statements import Statement
from kvf_engine.formula.tokens import CLOSERS, OPERAND_ENDS, Token

_SIGNS = ("+", "-")
_OPERAND_STARTS = {"NUMBER", "WORD", "BAR_OPEN", r"\frac", "not", *CLOSERS}
_TARGET = re.compile(r"\(*w(?:[c)]|\[.\])*")


class Increment(NamedTuple):
    """Like i++ or --p.x"""

    target: list[Token]  # a word, and what picks its components
    sign: Token
    is_prefix: bool
    first: int  # the range of tokens that it takes up
    stop: int

    def statement(self, names: Names) -> Statement:
        """The same as i += 1"""
        word, sign = self.target[0], self.sign
        _, *components = names.resolve(self.target)
        if [each.kind for each in components] not in ([], ["COMPONENTS"]):
            cause = f"{sign.text * 2} changes a name or its components, like i or p.x."
            raise Mistake(cause, word.start)
        head = [word, *components, sign, sign._replace(kind="=", text="=")]
        return Statement(head, [sign._replace(kind="NUMBER", text="1")])


def increments(tokens: list[Token], names: Names, stands_alone: bool = False) -> list[Increment]:
    """Where two signs make sense too, only a name that was declared is changed.

    They make no sense as the whole of a statement that `stands_alone`, with its value unused.
    """
    found: list[Increment] = []
    for at in _pairs(tokens):
        before = tokens[at - 1].kind if at else ""
        after = tokens[at + 2].kind if at + 2 < len(tokens) else ""
        is_prefix = before not in OPERAND_ENDS
        if is_prefix != (after in _OPERAND_STARTS):
            continue
        span = _operand_after(tokens, at + 2) if is_prefix else _operand_before(tokens, at)
        target = [each for each in tokens[span] if each.kind not in ("(", ")")]
        first, stop = min(at, span.start), max(at + 2, span.stop)
        if not _TARGET.fullmatch(outline(tokens[span])) or (found and first < found[-1].stop):
            continue
        name = canonical(target[0].text)
        is_typed = name in names.typed or (name == "p" and len(target) > 1)
        is_whole = stands_alone and stop - first == len(tokens)
        may_be_signs = (is_prefix or after in _SIGNS) and not is_whole
        if (name in names.own or name in SHADER_NAMES) and (is_typed or not may_be_signs):
            found.append(Increment(target, tokens[at], is_prefix, first, stop))
    return found


def lone_increment(tokens: list[Token], names: Names, stands_alone: bool) -> Increment | None:
    found = increments(tokens, names, stands_alone)
    return found[0] if found and found[0].stop - found[0].first == len(tokens) else None


def _pairs(tokens: list[Token]) -> Iterator[int]:
    """From the left, as in C: a---b is a-- - b."""
    taken = -1
    for at in range(len(tokens) - 1):
        a, b = tokens[at], tokens[at + 1]
        if a.kind in _SIGNS and a.kind == b.kind and a.end == b.start and at != taken:
            taken = at + 1
            yield at


def _operand_after(tokens: list[Token], start: int) -> slice:
    stop, depth = start, 0
    while stop < len(tokens) and (
        depth or stop == start or tokens[stop].kind in ("[", "COMPONENTS")
    ):
        depth += tokens[stop].nesting
        stop += 1
    return slice(start, stop)


def _operand_before(tokens: list[Token], stop: int) -> slice:
    start, depth = stop, 0
    while start and (depth or start == stop or tokens[start].kind in ("[", "COMPONENTS")):
        start -= 1
        depth += tokens[start].nesting
    is_argument = start and tokens[start].kind == "(" and tokens[start - 1].kind == "WORD"
    return slice(start - bool(is_argument), stop)
