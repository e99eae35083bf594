"""A graph as a flat list of numpy calls, on arrays reused by linear-scan register allocation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.formula.graph import CONSTANT, SPACE, Graph, T
from kvf_engine.formula.operations import ABSORBING_OPERATIONS, OPERATIONS, Operation

# Points go through in chunks whose arrays fit a core's cache together, but are long enough that
# the cost of a numpy call does not show.
_CACHE_FLOATS = 2**18
_SHORTEST_CHUNK = 1024

# An operation and the registers of its operands and, last, of its result.
_Step = tuple[str, tuple[int, ...]]


class Program:
    """Computes `outputs`: φ, then any of its derivatives.

    The registers are the scalars (t, constants, what varies with t alone), then one array for
    each output, then the scratch arrays, which start with the coordinates.
    """

    def __init__(self, graph: Graph, outputs: Sequence[int], dimension: int) -> None:
        needed = graph.needed_for([T, *outputs])
        scalars = [index for index in needed if graph.nodes[index].varies < SPACE]
        registers = {index: register for register, index in enumerate(scalars)}
        # numpy takes a 0-d array faster than a float. The first is t's place.
        self._scalars = [np.array(graph.nodes[index].value) for index in scalars]
        self._scalar_steps = [
            _step(graph, index, registers)
            for index in scalars[1:]
            if graph.nodes[index].varies != CONSTANT
        ]
        self._output_count = len(outputs)
        self._steps, self._scratch_count = _allocate(graph, outputs, dimension, registers)
        self._copies = [
            (row, registers[index])
            for row, index in enumerate(outputs)
            if registers[index] != len(scalars) + row
        ]
        self._chunk = max(_CACHE_FLOATS // (self._scratch_count + len(outputs)), _SHORTEST_CHUNK)

    def __call__(self, points: Floats, t: float) -> Floats:
        """(outputs, n) values at (n, d) points."""
        with np.errstate(all="ignore"):
            table = self._run(points, t, OPERATIONS)
            if len(table) > 1 and not np.isfinite(table.sum()):
                self._mend(table, points, t)
        return table

    def _mend(self, table: Floats, points: Floats, t: float) -> None:
        """Repeats, with slower arithmetic, the points at which the chain rule met 0 × ∞."""
        defined = np.isfinite(table[0])
        spoilt = np.flatnonzero(defined & ~np.isfinite(table.sum(axis=0)))
        if len(spoilt):
            table[1:, spoilt] = self._run(points[spoilt], t, ABSORBING_OPERATIONS)[1:]
        table[1:, ~defined] = np.nan

    def _run(self, points: Floats, t: float, operations: dict[str, Operation]) -> Floats:
        count, dimension = points.shape
        scalars = self._scalars_at(t, operations)
        table = np.empty((self._output_count, count))
        # With no gap between the rows, numpy 1 takes them to overlap and leaves its SIMD loops.
        scratch = np.empty((self._scratch_count, min(count, self._chunk) + 8))
        for start in range(0, count, self._chunk):
            chunk = table[:, start : start + self._chunk]
            scratch = scratch[:, : chunk.shape[1]]
            scratch[:dimension] = points[start : start + self._chunk].T
            registers = [*scalars, *chunk, *scratch]
            for name, at in self._steps:
                if len(at) == 3:  # spelt out, as this is the inner loop
                    operations[name](registers[at[0]], registers[at[1]], registers[at[2]])
                elif len(at) == 2:
                    operations[name](registers[at[0]], registers[at[1]])
                else:
                    operations[name](*[registers[register] for register in at])
            for row, register in self._copies:
                chunk[row] = registers[register]
        return table

    def _scalars_at(self, t: float, operations: dict[str, Operation]) -> list[Any]:
        scalars = [np.array(t, dtype=float), *self._scalars[1:]]
        for name, (*operands, result) in self._scalar_steps:
            value = operations[name](*[scalars[register] for register in operands])
            scalars[result] = np.array(value, dtype=float)
        return scalars


def _step(graph: Graph, index: int, registers: dict[int, int]) -> _Step:
    node = graph.nodes[index]
    return node.operation, tuple(registers[each] for each in (*node.operands, index))


def _allocate(
    graph: Graph, outputs: Sequence[int], dimension: int, registers: dict[int, int]
) -> tuple[list[_Step], int]:
    """The steps on arrays and their number of scratch arrays. Completes `registers`."""
    order = [i for i in graph.needed_for(outputs) if i not in registers and i >= dimension]
    last_use = {operand: index for index in order for operand in graph.nodes[index].operands}
    rows = {index: len(registers) + row for row, index in enumerate(outputs)}
    first_scratch = len(registers) + len(outputs)
    registers.update({axis: first_scratch + axis for axis in range(dimension)})
    steps, free, count = [], list[int](), dimension
    for index in order:
        for operand in set(graph.nodes[index].operands) - rows.keys():
            if last_use[operand] == index and registers[operand] >= first_scratch:
                free.append(registers[operand])
        if index not in rows and not free:
            free.append(first_scratch + count)
            count += 1
        registers[index] = rows[index] if index in rows else free.pop()
        steps.append(_step(graph, index, registers))
    return steps, count
