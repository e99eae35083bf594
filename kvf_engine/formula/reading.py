"""Reads a whole formula: definitions, then the expression, equation or function that gives φ."""

import math
from collections import Counter
from collections.abc import Mapping

from kvf_engine.errors import InputError
from kvf_engine.formula.blocks import Routine, nested
from kvf_engine.formula.clauses import clauses
from kvf_engine.formula.definitions import nonempty_body, zero_of
from kvf_engine.formula.doubts import spelling_doubts
from kvf_engine.formula.expression import Expression
from kvf_engine.formula.functions import FUNCTIONS
from kvf_engine.formula.graph import VARIABLES, ZERO
from kvf_engine.formula.increments import lone_increment
from kvf_engine.formula.last_lines import parted
from kvf_engine.formula.macros import Preprocessor
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.phrase import Form, Phrase, Place, combine
from kvf_engine.formula.scopes import SHADER_NAMES, canonical
from kvf_engine.formula.shader_globals import declare_globals, settle_globals, words_of
from kvf_engine.formula.statements import Statement
from kvf_engine.formula.tokens import Token, scan, shader_readings, without_blank
from kvf_engine.formula.unrolling import Unroller
from kvf_engine.limits import MAX_FORMULA_LENGTH

# What shaders call the function that gives the distance to the whole scene.
_SCENE_NAMES = ("map", "scene", "sdf", "scenesdf", "sdscene", "getdist", "de")
# Functions whose names nobody would give to φ.
_NEVER_LABELS = {"hypot", "atan2", "arctan2", "pow", "power", "mod", "fmod", "dot"}
_NEVER_LABELS |= {"max", "maximum", "fmax", "min", "minimum", "fmin"}


def read(text: str, parameters: Mapping[str, float]) -> Expression:
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(
            f"The formula has {len(text):,} characters, and the limit is {MAX_FORMULA_LENGTH:,}. "
            "Name the parts that repeat, or define φ in Python."
        )
    mistakes = []
    for is_shader in shader_readings(text):
        try:
            return _Reader(text, parameters, is_shader).expression()
        except Mistake as mistake:
            mistakes.append(mistake)
    raise InputError(mistakes[0].describe(text))


def _takes_the_point(routine: Routine) -> bool:
    return bool(routine.parameters) and routine.parameters[0].size == 3


