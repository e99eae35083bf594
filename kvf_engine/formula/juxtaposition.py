"""Factors side by side: products without a sign, and calls without brackets."""

from functools import reduce
from itertools import pairwise

from kvf_engine.formula.ambiguity import (
    check_after_bare_call,
    check_neighbours,
    check_root,
    either,
    quote,
)
from kvf_engine.formula.calls import call
from kvf_engine.formula.graph import Graph
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.phrase import Form, Phrase, combine

_ROOTS = ("sqrt", "cbrt")


def juxtapose(graph: Graph, text: str, items: list[Phrase]) -> Phrase:
    for left, right in pairwise(items):
        check_neighbours(text, left, right)
    ahead: list[Phrase] = []  # the factors to the right, nearest last
    for item in reversed(items):
        if item.form == Form.PREFIX:
            item = _bare_call(graph, item, _take_argument(graph, text, item, ahead))
            if ahead:
                check_after_bare_call(graph, text, item, "", ahead[-1])
        ahead.append(item)
    return _product(graph, ahead[::-1])


def _product(graph: Graph, factors: list[Phrase]) -> Phrase:
    if len(factors) == 1:
        return factors[0]
    product = reduce(lambda a, b: combine(graph, "multiply", a, b), factors)
    return product._replace(form=Form.PRODUCT, parts=tuple(factors))


def _take_argument(graph: Graph, text: str, function: Phrase, ahead: list[Phrase]) -> Phrase:
    """As in print, sin 2πx cos y is sin(2πx)·cos(y)."""
    name = function.text
    if not ahead:
        raise Mistake(f"{name} needs an argument, as in {name}(x).", function.start)
    factors = [ahead.pop()]
    if name in _ROOTS:
        check_root(text, name, factors[0])
    while ahead and factors[0].form != Form.GROUP and not ahead[-1].starts_with_call():
        last, following = factors[-1], ahead[-1]
        touches = last.end == following.start and following.form != Form.GROUP
        if name in _ROOTS and touches:
            a, b = (quote(text, each.start, each.end) for each in (last, following))
            raise either(f"{name}({a}*{b})", f"{name}({a})*{b}", following.start)
        if name in _ROOTS or not (touches or last.is_constant(graph)):
            break
        factors.append(ahead.pop())
    return _product(graph, factors)


def _bare_call(graph: Graph, function: Phrase, argument: Phrase) -> Phrase:
    result = call(graph, function.text, function.start, argument._replace(parts=(argument,)))
    for exponent in function.parts:  # sin²x
        if graph.number(exponent.value[0]) == -1:
            raise either(f"1/{function.text}(x)", "the inverse function's name", exponent.start)
        result = combine(graph, "power", result, exponent)
    if argument.form == Form.GROUP or function.text in _ROOTS:
        return result._replace(form=Form.CALL)
    return result._replace(form=Form.BARE_CALL, parts=(argument,), text=function.text)
