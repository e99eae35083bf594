"""Spellings that people read in two ways. Each is refused, with both ways spelt out."""

import math
from itertools import pairwise

from kvf_engine.formula.graph import Graph
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.phrase import Form, Phrase, Whole
from kvf_engine.formula.syntax import DECIMAL_COMMA
from kvf_engine.formula.tokens import RESTRICTION


def quote(text: str, start: int, end: int) -> str:
    words = " ".join(text[start:end].split())
    return words if len(words) <= 24 else "..."


def either(first: str, second: str, position: int) -> Mistake:
    return Mistake(f"this is ambiguous. Write {first} or {second}.", position)


def check_commas(text: str, items: tuple[Phrase, ...], most: float) -> None:
    """Looks for a decimal comma in a list that may have `most` items."""
    pairs = list(pairwise(items))
    spaced = any(b.start > a.end + 1 for a, b in pairs)
    for a, b in pairs:
        if b.start != a.end + 1 or not (text[a.end - 1].isdigit() and text[b.start].isdigit()):
            continue
        if any("." in text[item.start : item.end] for item in (a, b) if item.form == Form.NUMBER):
            continue
        # max(0,1-x) is plain enough. Suspect are max(x, 0,5*y) and max(x,0,5).
        suspect = spaced or a.form == b.form == Form.NUMBER
        if len(items) > most or (most == math.inf and suspect):
            raise Mistake(DECIMAL_COMMA, a.end)


def check_quotient(text: str, dividend: Phrase, divisor: Phrase) -> None:
    """1/2x and x^1/2"""
    if dividend.form == Form.POWER and divisor.form == Form.NUMBER:
        base, exponent, b = (quote(text, p.start, p.end) for p in (*dividend.parts, divisor))
        if exponent == "1":
            raise either(f"{base}^(1/{b})", f"{base}/{b}", divisor.start)
    if divisor.form == Form.PRODUCT:
        first, second = divisor.parts[:2]
        a, b = quote(text, dividend.start, dividend.end), quote(text, divisor.start, first.end)
        c = quote(text, second.start, divisor.end)
        raise either(f"{a}/({b}*{c})", f"({a}/{b})*{c}", second.start)


def check_whole_quotient(graph: Graph, dividend: Phrase, divisor: Phrase) -> None:
    """In a shader's function 1/2 is 0, which is seldom what someone means who types it there."""
    if type(dividend.value) is type(divisor.value) is Whole:
        a, b = graph.number(dividend.value[0]), graph.number(divisor.value[0])
        if a and b and a % b:
            raise either(f"{a:g}./{b:g}.", f"int({a:g})/{b:g}", dividend.end)


def check_after_bare_call(
    graph: Graph, text: str, left: Phrase, symbol: str, right: Phrase
) -> None:
    """sin x/2, sin 2*x and sin x y, but not sin x * y or sin x / cos x."""
    last = left.parts[-1] if left.form == Form.PRODUCT else left
    if last.form != Form.BARE_CALL or right.starts_with_call():
        return
    (argument,) = last.parts
    if symbol != "*" or argument.is_constant(graph):
        a, b = quote(text, argument.start, argument.end), quote(text, right.start, right.end)
        symbol = symbol or "*"
        raise either(f"{last.text}({a}{symbol}{b})", f"{last.text}({a}){symbol}{b}", right.start)


def check_root(text: str, name: str, radicand: Phrase) -> None:
    """√x² + y², which is what pasting makes of a root drawn over the whole sum."""
    if radicand.form == Form.POWER and text[radicand.end :].lstrip().startswith(("+", "-", "−")):
        a = quote(text, radicand.start, radicand.end)
        raise either(f"{name}({a} + ...)", f"{name}({a}) + ...", radicand.start)


def check_neighbours(text: str, left: Phrase, right: Phrase) -> None:
    """Two factors with no sign between them."""
    a, b = quote(text, left.start, left.end), quote(text, right.start, right.end)
    if text[right.start] in "0123456789.½⅓⅔¼¾" and left.form != Form.PREFIX:
        raise Mistake(f"an operator is missing between {a} and {b}.", right.start)
    if right.text == "{" and right.unwrapped().form in (Form.RELATION, Form.CONDITION):
        raise Mistake(RESTRICTION, right.start)
    letter = right.form in (Form.NAME, Form.POWER, Form.OPEN_POWER) and text[right.start].isalpha()
    if left.form == Form.OPEN_POWER and letter and left.end == right.start:
        base, exponent = (quote(text, part.start, part.end) for part in left.parts)
        raise either(f"{base}^({exponent}*{b})", f"{a}*{b}", right.start)
