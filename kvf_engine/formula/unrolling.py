"""Follows a block's statements once, for all points at a time, to leave one expression.

Calls are inlined and loops unrolled. Branches go by if-conversion: both sides are followed, each
under the condition that a point takes it, and an assignment selects by that condition.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from typing import NamedTuple

from kvf_engine.formula.blocks import Block, Branch, Loop, Routine, too_deep
from kvf_engine.formula.definitions import Definitions
from kvf_engine.formula.graph import ONE, ZERO, Graph
from kvf_engine.formula.increments import Increment, increments, lone_increment
from kvf_engine.formula.meaning import Meaning
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.names import Names
from kvf_engine.formula.phrase import Phrase, Value, combine, converted
from kvf_engine.formula.scopes import canonical
from kvf_engine.formula.syntax import parse
from kvf_engine.formula.tokens import Token
from kvf_engine.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_OPERATIONS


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
        self.active = ONE  # the node that is 1 at the points which reach the present statement
        self._leaving: dict[str, int] = {}  # likewise for those that met break, and continue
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
            if self.active == ZERO:
                return
            if isinstance(step, Routine):
                self.names.routines.setdefault(canonical(step.name.text), []).insert(0, step)
            elif isinstance(step, Branch):
                self._branch(step)
            elif isinstance(step, Loop):
                self._loop(step)
            elif step.keyword == "return":
                self.give(self.evaluate(step.head + step.body))
            elif step.head:
                self.definitions.define(step, self.active)
            elif increment := lone_increment(step.body, self.names, stands_alone=True):
                self.definitions.define(increment.statement(self.names), self.active)
            else:
                self._leave(step.body)

    def give(self, phrase: Phrase) -> None:
        self.returns.append(Return(self.active, phrase))
        self.active = ZERO

    def call(self, routine: Routine, arguments: list[Value], position: int) -> Value:
        if any(parameter.is_output for parameter in routine.parameters):
            raise Mistake(
                "out and inout are not read. Have the function return its value.", position
            )
        caller = self.active, self.returns, self._leaving
        self.returns, self._leaving = [], {}
        with self._scope(position, sees_caller=False):
            for parameter, value in zip(routine.parameters, arguments, strict=True):
                held = converted(self.graph, value, parameter.is_int)
                self.names.declare(canonical(parameter.name.text), held, bool(parameter.size))
            self.run(routine.body)
        if self.active != ZERO:
            raise Mistake(f"{routine.name.text} does not always return a value.", position)
        value = converted(self.graph, self.chosen(self.returns).value, routine.gives_int)
        self.active, self.returns, self._leaving = caller
        return value

    def chosen(self, returns: list[Return]) -> Phrase:
        def earlier(later: Phrase, each: Return) -> Phrase:
            condition = later._replace(value=(each.condition,))
            return combine(self.graph, "select", condition, each.phrase, later)

        return reduce(earlier, returns[-2::-1], returns[-1].phrase)

    def _increment(self, text: str) -> Value:
        increment = self._increments[text]
        old = self.evaluate(increment.target).value
        self.definitions.define(increment.statement(self.names), self.active)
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

    def _truth(self, condition: list[Token]) -> int:
        value = self.evaluate(condition).value if condition else (ONE,)
        if len(value) > 1:
            raise Mistake("this is a vector, but a condition must be a number.", condition[0].start)
        return self.graph.truth(value[0])

    def _branch(self, branch: Branch) -> None:
        graph, before, truth = self.graph, self.active, self._truth(branch.condition)
        taking = [graph.multiply(before, each) for each in (truth, graph.subtract(ONE, truth))]
        going_on = []
        for active, block in zip(taking, (branch.then, branch.otherwise), strict=True):
            self.active = active
            with self._scope(branch.keyword.start):
                self.run(block)
            going_on.append(self.active)
        self.active = before if going_on == taking else graph.add(*going_on)

    def _loop(self, loop: Loop) -> None:
        graph, outer = self.graph, self._leaving
        before, returns = self.active, len(self.returns)
        self._leaving = leaving = {"break": ZERO, "continue": ZERO}
        with self._scope(loop.keyword.start):
            self.run(loop.first)
            while self.active != ZERO:
                truth = self._truth(loop.condition)
                done = graph.multiply(self.active, graph.subtract(ONE, truth))
                leaving.update({"break": graph.add(leaving["break"], done), "continue": ZERO})
                self.active = graph.multiply(self.active, truth)
                with self._scope(loop.keyword.start):
                    self.run(loop.body)
                self.active = graph.add(self.active, leaving["continue"])
                self.run(loop.step)
        self.active = before if len(self.returns) == returns else leaving["break"]
        self._leaving = outer

    def _leave(self, tokens: list[Token]) -> None:
        word = tokens[0].text
        if len(tokens) > 1 or word not in self._leaving:
            self.evaluate(tokens)  # a fault within it says more
            raise Mistake(
                "only the last statement gives φ. Name this value, as in a = x + y, or join the "
                "two with an operator.",
                tokens[0].start,
            )
        self._leaving[word] = self.graph.add(self._leaving[word], self.active)
        self.active = ZERO
