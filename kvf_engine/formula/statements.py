"""Groups tokens into statements, pairs their brackets and bars, and finds what each one names."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.tokens import CLOSERS, OPERAND_ENDS, Token
from kvf_engine.limits import MAX_FORMULA_NESTING

_COMPARISONS = {"<", "<=", ">", ">=", "==", "!="}
_LOOK_BACK = 100  # tokens; without a bound, a text full of bars takes quadratic time
_INFIXES = {"+", "-", "*", "/", "^", "=", "==", "?", ":", "and"}
_DECLARATIONS = {"const", "float", "double", "vec2", "vec3", "float2", "float3", "let", "return"}

# Over a statement's outline, in which a word is w and a symbol is itself.
_HEAD = re.compile(r"w(?:[(\[]w(?:[,;]w)*[)\]])?=")
_LAMBDA = re.compile(r"@\(w(?:,w)*\)|ww(?:,w)*:")


class Statement(NamedTuple):
    head: list[Token]  # what stands before the body: `name =`, `f(x, y) =` or nothing
    body: list[Token]


def split_statements(tokens: list[Token]) -> Iterator[Statement]:
    """A semicolon ends a statement. So does a line's end, unless the statement plainly goes on."""
    current: list[Token] = []
    opened: list[Token] = []
    line_ended = False
    for token in tokens:
        if token.kind == "NEWLINE":
            line_ended = not opened and _ends_operand(current)
            continue
        semicolon = token.kind == ";" and not opened
        if current and (semicolon or (line_ended and token.kind not in _INFIXES)):
            yield _statement(current)
            current = []
        line_ended = False
        if _follows_logical_or(token, current):
            current[-1] = opened.pop()._replace(kind="or")
            if token.kind == "|":
                continue
        if not semicolon:
            current.append(_pair(token, current, opened))
    if opened:
        raise Mistake(f"this {opened[-1].text} is never closed.", opened[-1].start)
    if current:
        yield _statement(current)


def _ends_operand(tokens: list[Token]) -> bool:
    return bool(tokens) and tokens[-1].kind in OPERAND_ENDS


def _follows_logical_or(token: Token, before: list[Token]) -> bool:
    """Whether the last bar is that of `a < b || c < d` or of `(a < b) | (c < d)`."""
    if len(before) < 2 or before[-1].kind != "BAR_OPEN" or before[-2].kind not in OPERAND_ENDS:
        return False
    is_spelt_so = token.kind == "|" or (before[-2].kind, token.kind) == (")", "(")
    return is_spelt_so and any(each.kind in _COMPARISONS for each in before[-_LOOK_BACK:])


def _pair(token: Token, before: list[Token], opened: list[Token]) -> Token:
    """Keeps `opened` up to date, and tells an opening bar from a closing one."""
    if token.kind == "|":
        closes = bool(opened) and opened[-1].text == "|" and _ends_operand(before)
        token = token._replace(kind="BAR_CLOSE" if closes else "BAR_OPEN")
    if token.kind in ("+", "-"):
        _refuse_ambiguous_bar(before)
    if token.kind in (*CLOSERS, "BAR_OPEN"):
        opened.append(token)
        if len(opened) > MAX_FORMULA_NESTING:
            raise Mistake(
                f"brackets nest more than {MAX_FORMULA_NESTING} deep. Name the inner parts, as in "
                "a = x + y; a^2 - 1.",
                token.start,
            )
    elif token.kind in (*CLOSERS.values(), "BAR_CLOSE"):
        if not opened:
            raise Mistake(f"this {token.text} closes nothing.", token.start)
        opener = opened.pop()
        if CLOSERS.get(opener.text, "|") != token.text:
            raise Mistake(
                f"this {token.text} does not match the {opener.text} before it.", token.start
            )
    return token


def _refuse_ambiguous_bar(before_sign: list[Token]) -> None:
    """In |2|x|-1| the third bar may open |-1| or close |x|."""
    if not before_sign or before_sign[-1].kind != "BAR_OPEN":
        return
    if _ends_operand(before_sign[-2:-1]) and any(
        t.kind == "BAR_CLOSE" for t in before_sign[-_LOOK_BACK:]
    ):
        raise Mistake(
            "this | is ambiguous: it may open or close. Use abs().", before_sign[-1].start
        )


def _statement(tokens: list[Token]) -> Statement:
    while len(tokens) > 1 and _is_declaration(tokens[0], tokens[1]):
        tokens = tokens[1:]
    if tokens[0].kind == "{" and _is_one_group(tokens):  # as Wikipedia wraps its formulas
        tokens = tokens[1:-1] or tokens
    while len(tokens) > 1 and tokens[-1].kind in (",", "STOP"):  # a sentence's punctuation
        tokens = tokens[:-1]
    head = _HEAD.match(_outline(tokens))
    length = head.end() if head else 0
    arguments = _LAMBDA.match(_outline(tokens[length:]))
    if arguments and tokens[length].text in ("@", "lambda"):
        return Statement(tokens[:length], tokens[length + arguments.end() :])
    return Statement(tokens[:length], tokens[length:])


def _is_declaration(word: Token, following: Token) -> bool:
    return word.text == "return" or (word.text in _DECLARATIONS and following.kind == "WORD")


def _is_one_group(tokens: list[Token]) -> bool:
    depth = 0
    for token in tokens[:-1]:
        depth += (token.kind == "{") - (token.kind == "}")
        if depth == 0:
            return False
    return True


def _outline(tokens: list[Token]) -> str:
    return "".join("w" if t.kind == "WORD" else t.kind if len(t.kind) == 1 else "#" for t in tokens)
