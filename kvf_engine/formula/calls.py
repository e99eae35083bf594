"""Applies a function to its arguments, which may be vectors."""

import math

from kvf_engine.formula.functions import FUNCTIONS
from kvf_engine.formula.graph import Graph
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.phrase import Form, Phrase, Value, aligned, typed_like
from kvf_engine.formula.vectors import VECTOR_FUNCTIONS

_MATHEMATICA_REVERSES = ("Log", "ArcTan")
_STAY_WHOLE = ("abs", "sign", "min", "max", "clamp")


def call(graph: Graph, name: str, start: int, group: Phrase) -> Phrase:
    arguments = list(group.parts)
    if name in VECTOR_FUNCTIONS:
        return _vector_call(graph, name, start, group)
    build, fewest, most = FUNCTIONS[name.lower()]
    if not fewest <= len(arguments) <= most:
        wanted = f"{fewest}" if fewest == most else f"{fewest} or {most}".replace("inf", "more")
        noun = "argument" if most == 1 else "arguments"
        raise Mistake(f"{name} takes {wanted} {noun}, not {len(arguments)}.", start)
    if name in _MATHEMATICA_REVERSES and group.text == "[":
        arguments.reverse()
    if name.lower() == "dot":
        rows = [_end_to_end(arguments)]
    elif name.lower() in ("hypot", "length", "norm") or (most == math.inf and len(arguments) == 1):
        rows = [group.value]
    else:
        rows = aligned(arguments)
    value = tuple(build(graph, *row) for row in rows)
    if name in _STAY_WHOLE:
        value = typed_like(value, arguments)
    return Phrase(value, start, group.end, Form.CALL)


def _end_to_end(arguments: list[Phrase]) -> Value:
    """Their components, once a number among vectors has been made a vector."""
    return sum(zip(*aligned(arguments), strict=True), ())


def _vector_call(graph: Graph, name: str, start: int, group: Phrase) -> Phrase:
    build, sizes, arguments = VECTOR_FUNCTIONS[name]
    if arguments not in (None, len(group.parts)):
        raise Mistake(f"{name} takes {arguments} in its brackets, not {len(group.parts)}.", start)
    nodes = _end_to_end(list(group.parts)) if arguments else group.value
    is_cut = name.startswith("vec") and len(group.parts) == 1 and sizes[0] < len(nodes) <= 4
    if len(nodes) not in sizes and not is_cut:
        raise Mistake(f"{name} takes {sizes[0]} components, not {len(nodes)}.", start)
    return Phrase(build(graph, tuple(nodes)), start, group.end, Form.CALL)
