"""What a clause names, and what it gives that name."""

import re
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from kvf_engine.formula.clauses import outline, split_at
from kvf_engine.formula.tokens import TYPE_SIZES, Token

_QUALIFIERS = {"const", "static", "highp", "mediump", "lowp"}
# These declare what the formula gets from outside, or has no use for.
_PASSED_OVER = {"uniform", "varying", "precision", "struct", "layout"}

_HEAD = re.compile(r"w(?:[(\[]w(?:[,;]w)*[)\]]|c?[-+*/]?)=")
_LAMBDA = re.compile(r"@\(w(?:,w)*\)|ww(?:,w)*:")


class Statement(NamedTuple):
    head: list[Token]  # before the body: `name =`, `p.x +=`, `f(x, y) =` or nothing
    body: list[Token]
    keyword: str = ""  # "return", or the type or "let" with which the name is declared
    parameters: tuple[Token, ...] = ()  # of `f(x, y) =` or `f = @(x, y)`

    @property
    def is_bare_return(self) -> bool:
        return not self.head and [token.text for token in self.body] == ["return"]

    @property
    def updates(self) -> bool:
        """Whether the head is like `p.x =` or `d +=`, which need a value to start from."""
        return len(self.head) > 2 and self.head[1].kind not in ("(", "[")


def statements(tokens: list[Token]) -> Iterator[Statement]:
    """There are several in `float a = 1., b = 2.`"""
    keyword = ""
    while outline(tokens[:2]) == "ww" and tokens[0].text in (*_QUALIFIERS, "let"):
        if outline(tokens[1:3]) == "w=" and tokens[0].text == "let":
            keyword = "let"
        tokens = tokens[1:]
    first, declares = tokens[0].text, outline(tokens[:2]) == "ww"
    if first == "return":
        yield _statement(tokens[1:], first) if tokens[1:] else Statement([], tokens, first)
    elif declares and first in TYPE_SIZES:
        for part in filter(None, split_at(tokens[1:], ",")):
            yield Statement(part, [], first) if outline(part) == "w" else _statement(part, first)
    elif not (declares and first in _PASSED_OVER):
        parts = split_at(tokens, ",")
        are_several = all(_HEAD.match(outline(part)) for part in parts)  # a += 1., b *= 2.
        yield from (_statement(part, keyword) for part in (parts if are_several else [tokens]))


def _statement(tokens: list[Token], keyword: str = "") -> Statement:
    if tokens[0].kind == "{" and _is_one_group(tokens):  # as Wikipedia wraps its formulas
        tokens = tokens[1:-1] or tokens
    while len(tokens) > 1 and tokens[-1].kind in (",", "STOP"):  # a sentence's punctuation
        tokens = tokens[:-1]
    head = _HEAD.match(outline(tokens))
    start = end = head.end() if head else 0
    listed = tokens[1:start]
    arguments = _LAMBDA.match(outline(tokens[start:]))
    if arguments and tokens[start].text in ("@", "lambda"):
        end += arguments.end()
        listed = tokens[start + 1 : end]
    parameters = tuple(token for token in listed if token.kind == "WORD")
    return Statement(tokens[:start], tokens[end:], keyword, parameters)


def _is_one_group(tokens: list[Token]) -> bool:
    return all(accumulate(token.nesting for token in tokens[:-1]))
