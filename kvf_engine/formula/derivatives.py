"""Automatic differentiation, forward and reverse: derivatives as further nodes of the graph."""

from collections.abc import Callable

from kvf_engine.formula.graph import ONE, SPACE, ZERO, Graph

_STEPS = {"sign", "floor", "ceil", "rint", "trunc", "less", "less_equal", "equal", "not_equal"}


def _one_plus_square(g: Graph, u: int) -> int:
    return g.add(ONE, g.apply("square", u))


def _one_minus_square(g: Graph, u: int) -> int:
    return g.subtract(ONE, g.apply("square", u))


# df/du for each operation f(u) of one operand.
_SLOPES: dict[str, Callable[[Graph, int, int], int]] = {
    "negative": lambda g, f, u: g.constant(-1),
    "square": lambda g, f, u: g.scale(2, u),
    "sqrt": lambda g, f, u: g.scale(0.5, g.divide(ONE, f)),
    "cbrt": lambda g, f, u: g.divide(g.constant(1 / 3), g.apply("square", f)),
    "exp": lambda g, f, u: f,
    "log": lambda g, f, u: g.divide(ONE, u),
    "absolute": lambda g, f, u: g.apply("sign", u),
    "sin": lambda g, f, u: g.apply("cos", u),
    "cos": lambda g, f, u: g.scale(-1, g.apply("sin", u)),
    "tan": lambda g, f, u: _one_plus_square(g, f),
    "arcsin": lambda g, f, u: g.inverse_root(_one_minus_square(g, u)),
    "arccos": lambda g, f, u: g.scale(-1, g.inverse_root(_one_minus_square(g, u))),
    "arctan": lambda g, f, u: g.divide(ONE, _one_plus_square(g, u)),
    "sinh": lambda g, f, u: g.apply("cosh", u),
    "cosh": lambda g, f, u: g.apply("sinh", u),
    "tanh": lambda g, f, u: _one_minus_square(g, f),
    "arcsinh": lambda g, f, u: g.inverse_root(_one_plus_square(g, u)),
    "arccosh": lambda g, f, u: g.inverse_root(g.subtract(g.apply("square", u), ONE)),
    "arctanh": lambda g, f, u: g.divide(ONE, _one_minus_square(g, u)),
}


def gradient(graph: Graph, root: int, dimension: int) -> list[int]:
    """The derivatives along the axes. Reverse mode: its cost does not grow with their number."""
    adjoints = {root: ONE}
    for index in reversed(graph.needed_for([root])):
        if index not in adjoints:
            continue
        for operand, partial in _partials(graph, index):
            if graph.nodes[operand].varies == SPACE:
                term = graph.multiply(adjoints[index], partial)
                adjoints[operand] = graph.add(adjoints.get(operand, ZERO), term)
    return [adjoints.get(axis, ZERO) for axis in range(dimension)]


def derivatives(graph: Graph, roots: list[int], variable: int) -> list[int]:
    """Each root's derivative by one variable. Forward mode: what varies with t alone stays so."""
    tangents = {variable: ONE}
    for index in graph.needed_for(roots):
        if not any(operand in tangents for operand in graph.nodes[index].operands):
            continue
        total = ZERO
        for operand, partial in _partials(graph, index):
            total = graph.add(total, graph.multiply(partial, tangents.get(operand, ZERO)))
        if total != ZERO:
            tangents[index] = total
    return [tangents.get(root, ZERO) for root in roots]


def _partials(g: Graph, f: int) -> list[tuple[int, int]]:
    """The operands that node `f` varies smoothly with, each with ∂f/∂operand."""
    operation, operands = g.nodes[f][:2]
    if not operands or operation in _STEPS:
        return []
    if operation == "select":
        condition, then, otherwise = operands
        taken = g.truth(condition)
        return [(then, taken), (otherwise, g.subtract(ONE, taken))]
    if len(operands) == 1:
        return [(operands[0], _SLOPES[operation](g, f, *operands))]
    return list(zip(operands, _binary_partials(g, f, operation, *operands), strict=True))


def _binary_partials(g: Graph, f: int, operation: str, a: int, b: int) -> tuple[int, int]:
    match operation:
        case "add":
            return ONE, ONE
        case "subtract":
            return ONE, g.constant(-1)
        case "multiply":
            return b, a
        case "divide":
            inverse = g.divide(ONE, b)
            return inverse, g.scale(-1, g.multiply(f, inverse))
        case "power":
            lower = g.apply("power", a, g.subtract(b, ONE))
            return g.multiply(b, lower), g.multiply(f, g.apply("log", a))
        case "mod":
            return ONE, g.scale(-1, g.apply("rint", g.divide(g.subtract(a, f), b)))
        case "arctan2":
            squares = g.add(g.apply("square", a), g.apply("square", b))
            return g.divide(b, squares), g.scale(-1, g.divide(a, squares))
    # At a tie min and max take opposite operands, and max takes a constant one. So the usual
    # distance to a box, |max(q, 0)| + min(max(q), 0), has its true gradient on the faces.
    below, above = g.apply("less", a, b), g.apply("less_equal", b, a)
    return {"minimum": (below, above), "maximum": (above, below)}[operation]
