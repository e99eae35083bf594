"""Statements that name a value or a helper function, or change a value."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from kvf_engine.formula.blocks import Parameter, Routine
from kvf_engine.formula.functions import FUNCTIONS
from kvf_engine.formula.graph import CONSTANT, ONE, VARIABLES, ZERO, Graph
from kvf_engine.formula.meaning import ARITHMETIC
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.names import Names
from kvf_engine.formula.phrase import Form, Integer, Matrix, Phrase, Value, combine, converted
from kvf_engine.formula.scopes import canonical
from kvf_engine.formula.statements import Statement
from kvf_engine.formula.tokens import TYPE_SIZES, Token


@dataclass(frozen=True)
class Definitions:
    graph: Graph
    names: Names
    evaluate: Callable[[list[Token]], Phrase]

    def define(self, statement: Statement, condition: int = ONE) -> None:
        """The name changes only at the points where the node `condition` is 1."""
        head, body, kind, parameters = statement
        name, names = canonical(head[0].text), self.names
        if parameters:
            self._define_helper(statement)
            return
        if len(head) == 1:  # float d;
            value = zero_of(kind)
        else:
            value = self._updated(statement) if statement.updates else self._value(statement)
        is_int = kind == "int" if kind else isinstance(names.own.get(name), Integer)
        value = converted(self.graph, value, is_int)
        if self.hides(statement):
            what = "a variable" if name in VARIABLES else "a parameter"
            raise Mistake(f"{name} is {what} already. Choose another name.", head[0].start)
        is_new = not statement.updates and not names.mentions(body, name)
        if kind and (not names.is_outermost or all(token.text != name for token in body)):
            names.declare(name, value, is_typed=True)
        else:
            names.assign(name, value, condition, head[0].start)
        varies = any(self.graph.nodes[node].varies != CONSTANT for node in value)
        if names.is_outermost:
            names.routines.pop(name, None)
        if is_new and varies and names.is_outermost and not (kind or name.lower() in FUNCTIONS):
            # MathMod calls a named value as a function of the variables.
            variables = [head[0]._replace(text=variable) for variable in VARIABLES]
            names.routines[name] = [_helper(statement, variables[:count]) for count in (3, 4)]

    def hides(self, statement: Statement) -> bool:
        """x = x - t moves the shape, but x = 1 would silently hide the variable."""
        name = canonical(statement.head[0].text)
        if name not in self.names.given or statement.updates or not self.names.is_outermost:
            return False
        is_declared = name in VARIABLES and (statement.keyword or name in self.names.typed)
        return not is_declared and not self.names.mentions(statement.body, name)

    def _define_helper(self, statement: Statement) -> None:
        """One whose parameters have values, like g(x, y), is also a value: plain g."""
        word, names = statement.head[0], self.names
        with names.trial(but_for=canonical(word.text)):
            if not statement.body or all(each.text in VARIABLES for each in statement.parameters):
                self.define(statement._replace(parameters=()))
            elif all(map(names.is_known, statement.parameters)):
                with suppress(Mistake):
                    self.define(statement._replace(parameters=()))
        name, helper = canonical(word.text), _helper(statement, list(statement.parameters))
        if name not in names.given:
            names.routines[name] = [helper]

    def _value(self, statement: Statement) -> Value:
        phrase = self.evaluate(nonempty_body(statement))
        if phrase.form == Form.RELATION and phrase.text == "=":
            cause = "only the last statement may be an equation. Give one name a value at a time."
            raise Mistake(cause, phrase.parts[0].end)
        return phrase.value

    def _updated(self, statement: Statement) -> Value:
        """The whole new value after `d += …` or `p.xz = …`."""
        word, *rest, _ = statement.head
        sign = rest.pop() if rest[-1].kind != "COMPONENTS" else None
        target = self.evaluate([word, *rest])
        new = target._replace(value=self._value(statement), start=statement.body[0].start)
        if sign:
            new = combine(self.graph, ARITHMETIC[sign.text], target, new)
        if not rest:
            return new.value
        if len(new.value) not in (1, len(target.value)):
            raise Mistake(f"this does not fit {word.text}{rest[0].text}.", statement.body[0].start)
        whole = self.evaluate([word]).value  # only now, as the body may have changed it
        nodes = dict(zip(rest[0].text[1:], new.value * len(target.value), strict=False))
        return tuple(nodes.get(axis, node) for axis, node in zip("xyzw", whole, strict=False))


def zero_of(kind: str) -> Value:
    zeros = (ZERO,) * TYPE_SIZES.get(kind, 1)
    return Matrix(zeros) if kind.startswith("mat") else zeros


def nonempty_body(statement: Statement) -> list[Token]:
    if not statement.body:
        raise Mistake("something is missing after =.", statement.head[-1].end)
    return statement.body


def _helper(statement: Statement, parameters: list[Token]) -> Routine:
    body = Statement([], statement.body, "return")
    return Routine(statement.head[0], [Parameter(name) for name in parameters], [body])
