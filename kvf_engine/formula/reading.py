"""Reads a whole formula: named values, then the expression or equation that gives φ."""

import math
from collections.abc import Mapping

from kvf_engine.errors import InputError
from kvf_engine.formula.expression import Expression
from kvf_engine.formula.graph import VARIABLES, Graph
from kvf_engine.formula.meaning import Meaning
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.names import Names, canonical
from kvf_engine.formula.phrase import Form, Phrase, combine
from kvf_engine.formula.statements import Statement, split_statements
from kvf_engine.formula.syntax import parse
from kvf_engine.formula.tokens import Token, scan
from kvf_engine.limits import MAX_FORMULA_LENGTH


def read(text: str, parameters: Mapping[str, float]) -> Expression:
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(
            f"The formula has {len(text):,} characters, and the limit is {MAX_FORMULA_LENGTH:,}. "
            "Name the parts that repeat, or define φ in Python."
        )
    try:
        return _Reader(text, parameters).expression()
    except Mistake as mistake:
        raise InputError(mistake.describe(text)) from None


class _Reader:
    def __init__(self, text: str, parameters: Mapping[str, float]) -> None:
        self._statements = list(split_statements(scan(text, set(parameters))))
        self._graph = Graph()
        self._names = Names(self._graph, parameters)
        self._meaning = Meaning(text, self._graph, self._names)
        self._given = set(self._names.own)

    def expression(self) -> Expression:
        if not self._statements:
            raise InputError("The formula is empty. Try x^2 + y^2 + z^2 - 1.")
        *definitions, last = self._statements
        for statement in definitions:
            self._define(statement)
        root = self._level_set(self._evaluate(self._without_label(last)))
        self._check_constants(root)
        if not self._names.used & {"x", "y", "z", "p"}:
            raise InputError("The formula has no x, y or z, so it describes no surface.")
        dimension = 3 if self._names.used & {"z", "p"} else 2
        return Expression(tuple(self._graph.nodes), root, dimension)

    def _evaluate(self, tokens: list[Token]) -> Phrase:
        return self._meaning.transform(parse(self._names.resolve(tokens)))

    def _define(self, statement: Statement) -> None:
        head, body = statement
        if not head:
            raise Mistake(
                "only the last statement gives φ. Name this value, as in a = x + y, or join the "
                "two with an operator.",
                body[0].start,
            )
        name = canonical(head[0].text)
        if len(head) > 2 and not self._lists_variables(head):
            raise Mistake("a formula can name values, but not functions.", head[0].start)
        phrase = self._evaluate(_nonempty_body(statement))
        if phrase.form == Form.RELATION and phrase.text == "=":
            raise Mistake("only the last statement may be an equation.", phrase.parts[0].end)
        # x = x - t moves the shape, but x = 1 would silently hide the variable.
        if name in self._given and not self._mentions(body, name):
            what = "a variable" if name in VARIABLES else "a parameter"
            raise Mistake(f"{name} is {what} already. Choose another name.", head[0].start)
        self._names.own[name] = phrase.value

    def _mentions(self, tokens: list[Token], name: str) -> bool:
        return any(token.text == name for token in self._names.resolve(tokens))

    def _lists_variables(self, head: list[Token]) -> bool:
        """Whether this is like f(x, y), which is a value, and unlike g(u)."""
        return all(self._names.is_known(token) for token in head[1:] if token.kind == "WORD")

    def _without_label(self, statement: Statement) -> list[Token]:
        """Drops the `φ =` of φ = x² − y, but not the `z =` of z = x² − y."""
        head, body = statement
        if not head:
            return body
        name = canonical(head[0].text)
        if name.lower() in VARIABLES and name not in self._names.own.keys() - VARIABLES:
            return [head[0], head[-1], *body]  # z(x, y) = … is a graph
        if len(head) <= len("a(x)=") and self._names.is_known(head[0]):
            if name in self._names.own.keys() - self._given and self._mentions(body, name):
                raise Mistake(
                    f"this is ambiguous. Write == for an equation, or end with ; {name}",
                    head[-1].start,
                )
            return head + body
        return _nonempty_body(statement)

    def _level_set(self, phrase: Phrase) -> int:
        """An equation's surface is where its sides agree; so is the boundary of an inequality."""
        phrase = phrase.unwrapped()
        if phrase.form == Form.CONDITION:
            cause = "this is a condition, not a surface. Join shapes with min and max."
            raise Mistake(cause, phrase.start)
        if phrase.form == Form.RELATION:
            phrase = combine(self._graph, "subtract", *phrase.parts)
        if len(phrase.value) > 1:
            raise Mistake("this is a vector, but φ must be a number.", phrase.start)
        return phrase.value[0]

    def _check_constants(self, root: int) -> None:
        """Only those that φ uses: `if(a > 0, 1/a, 0)` is sound for a = 0."""
        for index in self._graph.needed_for([root]):
            number = self._graph.number(index)
            if number is not None and not math.isfinite(number):
                cause = "is undefined" if math.isnan(number) else "is infinite, or too large"
                position = self._meaning.first_written.get(index, 0)
                raise Mistake(f"the value of this part {cause}.", position)


def _nonempty_body(statement: Statement) -> list[Token]:
    if not statement.body:
        raise Mistake("something is missing after =.", statement.head[-1].end)
    return statement.body
