"""The functions of shaders that take or make whole vectors and matrices."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from kvf_engine.formula.functions import FUNCTIONS
from kvf_engine.formula.graph import ZERO, Graph
from kvf_engine.formula.phrase import Matrix, Value, converted
from kvf_engine.formula.tokens import TYPE_SIZES


class VectorFunction(NamedTuple):
    build: Callable[[Graph, Value], Value]  # from its arguments' components, end to end
    sizes: tuple[int, ...]  # how many of those there may be
    arguments: int | None = None


def _vector(size: int, g: Graph, nodes: Value) -> Value:
    return nodes * size if len(nodes) == 1 else nodes[:size]


def _matrix(size: int, g: Graph, nodes: Value) -> Value:
    diagonal = (ZERO if i % (math.isqrt(size) + 1) else nodes[0] for i in range(size))
    return Matrix(nodes if len(nodes) == size else diagonal)


def _distance(g: Graph, nodes: Value) -> Value:
    half = len(nodes) // 2
    return (FUNCTIONS["length"].build(g, *map(g.subtract, nodes[:half], nodes[half:])),)


def _normalize(g: Graph, nodes: Value) -> Value:
    length = FUNCTIONS["length"].build(g, *nodes)
    return tuple(g.divide(node, length) for node in nodes)


def _cross(g: Graph, nodes: Value) -> Value:
    a, b = nodes[:3], nodes[3:]
    pairs = ((1, 2), (2, 0), (0, 1))
    return tuple(g.subtract(g.multiply(a[i], b[j]), g.multiply(a[j], b[i])) for i, j in pairs)


def _reflect(g: Graph, nodes: Value) -> Value:
    half = len(nodes) // 2
    twice = g.scale(2, FUNCTIONS["dot"].build(g, *nodes))
    return tuple(g.subtract(nodes[i], g.multiply(twice, nodes[half + i])) for i in range(half))


def _transpose(g: Graph, nodes: Value) -> Value:
    side = math.isqrt(len(nodes))
    return Matrix(node for row in range(side) for node in nodes[row::side])


def _inverse_roots(g: Graph, nodes: Value) -> Value:
    return tuple(map(g.inverse_root, nodes))


VECTOR_FUNCTIONS = {
    **{
        name: VectorFunction(partial(_matrix if "mat" in name else _vector, size), (size, 1))
        for name, size in TYPE_SIZES.items()
    },
    "int": VectorFunction(partial(converted, is_int=True), (1,)),
    "bool": VectorFunction(lambda g, nodes: (g.truth(nodes[0]),), (1,)),
    "reflect": VectorFunction(_reflect, (4, 6, 8), 2),
    "transpose": VectorFunction(_transpose, (4, 9), 1),
    "distance": VectorFunction(_distance, (2, 4, 6, 8), 2),
    "normalize": VectorFunction(_normalize, (2, 3, 4), 1),
    "cross": VectorFunction(_cross, (6,), 2),
    "inversesqrt": VectorFunction(_inverse_roots, (1, 2, 3, 4), 1),
}
