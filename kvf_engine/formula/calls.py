"""Applies a function to its arguments, which may be vectors."""

import math

from kvf_engine.formula.functions import FUNCTIONS, VECTOR_SIZES
from kvf_engine.formula.graph import Graph
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.phrase import Form, Phrase, aligned

_MATHEMATICA_REVERSES = ("Log", "ArcTan")


def call(graph: Graph, name: str, start: int, group: Phrase) -> Phrase:
    arguments = list(group.parts)
    if name in VECTOR_SIZES:
        size, given = VECTOR_SIZES[name], len(group.value)
        if given not in (1, size):
            raise Mistake(f"{name} takes {size} components, not {given}.", start)
        return Phrase(group.value * (size // given), start, group.end, Form.CALL)
    build, fewest, most = FUNCTIONS[name.lower()]
    if not fewest <= len(arguments) <= most:
        wanted = f"{fewest}" if fewest == most else f"{fewest} or {most}"
        noun = "argument" if most == 1 else "arguments"
        raise Mistake(f"{name} takes {wanted} {noun}, not {len(arguments)}.", start)
    if name in _MATHEMATICA_REVERSES and group.text == "[":
        arguments.reverse()
    if name.lower() == "dot":
        rows = [sum(zip(*aligned(arguments), strict=True), ())]
    elif name.lower() in ("hypot", "length", "norm") or (most == math.inf and len(arguments) == 1):
        rows = [group.value]
    else:
        rows = aligned(arguments)
    return Phrase(tuple(build(graph, *row) for row in rows), start, group.end, Form.CALL)
