"""Expressions as a hash-consed graph: equal subexpressions are one node, and constants fold."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from kvf_engine.formula.operations import OPERATIONS

VARIABLES = ("x", "y", "z", "t")
T, ZERO, ONE = 3, 4, 5  # every graph starts with the variables and these two constants

# What a node varies with. An operation varies with the greatest of its operands'.
CONSTANT, TIME, SPACE = 0, 1, 2

_LARGEST_PRODUCT_POWER = 64  # beyond it, repeated squaring is no faster than a general power
_NEVER_NEGATIVE = {"square", "sqrt", "absolute", "exp", "cosh"}


class Node(NamedTuple):
    operation: str  # one of OPERATIONS or VARIABLES, "constant" or "unset"
    operands: tuple[int, ...] = ()
    value: float = 0.0
    varies: int = CONSTANT
    never_negative: bool = False


class Graph:
    """A node is named by its index. Operands come before their users, so no walk recurses."""

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        self.nodes: list[Node] = []
        self._indices: dict[Node, int] = {}
        for name in VARIABLES:
            self._intern(Node(name, varies=TIME if name == "t" else SPACE))
        self.constant(0)
        self.constant(1)
        for node in nodes:
            self._intern(node)

    def constant(self, value: float) -> int:
        return self._intern(Node("constant", value=float(value), never_negative=bool(value >= 0)))

    def unset(self, label: int, never_negative: bool) -> int:
        """A node for what has no value here. It does no harm as long as φ does not need it."""
        return self._intern(Node("unset", (), label, TIME, never_negative))

    def number(self, index: int) -> float | None:
        """The node's value, if it is a constant."""
        node = self.nodes[index]
        return node.value if node.varies == CONSTANT else None

    def apply(self, operation: str, *operands: int) -> int:
        """The node for `operation(*operands)`, or for something simpler that equals it."""
        nodes = [self.nodes[index] for index in operands]
        varies = max(node.varies for node in nodes)
        if varies == CONSTANT:
            with np.errstate(all="ignore"):
                return self.constant(OPERATIONS[operation](*(node.value for node in nodes)))
        if operation in ("add", "multiply", "minimum", "maximum"):
            operands = tuple(sorted(operands, key=lambda index: (self.nodes[index].varies, index)))
        simpler = self._simplify(operation, *operands)
        if simpler is not None:
            return simpler
        signs = [node.never_negative for node in nodes]
        never_negative = (
            operation in _NEVER_NEGATIVE
            or (operation in ("add", "multiply", "divide", "minimum") and all(signs))
            or (operation == "maximum" and any(signs))
        )
        return self._intern(Node(operation, operands, 0.0, varies, never_negative))

    def add(self, a: int, b: int) -> int:
        return self.apply("add", a, b)

    def subtract(self, a: int, b: int) -> int:
        return self.apply("subtract", a, b)

    def multiply(self, a: int, b: int) -> int:
        return self.apply("multiply", a, b)

    def divide(self, a: int, b: int) -> int:
        return self.apply("divide", a, b)

    def scale(self, factor: float, a: int) -> int:
        return self.multiply(self.constant(factor), a)

    def truth(self, a: int) -> int:
        return self.apply("not_equal", a, ZERO)

    def inverse_root(self, a: int) -> int:
        return self.divide(ONE, self.apply("sqrt", a))

    def needed_for(self, roots: Iterable[int]) -> list[int]:
        """The roots and all that they are computed from, in an order to compute them in."""
        needed = set(roots)
        pending = list(needed)
        while pending:
            fresh = set(self.nodes[pending.pop()].operands) - needed
            needed |= fresh
            pending += fresh
        return sorted(needed)

    def axes_of(self, roots: Iterable[int]) -> set[int]:
        """Those whose coordinates the roots are computed from."""
        return {node for node in self.needed_for(roots) if node < T}

    def implies(self, truth: int, other: int, known: Mapping[int, int]) -> bool:
        """Whether `other` holds wherever `truth` does, as a factor of it or as is `known`."""
        found, pending = set(), [truth]
        while pending:
            # A node's factors come before it, so the search stays among the latest few.
            if (index := pending.pop()) >= other and index not in found:
                found.add(index)
                pending.append(known.get(index, ONE))
                if self.nodes[index].operation in ("multiply", "square"):
                    pending += self.nodes[index].operands
        return other in found

    def _intern(self, node: Node) -> int:
        index = self._indices.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
        return index

    def _simplify(self, operation: str, a: int, b: int = ZERO, c: int = ZERO) -> int | None:
        first, second = self.nodes[a], self.nodes[b]
        match operation:
            case "add" if a == ZERO:
                return b
            case "add" if second.operation == "negative":
                return self.subtract(a, *second.operands)
            case "subtract" if b == ZERO:
                return a
            case "subtract" if a == ZERO:
                return self.apply("negative", b)
            case "negative" if first.operation == "negative":
                return first.operands[0]
            case "multiply":
                return self._simplify_product(a, b)
            case "divide" if b == ZERO:
                return self.constant(math.nan)
            case "divide" if a == ZERO or b == ONE:
                return a
            case "square" if first.operation == "absolute":
                return self.apply("square", *first.operands)
            # With r = √(x² + y²), this gives r² its true second derivatives at the origin.
            case "square" if first.operation == "sqrt":
                return first.operands[0] if self.nodes[first.operands[0]].never_negative else None
            case "power" if second.varies == CONSTANT:
                return self._constant_power(a, second.value)
            case "power" if self.number(a) == math.e:
                return self.apply("exp", b)
            # Shaders write 0 as min(iFrame, 0), to keep a compiler from unrolling their loops.
            case "minimum" if a == ZERO and second.operation == "unset" and second.never_negative:
                return ZERO
            case "select" if first.varies == CONSTANT:
                return b if first.value else c
        return None

    def _simplify_product(self, a: int, b: int) -> int | None:
        """`a` varies no more than `b`."""
        if a == ZERO:
            return ZERO
        if a == ONE:
            return b
        if a == b:
            return self.apply("square", a)
        if self.number(a) == -1:
            return self.apply("negative", b)
        inner = self.nodes[b]
        if self.nodes[a].varies < SPACE and inner.varies == SPACE and inner.operation == "multiply":
            factor, rest = inner.operands
            if self.nodes[factor].varies < SPACE:  # two scalars: one pass over the points, not two
                return self.multiply(self.multiply(a, factor), rest)
        return None

    def _constant_power(self, base: int, exponent: float) -> int | None:
        """Products and roots are many times as fast as a general power."""
        if exponent == 0.5:
            return self.apply("sqrt", base)
        if not exponent.is_integer() or abs(exponent) > _LARGEST_PRODUCT_POWER:
            return None
        result = ONE
        for bit in f"{abs(int(exponent)):b}":
            result = self.multiply(self.apply("square", result), base if bit == "1" else ONE)
        return result if exponent >= 0 else self.divide(ONE, result)
