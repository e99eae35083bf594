"""A shader's globals that are set outside φ, as `mainImage` often sets the time for `map`."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from kvf_engine.formula.blocks import Block, Branch, Loop, Routine
from kvf_engine.formula.clauses import outline
from kvf_engine.formula.definitions import zero_of
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.scopes import canonical
from kvf_engine.formula.statements import Statement
from kvf_engine.formula.tokens import TYPE_SIZES, Token
from kvf_engine.formula.unrolling import Unroller

_MAINS = ("mainImage", "main")
_DECLARATION = re.compile(r"(?:w+|w\[.?\])(w)(?:[=\[]|$)")
_CHANGE = re.compile(r"(w)(?:c|\[.\])*+(?:[-+*/]?=|\+\+|--)|(?:\+\+|--)(w)")


def declare_globals(block: Block, unroller: Unroller) -> None:
    """Runs what stands among a shader's functions. A global that cannot be read is left unset."""
    for step in block:
        try:
            unroller.run([step])
        except Mistake as mistake:
            word = _declared(step) if isinstance(step, Statement) else None
            if word is None or canonical(word.text) in unroller.names.given:
                raise
            node = unroller.names.unset(mistake.cause, mistake.position)
            zeros = zero_of(step.keyword if isinstance(step, Statement) else "")
            unroller.names.own[canonical(word.text)] = type(zeros)(node for _ in zeros)


def _declared(statement: Statement) -> Token | None:
    """The name in `float a[2] = …`, `Light sun;` or `vec3[2] colours;`"""
    tokens = statement.head + statement.body
    if statement.keyword in TYPE_SIZES:
        return tokens[0]
    match = _DECLARATION.match(outline(tokens))
    return tokens[match.start(1)] if match else None


def settle_globals(block: Block, roots: set[str], unroller: Unroller) -> None:
    """Follows the assignments that the main function plainly makes before it needs φ.

    A global that changes in any other way, outside the functions that `roots` lead to, is unset.
    """
    routines = [step for step in block if isinstance(step, Routine)]
    uses: dict[str, set[str]] = {}
    for routine in routines:
        uses.setdefault(routine.name.text, set()).update(words_of(routine.body))
    users: dict[str, set[str]] = {}
    for name, words in uses.items():
        for word in words:
            users.setdefault(word, set()).add(name)
    called, callers = _reached(roots, uses), _reached(roots & uses.keys(), users)
    outputs = {each.name.text: each.outputs for each in routines if each.outputs}
    plain: list[tuple[Statement, Routine]] = []
    unset: set[str] = set()
    for routine in (each for each in routines if each.name.text not in called):
        own, is_early = _locals(routine), routine.name.text in _MAINS
        for step in routine.body:
            words = words_of([step])
            is_early = is_early and not words & callers
            changed = [word for word in _changed([step], outputs) if word.text not in own]
            is_plain = is_early and len(changed) == 1 and not words & own
            if is_plain and isinstance(step, Statement) and changed == step.head[:1]:
                plain.append((step, routine))
                continue
            for target in changed:
                unset.add(target.text)
                _unset(target, routine, unroller)
    for statement, routine in plain:
        if statement.head[0].text in unset or not _is_global(statement.head[0], unroller):
            continue
        with suppress(Mistake):
            unroller.run([statement])
            continue
        _unset(statement.head[0], routine, unroller)


def words_of(block: Block) -> set[str]:
    return {token.text for each in _statements(block) for token in each.head + each.body}


def _statements(block: Block) -> Iterator[Statement]:
    """At any depth, with conditions as statements. Those of functions are left out."""
    for step in block:
        if isinstance(step, Statement):
            yield step
        elif isinstance(step, Branch):
            yield from _statements([Statement([], step.condition), *step.then, *step.otherwise])
        elif isinstance(step, Loop):
            rest = [*step.first, *step.step, *step.body]
            yield from _statements([Statement([], step.condition), *rest])


def _reached(starts: set[str], links: dict[str, set[str]]) -> set[str]:
    reached, pending = set(starts), list(starts)
    while pending:
        fresh = links.get(pending.pop(), set()) - reached
        reached |= fresh
        pending += fresh
    return reached


def _locals(routine: Routine) -> set[str]:
    declared = [each for each in _statements(routine.body) if each.keyword and each.head]
    return {each.name.text for each in routine.parameters} | {s.head[0].text for s in declared}


def _changed(block: Block, outputs: dict[str, list[int]]) -> Iterator[Token]:
    """The names that are assigned to, or passed in the places of a function's `outputs`."""
    for statement in _statements(block):
        tokens = statement.head + statement.body
        for match in _CHANGE.finditer(outline(tokens)):
            yield tokens[match.start(match.lastindex or 0)]
        calls: list[tuple[str, int]] = []  # for each open bracket: its function, and commas so far
        for before, token in pairwise(tokens):
            if token.nesting > 0:
                calls.append((before.text, 0))
            elif calls and token.nesting < 0:
                calls.pop()
            elif calls and token.kind == ",":
                calls[-1] = (calls[-1][0], calls[-1][1] + 1)
            elif calls and token.kind == "WORD" and calls[-1][1] in outputs.get(calls[-1][0], ()):
                yield token


def _is_global(word: Token, unroller: Unroller) -> bool:
    return canonical(word.text) in unroller.names.typed


def _unset(word: Token, routine: Routine, unroller: Unroller) -> None:
    if _is_global(word, unroller):
        names, name = unroller.names, canonical(word.text)
        cause = (
            f"φ needs {word.text}, which {routine.name.text} changes here, outside φ. Remove this, "
            f"and give {word.text} its value where it is declared."
        )
        node = names.unset(cause, word.start)
        names.own[name] = type(names.own[name])(node for _ in names.own[name])
