"""Cuts tokens into clauses, and pairs their brackets and bars.

A clause is a statement, the head of a branch, a loop or a function, or one brace of a block.
"""

import re
from collections.abc import Iterator

from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.tokens import CLOSERS, OPERAND_ENDS, TYPE_SIZES, Token
from kvf_engine.limits import MAX_FORMULA_NESTING

_COMPARISONS = {"<", "<=", ">", ">=", "==", "!="}
_LOOK_BACK = 100  # tokens; without a bound, a text full of bars takes quadratic time
_INFIXES = {"+", "-", "*", "/", "^", "=", "==", "?", ":", "and"}
_DECLARERS = {*TYPE_SIZES, "let"}
_INCREMENT = re.compile(r"(?:\+\+|--)c?(?P<name>w)c?")
_SIGNATURE = re.compile(r"ww+\((?:ww[w,]*|w?)\)")


def clauses(tokens: list[Token]) -> Iterator[list[Token]]:
    """A semicolon ends a statement. So does a line's end, unless the statement plainly goes on."""
    current: list[Token] = []
    opened: list[Token] = []
    blocks: list[Token] = []
    line_ended = wants_body = False
    declared = {"p"}  # the names that ++ and -- may change
    for at, token in enumerate(tokens):
        if token.kind == "NEWLINE":
            is_whole = _ends_operand(current) or _increment_length(current[:-5:-1], declared) > 0
            is_opening = len(current) == 1 and current[0].text in (*TYPE_SIZES, "void", "return")
            line_ended = not opened and is_whole and not is_opening
            continue
        may_begin = wants_body or (bool(blocks) and not current)
        if not opened and token.kind == "{" and (may_begin or is_signature(current)):
            blocks.append(token := token._replace(kind="BEGIN"))
        elif not opened and token.kind == "}" and blocks:
            token = token._replace(kind="END")
            blocks.pop()
        parts = not opened and token.kind in (";", "BEGIN", "END")
        starts_anew = line_ended and (
            token.kind not in _INFIXES or _is_increment_line(tokens[at : at + 5], declared)
        )
        if current and (parts or starts_anew):
            yield current
            current = []
        elif line_ended and token.kind == "-":
            token = token._replace(starts_line=True)
        if parts and token.kind != ";":
            yield [token]
        elif parts and wants_body:  # if (…);
            yield from ([token._replace(kind=kind)] for kind in ("BEGIN", "END"))
        line_ended = wants_body = False
        if parts:
            continue
        if _follows_logical_or(token, current):
            current[-1] = opened.pop()._replace(kind="or")
            if token.kind == "|":
                continue
        if current and (current[-1].text in _DECLARERS or (current[-1].kind == "," and not opened)):
            declared.add(token.text)
        ends_head = token.kind == ")" and opened == current[1:2]
        current.append(_pair(token, current, opened))
        if (ends_head and is_control(current)) or (len(current) == 1 and token.text == "else"):
            yield current
            current, wants_body = [], True
    if unclosed := opened or blocks:
        raise Mistake(f"this {unclosed[-1].text} is never closed.", unclosed[-1].start)
    if current:
        yield current


def is_control(tokens: list[Token]) -> bool:
    """Like `if (x < 0)` or `for (…)`, and unlike `if(x < 0, a, b)`."""
    if tokens[0].text not in ("if", "for", "while") or outline(tokens[1:2] + tokens[-1:]) != "()":
        return False
    return tokens[0].text == "for" or len(split_at(tokens[2:-1], ",")) == 1


def is_signature(tokens: list[Token]) -> bool:
    """Like `float ball(vec3 p, float r)`."""
    # No signature is long, and a formula with many braces would take quadratic time.
    shape = outline(tokens[:_LOOK_BACK])
    if len(tokens) > _LOOK_BACK or not _SIGNATURE.fullmatch(shape):
        return False
    return any(token.text in (*TYPE_SIZES, "void") for token in tokens)


def split_at(tokens: list[Token], separator: str) -> list[list[Token]]:
    """At the separators that are in no brackets."""
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += token.nesting
        if token.kind == separator and depth == 0:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def outline(tokens: list[Token]) -> str:
    """A word is w, components are c, and a symbol of one character is itself."""
    letters = {"WORD": "w", "COMPONENTS": "c"}
    return "".join(letters.get(t.kind, t.kind if len(t.kind) == 1 else "#") for t in tokens)


def _ends_operand(tokens: list[Token]) -> bool:
    return bool(tokens) and tokens[-1].kind in OPERAND_ENDS


def _increment_length(tokens: list[Token], declared: set[str]) -> int:
    """Of the ++i or --p.x that they start with, or the p.x-- if they are read backwards; or 0."""
    match = _INCREMENT.match(outline(tokens))
    if not match or abs(tokens[0].start - tokens[1].start) != 1:
        return 0
    return match.end() if tokens[match.start("name")].text in declared else 0


def _is_increment_line(tokens: list[Token], declared: set[str]) -> bool:
    length = _increment_length(tokens, declared)
    return 0 < length < len(tokens) and tokens[length].kind in ("NEWLINE", ";")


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
