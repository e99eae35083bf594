"""A shader's #define lines, which replace tokens as C's preprocessor does."""

from itertools import takewhile
from typing import NamedTuple

from kvf_engine.formula.clauses import split_at
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.tokens import Token
from kvf_engine.limits import MAX_FORMULA_OPERATIONS


class _Macro(NamedTuple):
    parameters: list[str] | None
    body: list[Token]


def expanded(tokens: list[Token]) -> list[Token]:
    macros: dict[str, _Macro] = {}
    pending, done, work = tokens[::-1], [], 0
    while pending:
        token = pending.pop()
        macro = macros.get(token.text) if token.kind == "WORD" else None
        if token.kind == "DEFINE":
            line = list(takewhile(lambda each: each.kind != "NEWLINE", reversed(pending)))
            del pending[len(pending) - len(line) :]
            macros[line[0].text] = _macro(line)
        elif macro and (macro.parameters is None or (pending and pending[-1].kind == "(")):
            before = len(pending)
            arguments = {} if macro.parameters is None else _arguments(token, macro, pending)
            work += 1 + before - len(pending)
            for each in reversed(macro.body):
                replacement = arguments.get(each.text, [each])
                pending += reversed(replacement)
                work += len(replacement) + 1
                if work > MAX_FORMULA_OPERATIONS:
                    raise Mistake(f"{token.text} expands without end, or too far.", token.start)
        else:
            done.append(token)
    return done


def _macro(line: list[Token]) -> _Macro:
    name, *rest = line
    if not rest or rest[0].kind != "(" or rest[0].start != name.end:
        return _Macro(None, rest)
    listed = list(takewhile(lambda token: token.kind != ")", rest))
    return _Macro([each.text for each in listed if each.kind == "WORD"], rest[len(listed) + 1 :])


def _arguments(name: Token, macro: _Macro, pending: list[Token]) -> dict[str, list[Token]]:
    """Takes them, with their brackets, from the end of `pending`."""
    taken, depth = [pending.pop()], 1
    while depth and pending:
        taken.append(pending.pop())
        depth += (taken[-1].kind == "(") - (taken[-1].kind == ")")
    arguments, parameters = list(filter(None, split_at(taken[1:-1], ","))), macro.parameters or []
    if depth or len(arguments) != len(parameters):
        raise Mistake(f"{name.text} takes {len(parameters)} in its brackets.", name.start)
    return dict(zip(parameters, arguments, strict=True))
