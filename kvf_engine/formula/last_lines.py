"""Whether a line that starts with a minus sign goes on from the last definition, or is φ itself."""

from kvf_engine.formula.derivatives import derivatives
from kvf_engine.formula.graph import ONE, VARIABLES
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.scopes import canonical
from kvf_engine.formula.statements import Statement
from kvf_engine.formula.unrolling import Unroller

_NAMES_FOR_PHI = ("phi", "f", "g")


def parted(text: str, last: Statement, unroller: Unroller) -> list[Statement]:
    """The last statement as it stands, or as a definition and φ. Where both make sense, it asks."""
    head, body = last.head, last.body
    signs = [i for i, token in enumerate(body) if token.starts_line]
    if not head or not signs:
        return [last]
    names, name = unroller.names, canonical(head[0].text)
    # A line can be φ if the name is used in it or after it.
    uses = [i for i in range(len(body)) if names.mentions(body[i : i + 2], name)]
    margin = _indent(text, head[0].start)
    flush = [i for i in signs if _indent(text, body[i].start) <= margin]
    starts = [i for i in flush or signs if uses and i <= uses[-1]]
    if not starts:
        if flush and name.lower() not in _NAMES_FOR_PHI and _is_spare(last, flush[0], unroller):
            raise _question(body[flush[0]].start)
        return [last]
    definition = last._replace(body=body[: starts[0]])
    both = [definition, Statement([], body[starts[0] :])]
    if unroller.definitions.hides(definition):  # z = x² names no value, but begins an equation
        return [last]
    if not names.is_known(head[0]) and len(starts) > 1 and starts[1] <= uses[0]:
        raise _question(body[starts[0]].start)
    if last.updates or last.keyword or not names.is_known(head[0]) or _moves(definition, unroller):
        return both
    if name in names.own and name not in names.given and uses[0] < starts[0]:  # d = d + 1
        return both
    if not flush:
        return [last]
    raise _question(body[starts[0]].start)


def _moves(definition: Statement, unroller: Unroller) -> bool:
    """Like x = x − t. Nobody writes an equation so, since x would cancel."""
    name = canonical(definition.head[0].text)
    if name not in VARIABLES:
        return False
    with unroller.names.trial():
        nodes = [*unroller.names.own[name], *unroller.evaluate(definition.body).value]
    return derivatives(unroller.graph, nodes, VARIABLES.index(name))[:2] == [ONE, ONE]


def _is_spare(last: Statement, sign: int, unroller: Unroller) -> bool:
    """Whether the first line is like r = 1, and so may be a constant that φ does not use."""
    is_number = sign == 1 and last.body[0].kind == "NUMBER"
    return is_number and not last.parameters and not unroller.names.is_known(last.head[0])


def _indent(text: str, position: int) -> int:
    line = text[text.rfind("\n", 0, position) + 1 : position]
    return len(line) - len(line.lstrip())


def _question(position: int) -> Mistake:
    return Mistake(
        "this minus is ambiguous. If it starts a new statement, end the line above with ; and if "
        "it goes on from there, move it to the end of that line.",
        position,
    )
