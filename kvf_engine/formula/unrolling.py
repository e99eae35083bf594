"""Follows a block's statements once, for all points at a time, to leave one expression.

Calls are inlined and loops unrolled. Branches go by if-conversion: both sides are followed, each
under the condition that a point takes it, and an assignment selects by that condition.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import reduce
from typing import NamedTuple

from kvf_engine.formula.blocks import Block, Branch, Loop, Routine, too_deep
from kvf_engine.formula.clauses import outline
from kvf_engine.formula.definitions import Definitions
from kvf_engine.formula.graph import ONE, VARIABLES, ZERO, Graph
from kvf_engine.formula.increments import Increment, increments, lone_increment
from kvf_engine.formula.meaning import Meaning
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.names import Names
from kvf_engine.formula.phrase import Form, Integer, Phrase, Value, combine, converted
from kvf_engine.formula.scopes import SHADER_NAMES, canonical
from kvf_engine.formula.statements import Statement, statements
from kvf_engine.formula.syntax import parse
from kvf_engine.formula.tokens import TYPE_SIZES, Token
from kvf_engine.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_OPERATIONS, MAX_FORMULA_TURNS

_INDEXED = re.compile(r"w\[[w#]\][-+*/]?=")
_ENDLESS = (
    f"this loop does not end within {MAX_FORMULA_TURNS:,} turns at every point and time. Give it "
    "a fixed greatest count, as in for (int i = 0; i < 8; i++), and leave it with break."
)


class Return(NamedTuple):
    condition: int  # the node that is 1 at the points which return here
    phrase: Phrase


class Unroller:
    def __init__(self, text: str, parameters: Mapping[str, float]) -> None:
        self.graph = Graph()
        self.names = Names(self.graph, parameters)
        self.meaning = Meaning(text, self.graph, self.names, self.call, self._increment)
        self.definitions = Definitions(self.graph, self.names, self.evaluate)
        self.returns: list[Return] = []
        self._leaving: dict[str, int] = {}  # as `active`, for the points that met break or continue
        self._depth = self._work = 0
        self._increments: dict[str, Increment] = {}  # by the text of the token for each

    def evaluate(self, tokens: list[Token]) -> Phrase:
        self._work += len(tokens) * bool(self._depth)
        tokens = tokens.copy()
        for increment in reversed(increments(tokens, self.names)):
            taken = tokens[increment.first : increment.stop]
            text = "".join(token.text for token in taken)
            self._increments[text] = increment
            token = Token("INCREMENT", text, taken[0].start, taken[-1].end)
            tokens[increment.first : increment.stop] = [token]
        guards = len(self.names.guards)
        try:
            return self.meaning.transform(parse(self.names.resolve(tokens)))
        finally:  # a helper is tried as a value, and reading goes on after its Mistake
            del self.names.guards[guards:]

    def run(self, block: Block) -> None:
        for step in block:
            if self.names.active == ZERO:
                return
            if isinstance(step, Routine):
                self.names.routines.setdefault(canonical(step.name.text), []).insert(0, step)
            elif isinstance(step, Branch):
                self._branch(step)
            elif isinstance(step, Loop):
                self._loop(step)
            elif step.is_bare_return and self.names.in_shader:
                word = step.body[0]
                node = self.names.unset("this return gives no value.", word.start)
                self.give(Phrase((node,), word.start, word.end))
            elif step.keyword == "return":
                self.give(self.evaluate(step.head + step.body))
            elif update := self._of_component(step):
                self.definitions.define(update, self.names.active)
            elif step.head:
                self.definitions.define(step, self.names.active)
            elif increment := lone_increment(step.body, self.names, stands_alone=True):
                self.definitions.define(increment.statement(self.names), self.names.active)
            else:
                self._leave(step.body)

    def give(self, phrase: Phrase) -> None:
        self.returns.append(Return(self.names.active, phrase))
        self.names.active = ZERO

    def call(self, routine: Routine, arguments: Sequence[Phrase], position: int) -> Value:
        names = self.names
        with self._frame(routine, arguments, position):
            for parameter, argument in zip(routine.parameters, arguments, strict=True):
                held = converted(self.graph, argument.value, parameter.kind == "int")
                names.declare(canonical(parameter.name.text), held, bool(parameter.size))
            # From a scope further in, an output changes only at the points that have not returned.
            with names.scope(sees_caller=True) if routine.outputs else nullcontext():
                self.run(routine.body)
            if routine.kind == "void":
                value: Value = (names.unset(f"{routine.name.text} gives no value.", position),)
            elif self.names.active != ZERO or not self.returns:
                raise Mistake(f"{routine.name.text} does not always return a value.", position)
            else:
                value = converted(
                    self.graph, self.chosen(self.returns).value, routine.kind == "int"
                )
            outputs = [
                names.own[canonical(routine.parameters[i].name.text)] for i in routine.outputs
            ]
        for index, output in zip(routine.outputs, outputs, strict=True):
            self._write_back(arguments[index], output)
        return value

    @contextmanager
    def _frame(
        self, routine: Routine, arguments: Sequence[Phrase], position: int
    ) -> Iterator[None]:
        names = self.names
        caller = self.names.active, self.returns, self._leaving, names.in_shader, names.replaced
        given = {p.name.text: a.value for p, a in zip(routine.parameters, arguments, strict=True)}
        others = {v for v in given.keys() & VARIABLES if given[v] != names.own.maps[-1][v]}
        names.replaced = set() if routine.kind else names.replaced | others
        self.returns, self._leaving, names.in_shader = [], {}, bool(routine.kind)
        try:
            with self._scope(position, sees_caller=False):
                yield
        finally:
            self.names.active, self.returns, self._leaving, names.in_shader, names.replaced = caller

    def _write_back(self, argument: Phrase, output: Value) -> None:
        if argument.place is None or len(output) != len(argument.value):
            raise Mistake("an out or inout argument must be a name of its type.", argument.start)
        name, components = argument.place
        old, new = self.names.use(name), dict(zip(components, output, strict=True))
        whole = type(old)(new.get(index, node) for index, node in enumerate(old))
        whole = converted(self.graph, whole, isinstance(old, Integer))
        self.names.assign(name, whole, self.names.active, argument.start)

    def chosen(self, returns: list[Return]) -> Phrase:
        def earlier(later: Phrase, each: Return) -> Phrase:
            condition = later._replace(value=(each.condition,))
            return combine(self.graph, "select", condition, each.phrase, later)

        return reduce(earlier, returns[-2::-1], returns[-1].phrase)

    def _of_component(self, statement: Statement) -> Statement | None:
        """`p.y = …` for `p[1] = …`, which looks like a helper of Mathematica's."""
        tokens, names = statement.head + statement.body, self.names
        shape = outline(tokens[:6])
        if statement.keyword in TYPE_SIZES and shape.startswith("w["):
            raise Mistake("arrays are not read. Give each element a name.", tokens[1].start)
        if statement.keyword or not _INDEXED.match(shape):
            return None
        name, index = canonical(tokens[0].text), tokens[2]
        is_vector = len(names.own.get(name) or SHADER_NAMES.get(name, ())) > 1
        if not is_vector or not (index.kind == "NUMBER" or index.text in names.typed):
            return None
        _, component = names.resolve(tokens[:4])
        return next(statements([tokens[0], component, *tokens[4:]]))

    def _increment(self, text: str) -> Value:
        increment = self._increments[text]
        old = self.evaluate(increment.target).value
        self.definitions.define(increment.statement(self.names), self.names.active)
        return self.evaluate(increment.target).value if increment.is_prefix else old

    @contextmanager
    def _scope(self, position: int, sees_caller: bool = True) -> Iterator[None]:
        self._work += 10  # an empty turn of a loop takes as long as that many tokens
        if self._depth >= MAX_FORMULA_DEPTH:
            raise too_deep(position)
        if self._work > MAX_FORMULA_OPERATIONS:
            cause = f"loops and calls unroll to over {MAX_FORMULA_OPERATIONS:,} operations."
            raise Mistake(f"{cause} A loop needs a fixed, small count.", position)
        self._depth += 1
        try:
            with self.names.scope(sees_caller):
                yield
        finally:
            self._depth -= 1

    def truth(self, condition: list[Token]) -> int:
        value = self.evaluate(condition).value if condition else (ONE,)
        if len(value) > 1:
            raise Mistake("this is a vector, but a condition must be a number.", condition[0].start)
        return self.graph.truth(value[0])

    def _branch(self, branch: Branch) -> None:
        graph, before, truth = self.graph, self.names.active, self.truth(branch.condition)
        taking = [graph.multiply(before, each) for each in (truth, graph.subtract(ONE, truth))]
        going_on = []
        for active, block in zip(taking, (branch.then, branch.otherwise), strict=True):
            self.names.active = active
            with self._scope(branch.keyword.start):
                self.run(block)
            going_on.append(self.names.active)
        if going_on == taking:
            self.names.active = before
        else:
            self.names.join(going_on[0], going_on[1], before)

    def _loop(self, loop: Loop) -> None:
        graph, outer = self.graph, self._leaving
        before, returns = self.names.active, len(self.returns)
        self._leaving = leaving = {"break": ZERO, "continue": ZERO}
        with self._scope(loop.keyword.start):
            self.run(loop.first)
            turns = set[tuple[int | None, ...]]()
            while self.names.active != ZERO:
                constants, truth = self._constants(), self._goes_on(loop)
                # Only constants can end a loop for all points, so it cannot once they repeat.
                if truth != ZERO and (constants in turns or len(turns) >= MAX_FORMULA_TURNS):
                    self.names.check_set(truth, self.meaning.first_written)
                    raise Mistake(_ENDLESS, loop.keyword.start)
                turns.add(constants)
                done = graph.multiply(self.names.active, graph.subtract(ONE, truth))
                leaving.update({"break": graph.add(leaving["break"], done), "continue": ZERO})
                self.names.active = turning = graph.multiply(self.names.active, truth)
                with self._scope(loop.keyword.start):
                    self.run(loop.body)
                self.names.join(self.names.active, leaving["continue"], turning)
                self.run(loop.step)
        self.names.active = before if len(self.returns) == returns else leaving["break"]
        self._leaving = outer

    def _goes_on(self, loop: Loop) -> int:
        """Ten steps of 0.1 make 1 here, however they were rounded."""
        self.meaning.slack = 1e-12
        try:
            return self.truth(loop.condition)
        finally:
            self.meaning.slack = 0.0

    def _constants(self) -> tuple[int | None, ...]:
        names = self.names
        values = [names.at_active_points(v) for scope in names.own.maps for v in scope.values()]
        self._work += len(values) // 20  # as many take as long as a token
        return tuple(None if self.graph.number(n) is None else n for v in values for n in v)

    def _leave(self, tokens: list[Token]) -> None:
        word = tokens[0].text
        if len(tokens) > 1 or word not in self._leaving:
            phrase = self.evaluate(tokens)  # a fault within it says more
            routines = self.names.routines.get(canonical(word), ())
            if phrase.form == Form.CALL and any(routine.kind for routine in routines):
                return  # for its outputs, or the globals that it sets
            raise Mistake(
                "only the last statement gives φ. Name this value, as in a = x + y, or join the "
                "two with an operator.",
                tokens[0].start,
            )
        self._leaving[word] = self.graph.add(self._leaving[word], self.names.active)
        self.names.active = ZERO
