"""Turns a statement's parse tree into nodes of the graph. Each method is a rule of the grammar."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import lark
from lark.visitors import Transformer_NonRecursive

from kvf_engine.formula import ambiguity
from kvf_engine.formula.blocks import Routine
from kvf_engine.formula.calls import call
from kvf_engine.formula.functions import FUNCTIONS
from kvf_engine.formula.graph import ZERO, Graph
from kvf_engine.formula.juxtaposition import juxtapose
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.names import Names
from kvf_engine.formula.phrase import Form, Integer, Matrix, Phrase, Place, Value, Whole, combine
from kvf_engine.formula.tokens import BITS
from kvf_engine.limits import MAX_FORMULA_OPERATIONS

ARITHMETIC = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "%": "mod"}
_RELATIONS = {"<": "less", "<=": "less_equal", "==": "equal", "=": "equal", "!=": "not_equal"}


class Meaning(Transformer_NonRecursive[lark.Token, Phrase]):
    def __init__(
        self,
        text: str,
        graph: Graph,
        names: Names,
        inline: Callable[[Routine, Sequence[Phrase], int], Value],
        increment: Callable[[str], Value],
    ) -> None:
        super().__init__(visit_tokens=False)
        self._text, self._graph, self._names, self._inline = text, graph, names, inline
        self._increment = increment
        self.first_written: dict[int, int] = {}  # from a node to its place in the text
        self.slack = 0.0  # constants that are this close compare as equal

    def _call_userfunc(self, tree: lark.ParseTree, new_children: Any = None) -> Phrase:
        """As lark's own, but a Mistake comes through unwrapped."""
        phrase: Phrase = getattr(self, tree.data)(*new_children)
        for node in phrase.value:
            self.first_written.setdefault(node, phrase.start)
        if len(self._graph.nodes) > MAX_FORMULA_OPERATIONS:
            raise Mistake(f"there are over {MAX_FORMULA_OPERATIONS:,} operations.", phrase.start)
        return phrase

    def number(self, token: lark.Token) -> Phrase:
        value = (self._graph.constant(float(token)),)
        return Phrase(Whole(value) if token.isdigit() else value, *_span(token), Form.NUMBER)

    def name(self, token: lark.Token) -> Phrase:
        self._names.check_follows(str(token), _span(token)[0])
        value = self._names.use(str(token))
        place = Place(str(token), tuple(range(len(value))))
        return Phrase(value, *_span(token), Form.NAME, place=place)

    def increment(self, token: lark.Token) -> Phrase:
        return Phrase(self._increment(str(token)), *_span(token), Form.NAME)

    def components(self, vector: Phrase, letters: lark.Token) -> Phrase:
        axes = ["xyzw".index(letter) for letter in letters[1:]]
        start, end = _span(letters)
        if isinstance(vector.value, Matrix):
            raise Mistake("a matrix's columns are not read. Multiply it by a unit vector.", start)
        if len(vector.value) < max(2, max(axes) + 1):
            raise Mistake(f"what stands before {letters} has no such component.", start)
        value, place = tuple(vector.value[axis] for axis in axes), vector.place
        place = place and Place(place.name, tuple(place.components[axis] for axis in axes))
        return Phrase(value, vector.start, end, Form.NAME, place=place)

    def group(self, opener: lark.Token, *rest: Any) -> Phrase:
        items = rest[::2]
        value = items[0].value if len(items) == 1 else tuple(n for i in items for n in i.value)
        return Phrase(value, _span(opener)[0], _span(rest[-1])[1], Form.GROUP, items, str(opener))

    def brackets(self, group: Phrase) -> Phrase:
        """Square and curly brackets may hold a list, as in norm([x, y]) and Min[{x, y}]."""
        is_list = group.text != "("
        ambiguity.check_commas(self._text, group.parts, math.inf if is_list else 1)
        if len(group.parts) > 1 and not is_list:
            raise Mistake("a comma belongs between a function's arguments.", group.parts[0].end)
        return group

    def call(self, name: lark.Token, group: Phrase) -> Phrase:
        arguments, start = [part.value for part in group.parts], _span(name)[0]
        if routine := self._names.routine(str(name), arguments, start):
            return Phrase(self._inline(routine, group.parts, start), start, group.end, Form.CALL)
        if function := FUNCTIONS.get(name.lower()):
            ambiguity.check_commas(self._text, group.parts, function.most)
        return call(self._graph, str(name), start, group)

    def empty_call(self, name: lark.Token, opener: lark.Token, closer: lark.Token) -> Phrase:
        return self.call(name, Phrase((), _span(opener)[0], _span(closer)[1], Form.GROUP))

    def bars(self, opener: lark.Token, inside: Phrase, closer: lark.Token) -> Phrase:
        if inside.unwrapped().form in (Form.RELATION, Form.CONDITION):
            raise Mistake('this | is ambiguous. Write "or" between conditions.', _span(opener)[0])
        function = FUNCTIONS["abs" if len(inside.value) == 1 else "length"]
        value = function.build(self._graph, *inside.value)
        return Phrase((value,), _span(opener)[0], _span(closer)[1])

    def fraction(self, command: lark.Token, above: Phrase, below: Phrase) -> Phrase:
        if self._text.startswith(("{d}{dx}", "{d}{dy}", "{d}{dz}", "{d}{dt}"), above.start):
            raise Mistake("derivatives are not read. Work this one out.", _span(command)[0])
        quotient = combine(self._graph, "divide", self.brackets(above), self.brackets(below))
        return quotient._replace(start=_span(command)[0], form=Form.FRACTION)

    def bare_function(self, name: lark.Token, *exponent: Phrase) -> Phrase:
        return Phrase((), *_span(name), Form.PREFIX, exponent, str(name))

    def juxtaposition(self, *items: Phrase) -> Phrase:
        return juxtapose(self._graph, self._text, list(items))

    def power(self, base: Phrase, exponent: Phrase) -> Phrase:
        graph = self._graph
        if self._names.in_shader:
            _refuse_bits((base, exponent))
        if numerator := _odd_root_numerator(graph, exponent):
            # As in print, x^(2/3) is real for negative x.
            result = combine(graph, "power", combine(graph, "absolute", base), exponent)
            if numerator % 2:
                result = combine(graph, "multiply", combine(graph, "sign", base), result)
        else:
            result = combine(graph, "power", base, exponent)
        is_exponential = base.form == Form.NUMBER or graph.number(base.value[0]) == math.e
        is_open = exponent.form == Form.NAME or (exponent.form == Form.NUMBER and is_exponential)
        form = Form.OPEN_POWER if is_open else Form.POWER
        return result._replace(form=form, parts=(base, exponent))

    def signed(self, sign: lark.Token, operand: Phrase) -> Phrase:
        value = combine(self._graph, "negative", operand).value if sign == "-" else operand.value
        is_truth = operand.unwrapped().form in (Form.RELATION, Form.CONDITION)
        form = Form.OTHER if is_truth else operand.form
        return operand._replace(value=value, start=_span(sign)[0], form=form, place=None)

    def negated(self, sign: lark.Token, operand: Phrase) -> Phrase:
        falsehood = combine(self._graph, "equal", operand, operand._replace(value=(ZERO,)))
        return falsehood._replace(start=_span(sign)[0], form=Form.CONDITION)

    def term(self, first: Phrase, *rest: Any) -> Phrase:
        for left, symbol, right in zip((first, *rest[1::2]), rest[::2], rest[1::2], strict=False):
            ambiguity.check_after_bare_call(self._graph, self._text, left, str(symbol), right)
            if symbol == "/":
                ambiguity.check_quotient(self._text, left, right)
        result = self.sum(first, *rest)
        return result._replace(form=Form.FRACTION) if rest[::2] == ("/",) else result

    def sum(self, total: Phrase, *rest: Any) -> Phrase:
        for symbol, operand in zip(rest[::2], rest[1::2], strict=True):
            if symbol == "/" and self._names.in_shader:
                ambiguity.check_whole_quotient(self._graph, total, operand)
            total = combine(self._graph, ARITHMETIC[symbol], total, operand)
        return total

    def comparison(self, *items: Any) -> Phrase:
        sides = items[::2]
        if self._names.in_shader and len(sides) > 2 and {"==", "!="} & set(items[1::2]):
            raise ambiguity.either("(a < b) == (c < d)", "a < b && b == c", sides[1].start)
        tests = list(map(self._compared, sides, items[1::2], sides[1:]))
        if len(tests) > 1:
            return self._connect("multiply", tuple(tests))
        return tests[0]._replace(form=Form.RELATION, parts=sides, text=str(items[1]))

    equation = comparison

    def when(self, condition: Phrase) -> Phrase:
        self._names.guard(condition, holds=True)
        return condition

    provided = when

    def unless(self, condition: Phrase) -> Phrase:
        self._names.guard(condition, holds=False)
        return condition

    def otherwise(self, then: Phrase) -> Phrase:
        self.unless(self._names.guards.pop().condition)
        return then

    def both(self, *conditions: Phrase) -> Phrase:
        del self._names.guards[1 - len(conditions) :]
        _refuse_bits(conditions)
        return self._connect("multiply", conditions)

    def either(self, *conditions: Phrase) -> Phrase:
        del self._names.guards[1 - len(conditions) :]
        return self._connect("maximum", conditions)

    def conditional(self, condition: Phrase, then: Phrase, otherwise: Phrase) -> Phrase:
        self._names.guards.pop()
        return combine(self._graph, "select", condition, then, otherwise)

    def _compared(self, left: Phrase, symbol: str, right: Phrase) -> Phrase:
        graph = self._graph
        a, b = graph.number(left.value[0]), graph.number(right.value[0])
        if len(left.value + right.value) == 2 and a is not None and b is not None:
            left = left._replace(value=right.value) if abs(a - b) < self.slack else left
        pair = (right, left) if ">" in symbol else (left, right)
        test = combine(graph, _RELATIONS[symbol.replace(">", "<")], *pair)
        if self._names.in_shader and symbol in ("==", "!="):  # of whole vectors
            joint = partial(graph.apply, "multiply" if symbol == "==" else "maximum")
            return test._replace(value=(reduce(joint, test.value),))
        return test

    def _connect(self, operation: str, conditions: tuple[Phrase, ...]) -> Phrase:
        truths = [c._replace(value=tuple(map(self._graph.truth, c.value))) for c in conditions]
        result = reduce(lambda a, b: combine(self._graph, operation, a, b), truths)
        return result._replace(form=Form.CONDITION)


def _refuse_bits(operands: tuple[Phrase, ...]) -> None:
    """Between a shader's ints, & and ^ are not "and" and a power."""
    kinds = {type(operand.value) for operand in operands}
    if Integer in kinds and kinds <= {Integer, Whole}:
        raise Mistake(BITS, operands[0].end)


def _span(token: lark.Token) -> tuple[int, int]:
    return token.start_pos or 0, token.end_pos or 0


def _odd_root_numerator(graph: Graph, exponent: Phrase) -> int:
    """p, if the exponent is written as a fraction and equals p/q for an odd q > 1. Otherwise 0."""
    number = graph.number(exponent.value[0])
    if exponent.unwrapped().form != Form.FRACTION or number is None or not math.isfinite(number):
        return 0
    ratio = Fraction(number).limit_denominator(99)
    is_odd_root = float(ratio) == number and ratio.denominator > 1 and ratio.denominator % 2
    return ratio.numerator if is_odd_root else 0
