"""A formula once it has been read: plain data, from which programs are built when first needed."""

from functools import lru_cache
from typing import Literal, NamedTuple

from kvf_engine.formula.derivatives import derivatives, gradient
from kvf_engine.formula.graph import Graph, Node, T
from kvf_engine.formula.program import Program

Wanted = Literal["value", "gradient", "first", "second"]


class Expression(NamedTuple):
    nodes: tuple[Node, ...]
    root: int
    dimension: int
    doubts: tuple[str, ...]  # of how it was read


@lru_cache(maxsize=32)  # a worker gets a new copy of the same expression with every job
def build_program(expression: Expression, wanted: Wanted, dimension: int) -> Program:
    """Its rows are φ and then, by what is `wanted`:

    gradient: ∇φ
    first:    ∇φ, ∂φ/∂t
    second:   ∇∂φ/∂t, the upper triangle of ∇∇φ row by row
    """
    graph, root = Graph(expression.nodes), expression.root
    if wanted == "value":
        return Program(graph, [root], dimension)
    slopes = gradient(graph, root, dimension)
    if wanted == "gradient":
        return Program(graph, [root, *slopes], dimension)
    if wanted == "first":
        return Program(graph, [root, *slopes, *derivatives(graph, [root], T)], dimension)
    hessian = [
        entry for axis in range(dimension) for entry in derivatives(graph, slopes[axis:], axis)
    ]
    return Program(graph, [root, *derivatives(graph, slopes, T), *hessian], dimension)