class _Reader:
    def __init__(self, text: str, parameters: Mapping[str, float], is_shader: bool) -> None:
        values = dict(parameters)
        if not is_shader:
            values |= {without_blank(name, parameters): values[name] for name in parameters}
        self._text, self._unroller = text, Unroller(text, values)
        self._graph, self._names = self._unroller.graph, self._unroller.names
        tokens = scan(text, set(parameters), is_shader)
        self._tokens = Preprocessor(parameters, self._holds).run(tokens)

    def _holds(self, condition: list[Token]) -> bool:
        with self._names.trial():
            truth = self._graph.number(self._unroller.truth(condition))
        if truth is None:
            raise Mistake("the condition of an #if must be a constant.", condition[0].start)
        return bool(truth)

    def expression(self) -> Expression:
        label = self._run()
        unroller = self._unroller
        returns = [each._replace(phrase=self._level_set(each.phrase)) for each in unroller.returns]
        [root] = unroller.chosen(returns).value
        self._names.check_set(root, unroller.meaning.first_written)
        self._check_constants(root)
        axes = self._names.axes | self._graph.axes_of([root])
        if not axes:
            raise InputError("The formula has no x, y or z, so it describes no surface.")
        doubts = tuple(spelling_doubts(self._text, self._tokens, label, axes))
        return Expression(tuple(self._graph.nodes), root, max(2, max(axes) + 1), doubts)

    def _run(self) -> str:
        """Gives the name in a last statement like φ = x² − y, if there is one."""
        block, unroller = nested(clauses(self._tokens)), self._unroller
        if not block:
            raise InputError("The formula is empty. Try x^2 + y^2 + z^2 - 1.")
        *before, last = block
        cut = max((i + 1 for i, step in enumerate(block) if isinstance(step, Routine)), default=0)
        declare_globals(before[:cut], unroller)
        if cut and not isinstance(last, Routine):
            settle_globals(block, words_of(block), unroller)
        unroller.run(before[cut:])
        if self._names.active == ZERO:
            raise Mistake("nothing may follow this return.", unroller.returns[-1].phrase.start)
        if isinstance(last, Statement):
            *definitions, last = parted(self._text, last, unroller)
            unroller.run([*definitions])
            body = self._without_label(last)
            unroller.give(unroller.evaluate(body))
            is_label = len(last.head) == 2 and body == last.body and not last.keyword
            return canonical(last.head[0].text) if is_label else ""
        unroller.run([last])
        if isinstance(last, Routine) and not unroller.returns:
            routine = self._scene_function(last)
            settle_globals(block, {routine.name.text, *words_of(block)}, unroller)
            unroller.give(self._call_with_variables(routine))
        if self._names.active != ZERO:
            raise Mistake("φ is missing. End with a line like return d;", len(self._text.rstrip()))
        return ""

    def _scene_function(self, last: Routine) -> Routine:
        """The one with a usual name, or else the only one that no other calls."""
        routines = [max(each, key=_takes_the_point) for each in self._names.routines.values()]
        words = Counter(token.text for token in self._tokens)
        found = [each for each in routines if each.name.text.lower() in _SCENE_NAMES]
        if len(found) != 1:
            found = [each for each in found or routines if words[each.name.text] == 1]
        if len(found) != 1:
            cause = f"say which function gives φ, in a last line like {last.name.text}(p)."
            raise Mistake(cause, last.name.start)
        return found[0]

    def _call_with_variables(self, routine: Routine) -> Phrase:
        """A vector that comes first is the point. Other arguments go by their names."""
        arguments, word = [], routine.name
        for index, parameter in enumerate(routine.parameters):
            name, size = parameter.name, parameter.size
            if index == 0 and size in (2, 3):
                value = tuple(range(size))
            elif parameter.is_output:
                value = zero_of(parameter.kind)
            elif canonical(name.text) in self._names.own or name.text in SHADER_NAMES:
                value = self._names.use(canonical(name.text))
            else:
                cause = f"{word.text} needs a value for {name.text}. Give it as a parameter, or"
                raise Mistake(f"{cause} end with a line that calls {word.text}.", name.start)
            # Outputs go to a name that no formula can spell.
            self._names.own[f"#{index}"] = value
            place = Place(f"#{index}", tuple(range(len(value))))
            arguments.append(Phrase(value, name.start, name.end, place=place))
        values = [argument.value for argument in arguments]
        self._names.routine(canonical(word.text), values, word.start)  # checks their sizes
        value = self._unroller.call(routine, arguments, word.start)
        if len(value) > 1:
            raise Mistake(f"this gives a vector. End with a line like {word.text}(p).x", word.start)
        return Phrase(value, word.start, word.end)

    def _without_label(self, statement: Statement) -> list[Token]:
        """Drops the `φ =` of φ = x² − y, but not the `z =` of z = x² − y."""
        names = self._names
        if not (statement.head or statement.keyword):
            increment = lone_increment(statement.body, names, stands_alone=False)
            statement = increment.statement(names) if increment else statement
        head, body = statement.head, statement.body
        if not head:
            return body
        name = canonical(head[0].text)
        if statement.updates and head[-2].kind != "COMPONENTS":
            raise Mistake(f"φ is missing. End with a line like return {name};", head[0].start)
        if len(head) == 1 or statement.updates or (name in names.routines and len(head) > 2):
            return head + body
        if name.lower() in VARIABLES and name not in names.own.keys() - VARIABLES:
            return [head[0], head[-1], *body]  # z(x, y) = … is a graph
        if len(head) <= len("a(x)=") and names.is_known(head[0]):
            if name in names.own.keys() - names.given and names.mentions(body, name):
                raise Mistake(
                    f"this is ambiguous. Write == for an equation, or end with ; {name}",
                    head[-1].start,
                )
            return head + body
        return head + body if self._is_call(statement) else nonempty_body(statement)

    def _is_call(self, statement: Statement) -> bool:
        """As in hypot(x, y) = z. But length(x, y, z) = x + y only borrows a function's name."""
        name = statement.head[0].text.lower()
        function = FUNCTIONS.get(name)
        if not function or not function.fewest <= len(statement.parameters) <= function.most:
            return False
        if name in _NEVER_LABELS:
            return True
        try:
            listed = self._axes_of([[parameter] for parameter in statement.parameters])
            used = self._axes_of([statement.body])
        except Mistake:  # a label's arguments need no values; a call's mistake is found again
            return name not in ("length", "norm") and len(statement.parameters) > 1
        return not used or not used <= listed

    def _axes_of(self, expressions: list[list[Token]]) -> set[int]:
        with self._names.trial():
            roots = [node for each in expressions for node in self._unroller.evaluate(each).value]
        return self._graph.axes_of(roots)

    def _level_set(self, phrase: Phrase) -> Phrase:
        """An equation's surface is where its sides agree; so is the boundary of an inequality."""
        phrase = phrase.unwrapped()
        if phrase.form == Form.CONDITION:
            cause = "this is a condition, not a surface. Join shapes with min and max."
            raise Mistake(cause, phrase.start)
        if phrase.form == Form.RELATION:
            phrase = combine(self._graph, "subtract", *phrase.parts)
        if len(phrase.value) > 1:
            raise Mistake("this is a vector, but φ must be a number.", phrase.start)
        return phrase

    def _check_constants(self, root: int) -> None:
        """Only those that φ uses: `if(a > 0, 1/a, 0)` is sound for a = 0."""
        for index in self._graph.needed_for([root]):
            number = self._graph.number(index)
            if number is not None and not math.isfinite(number):
                cause = "is undefined" if math.isnan(number) else "is infinite, or too large"
                position = self._unroller.meaning.first_written.get(index, 0)
                raise Mistake(f"the value of this part {cause}.", position)
