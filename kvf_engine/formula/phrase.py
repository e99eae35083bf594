"""A part of a statement that has been understood."""

import math
from collections.abc import Sequence
from enum import Enum, auto
from functools import reduce
from typing import NamedTuple

from kvf_engine.formula.graph import Graph
from kvf_engine.formula.mistake import Mistake

# One node for a number, and two to four for a vector.
Value = tuple[int, ...]


class Matrix(tuple[int, ...]):
    """A square one, column by column."""


class Whole(tuple[int, ...]):
    """A number written without a point. It counts as an int beside one, but 1/2 is a half."""


class Integer(Whole):
    """A shader's int, whose quotients are rounded towards zero."""


_STAY_WHOLE = ("add", "subtract", "multiply", "mod", "negative", "select")


class Form(Enum):
    """How a phrase is written, as far as that decides what may stand beside it."""

    NUMBER = auto()  # 2, -2
    NAME = auto()  # x, -x
    GROUP = auto()  # (a), {a, b}
    CALL = auto()  # sin(a)
    FRACTION = auto()  # 2/3
    POWER = auto()  # x^2
    OPEN_POWER = auto()  # e^2, x^y: a letter after it may belong to the exponent
    PREFIX = auto()  # sin or sin^2, waiting for its argument
    BARE_CALL = auto()  # sin x
    PRODUCT = auto()  # 2x
    RELATION = auto()  # a < b
    CONDITION = auto()  # a < b and c < d
    OTHER = auto()


class Place(NamedTuple):
    name: str
    components: tuple[int, ...]


class Phrase(NamedTuple):
    value: Value
    start: int
    end: int
    form: Form = Form.OTHER
    parts: tuple["Phrase", ...] = ()  # a group's items, a product's factors, a relation's sides
    text: str = ""  # a group's opening bracket, a function's name, a relation's symbol
    place: "Place | None" = None  # of a name or its components, which a call may write to

    def is_constant(self, graph: Graph) -> bool:
        return all(graph.number(node) is not None for node in self.value)

    def unwrapped(self) -> "Phrase":
        """With the form of what is inside its brackets."""
        inner = self
        while inner.form == Form.GROUP and len(inner.parts) == 1:
            inner = inner.parts[0]
        return inner._replace(value=self.value)

    def starts_with_call(self) -> bool:
        first = self
        while first.form in (Form.POWER, Form.OPEN_POWER, Form.PRODUCT):
            first = first.parts[0]
        return first.form in (Form.CALL, Form.BARE_CALL)


def aligned(phrases: list[Phrase]) -> list[Value]:
    """The phrases' nodes, component by component. A number goes with every component."""
    size = max(len(phrase.value) for phrase in phrases)
    for phrase in phrases:
        if len(phrase.value) not in (1, size):
            raise Mistake(f"this has {len(phrase.value)} components, not {size}.", phrase.start)
    return list(zip(*(p.value * (size // len(p.value)) for p in phrases), strict=True))


def combine(graph: Graph, operation: str, *operands: Phrase) -> Phrase:
    start, end = min(p.start for p in operands), max(p.end for p in operands)
    has_matrix = any(isinstance(operand.value, Matrix) for operand in operands)
    if has_matrix and operation == "multiply" and all(len(p.value) > 1 for p in operands):
        return Phrase(_matrix_product(graph, *operands), start, end)
    value = tuple(graph.apply(operation, *nodes) for nodes in aligned(list(operands)))
    if operation in (*_STAY_WHOLE, "divide"):
        typed = typed_like(value, operands[operation == "select" :])
        if operation != "divide":
            value = typed
        elif isinstance(typed, Integer):
            value = converted(graph, value, is_int=True)
    return Phrase(Matrix(value) if has_matrix else value, start, end)


def typed_like(value: Value, operands: Sequence[Phrase]) -> Value:
    """The result of an operation that takes whole numbers to whole numbers."""
    kinds = {type(operand.value) for operand in operands}
    if not kinds <= {Whole, Integer}:
        return value
    return Integer(value) if Integer in kinds else Whole(value)


def converted(graph: Graph, value: Value, is_int: bool) -> Value:
    """As a name, an argument or a function's result holds it."""
    if is_int:
        return Integer(graph.apply("trunc", node) for node in value)
    return tuple(value) if isinstance(value, Whole) else value


def _matrix_product(graph: Graph, left: Phrase, right: Phrase) -> Value:
    """A vector is a row on the left, and a column on the right."""
    a, b = left.value, right.value
    side = math.isqrt(len(a if isinstance(a, Matrix) else b))
    if any(len(each) != side ** (1 + isinstance(each, Matrix)) for each in (a, b)):
        raise Mistake("this does not have the size of the matrix.", right.start)
    rows = [a[i::side] for i in range(side)] if isinstance(a, Matrix) else [a]
    columns = [b[i : i + side] for i in range(0, len(b), side)]
    nodes = [reduce(graph.add, map(graph.multiply, row, c)) for c in columns for row in rows]
    return Matrix(nodes) if len(nodes) > side else tuple(nodes)
