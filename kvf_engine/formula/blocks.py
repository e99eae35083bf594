"""Nests clauses into a shader's branches, loops and functions, by recursive descent."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from kvf_engine.formula.clauses import is_control, is_signature, outline, split_at
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.statements import Statement, statements
from kvf_engine.formula.tokens import TYPE_SIZES, Token
from kvf_engine.limits import MAX_FORMULA_DEPTH


class Branch(NamedTuple):
    keyword: Token
    condition: list[Token]
    then: "Block"
    otherwise: "Block"


class Loop(NamedTuple):
    keyword: Token
    first: "Block"
    condition: list[Token]
    step: "Block"
    body: "Block"


class Parameter(NamedTuple):
    name: Token
    kind: str = ""  # its type, if it has one
    is_output: bool = False

    @property
    def size(self) -> int | None:
        return TYPE_SIZES.get(self.kind)


class Routine(NamedTuple):
    """A function that the formula itself defines."""

    name: Token
    parameters: list[Parameter]
    body: "Block"
    kind: str = ""  # the type that a shader's function gives; a helper has none

    @property
    def outputs(self) -> list[int]:
        return [index for index, each in enumerate(self.parameters) if each.is_output]


Block = list[Statement | Branch | Loop | Routine]


def nested(clauses: Iterable[list[Token]]) -> Block:
    pending, block = deque(clauses), Block()
    while pending:
        block += _next(pending, 0)
    return block


def too_deep(position: int) -> Mistake:
    cause = (
        f"blocks and calls nest more than {MAX_FORMULA_DEPTH} deep. No function may call itself."
    )
    return Mistake(cause, position)


def _next(pending: deque[list[Token]], depth: int) -> Block:
    """Takes one clause, with all that belongs under it."""
    tokens = pending.popleft()
    first = tokens[0]
    if depth > MAX_FORMULA_DEPTH:
        raise too_deep(first.start)

    def under() -> Block:
        if not pending or pending[0][0].kind == "END":
            raise Mistake(f"something is missing after this {first.text}.", first.start)
        return _next(pending, depth + 1)

    if first.kind == "BEGIN":
        block = Block()
        while pending[0][0].kind != "END":
            opener, steps = pending[0][0], _next(pending, depth + 1)
            # A block that stands alone has a scope of its own, as a branch that is always taken.
            block += [Branch(opener, [], steps, [])] if opener.kind == "BEGIN" else steps
        pending.popleft()
        return block
    if is_control(tokens) and first.text == "if":
        then = under()
        has_else = bool(pending) and pending[0][0].text == "else" and pending.popleft()
        return [Branch(first, tokens[1:], then, under() if has_else else [])]
    if is_control(tokens):
        return [_loop(tokens, under())]
    if is_signature(tokens) and pending and pending[0][0].kind == "BEGIN":
        name, listed = _signature(tokens)
        parameters = [_parameter(words) for words in listed]
        return [Routine(name, parameters, under(), tokens[tokens.index(name) - 1].text)]
    if is_signature(tokens) and first.text in (*TYPE_SIZES, "void"):  # a prototype
        return []
    return list(statements(tokens))


def _loop(header: list[Token], body: Block) -> Loop:
    keyword, parts = header[0], split_at(header[2:-1], ";")
    if keyword.text == "while" and len(parts) == 1:
        return Loop(keyword, [], parts[0], [], body)
    if keyword.text != "for" or len(parts) != 3:
        raise Mistake("write a loop as for (int i = 0; i < 4; i++).", keyword.start)
    first, condition, step = parts
    steps = Block()
    for part in filter(None, split_at(step, ",")):
        steps += statements(part)
    return Loop(keyword, list(statements(first)) if first else [], condition, steps, body)


def _signature(tokens: list[Token]) -> tuple[Token, list[list[Token]]]:
    opener = outline(tokens).index("(")
    listed = split_at(tokens[opener + 1 : -1], ",")
    return tokens[opener - 1], [words for words in listed if len(words) > 1]


def _parameter(tokens: list[Token]) -> Parameter:
    *qualifiers, kind, name = tokens
    is_output = any(word.text in ("out", "inout") for word in qualifiers)
    return Parameter(name, kind.text, is_output)
