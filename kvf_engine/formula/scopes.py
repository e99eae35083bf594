"""The values and functions that a formula has named, in nested scopes."""

import math
import re
import unicodedata
from collections import ChainMap
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from typing import NamedTuple

from kvf_engine.errors import InputError
from kvf_engine.formula.blocks import Parameter, Routine
from kvf_engine.formula.functions import FUNCTIONS
from kvf_engine.formula.graph import ONE, VARIABLES, Graph, T
from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.phrase import Matrix, Phrase, Value, Whole, combine
from kvf_engine.formula.vectors import VECTOR_FUNCTIONS

# What shaders call the point and the time.
SHADER_NAMES = {"p": ["x", "y", "z"]} | {
    name: ["t"] for name in ("iTime", "iGlobalTime", "time", "u_time", "uTime")
}
# Shadertoy's other inputs, with a declaration that could stand in for each.
_INPUTS = {
    "iFrame": (1, "int iFrame = int(60.*iTime);"),
    "iMouse": (4, "vec4 iMouse = vec4(0);"),
    "iResolution": (3, "vec3 iResolution = vec3(800, 450, 1);"),
}


def canonical(name: str) -> str:
    """One form for α and alpha, and one for r₁, r_1 and r_{1}."""
    if name.isascii() and "{" not in name:
        return name
    name = unicodedata.normalize("NFKC", re.sub("([₀-₉]+)", r"_\1", name))
    return "".join(_spelt_out(char) for char in name if char not in "{}")


def _spelt_out(char: str) -> str:
    match unicodedata.name(char, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", case, "LETTER", letter]:
            return letter.title() if case == "CAPITAL" else letter.lower()
    return char


def _is_of_type(parameter: Parameter, value: Value) -> bool:
    """Tells overloads of one size apart: int from float, and mat2 from vec4."""
    wanted = parameter.kind == "int", parameter.kind.startswith("mat")
    return wanted == (isinstance(value, Whole), isinstance(value, Matrix))


class Guard(NamedTuple):
    """Of an arm of ?: or the right side of && or ||, which only some points reach."""

    condition: Phrase
    holds: bool  # at those points
    scopes: list[MutableMapping[str, Value]]  # that outlast the arm


class Scopes:
    """The user's own names come before the built-in ones."""

    def __init__(self, graph: Graph, parameters: Mapping[str, float]) -> None:
        self._graph = graph
        self.own = ChainMap[str, Value]({name: (axis,) for axis, name in enumerate(VARIABLES)})
        for name, value in parameters.items():
            if canonical(name) in self.own:
                raise InputError(f"The parameter {name} has the same name as {canonical(name)}.")
            self.own[canonical(name)] = (graph.constant(value),)
        self.given = set(self.own)  # the variables and parameters
        self.routines: dict[str, list[Routine]] = {}  # the overloads of each, the latest first
        self.typed: set[str] = set()  # the names that were declared with a type, or with let
        self.guards: list[Guard] = []  # around what is being evaluated, the innermost last
        self.axes: set[int] = set()  # those whose coordinates have been read
        self.active = ONE  # the node that is 1 at the points which reach the present statement
        self.in_shader = False  # whether that is in a function with types, where GLSL's rules hold
        self.replaced: set[str] = set()  # the variables that the present helper gives other values
        self._unset: dict[int, Mistake] = {}
        self._labels: dict[tuple[str, int], int] = {}
        self._within: dict[int, int] = {}  # from a union of paths to the points that they part
        constants = {"pi Pi PI": math.pi, "e E": math.e, "tau TAU": math.tau, "true": 1, "false": 0}
        self._constants = {
            name: (graph.constant(value),)
            for spellings, value in constants.items()
            for name in spellings.split()
        }

    @property
    def is_outermost(self) -> bool:
        return len(self.own.maps) == 1

    @contextmanager
    def scope(self, sees_caller: bool) -> Iterator[None]:
        outer, typed = self.own, set(self.typed)
        self.own = outer.new_child() if sees_caller else ChainMap({}, outer.maps[-1])
        try:
            yield
        finally:
            self.own, self.typed = outer, typed

    @contextmanager
    def trial(self, but_for: str = "") -> Iterator[None]:
        """What is evaluated within reads no axis, and changes no name except the one."""
        before, axes = [dict(scope) for scope in self.own.maps], set(self.axes)
        try:
            yield
        finally:
            self.axes = axes
            for scope, values in zip(self.own.maps, before, strict=True):
                kept = {name: value for name, value in scope.items() if name == but_for}
                scope.clear()
                scope.update(values | kept)

    def guard(self, condition: Phrase, holds: bool) -> None:
        self.guards.append(Guard(condition, holds, self.own.maps))

    def declare(self, name: str, value: Value, is_typed: bool) -> None:
        if is_typed:
            self.typed.add(name)
            # A shader's own x or t is not part of its point or its time.
            for word, variables in SHADER_NAMES.items():
                if name in variables and word not in self.own:
                    self.own[word] = self._shader_value(word)
        self.own[name] = value

    def assign(self, name: str, value: Value, condition: int, position: int) -> None:
        """Where `condition` is 0 or a guard fails, a name from an outer scope keeps its value."""
        if name in SHADER_NAMES and name not in self.own:
            self.own.maps[-1][name] = self._shader_value(name)
        home = next((scope for scope in self.own.maps if name in scope), self.own.maps[0])
        if home is not self.own.maps[0] and condition != ONE:
            value = self._selected((condition,), value, home[name], position)
        for test, holds, scopes in reversed(self.guards):
            if not any(scope is home for scope in scopes):
                break
            if len(test.value) > 1:
                cause = f"this is a vector, but must be a number to decide whether {name} changes."
                raise Mistake(cause, test.start)
            sides = (value, home[name]) if holds else (home[name], value)
            value = self._selected(test.value, *sides, position)
        home[name] = value

    def _selected(self, condition: Value, then: Value, otherwise: Value, position: int) -> Value:
        phrases = (Phrase(each, position, position) for each in (condition, then, otherwise))
        return combine(self._graph, "select", *phrases).value

    def value(self, name: str) -> Value | None:
        if name in self.own:
            return self.own[name]
        if name in _INPUTS:
            size, declaration = _INPUTS[name]
            cause = f"{name} has no value here. Start with a line like {declaration}"
            return (self.unset(cause, never_negative=name == "iFrame"),) * size
        if self.in_shader and len(name) == 1:  # T or e, from a part that was not pasted
            return None
        if name.lower() in VARIABLES:
            return self.own[name.lower()]
        return self._constants.get(name)

    def use(self, name: str) -> Value:
        """The value of a NAME token."""
        value = self.at_active_points(self.value(name) or self._shader_value(name))
        self.axes.update(node for node in value if node < T)
        return value

    def join(self, one: int, other: int, before: int) -> None:
        """Goes on with the points of two paths, which both lead from `before`."""
        self.active = self._graph.add(one, other)
        if self.active not in (one, other):
            self._within[self.active] = before

    def at_active_points(self, value: Value) -> Value:
        """Without the selections that are settled there, so that a loop's counter is a constant."""
        nodes = self._graph.nodes
        if self.active == ONE or all(nodes[index].operation != "select" for index in value):
            return value

        def settled(index: int) -> int:
            while nodes[index].operation == "select":
                condition, then, _ = nodes[index].operands
                if not self._graph.implies(self.active, condition, self._within):
                    break
                index = then
            return index

        return type(value)(map(settled, value))

    def check_follows(self, name: str, position: int) -> None:
        """After r = hypot(x, y) and f(x, y) = r - 1, people differ on the r in f(x - t, y)."""
        is_outer = name in self.own and not any(name in scope for scope in self.own.maps[:-1])
        if not (self.replaced and is_outer):
            return
        needed = self._graph.needed_for(self.own[name])
        used = {name} if name in VARIABLES else {VARIABLES[i] for i in needed if i <= T}
        if stale := sorted(used & self.replaced):
            advice = "Pass it on as an argument"
            if name in self.routines:
                listed = ", ".join(each.name.text for each in self.routines[name][-1].parameters)
                advice = f"Write {name}({listed})"
            cause = f"{name} would not follow the {stale[0]} that this function is called with."
            raise Mistake(f"{cause} {advice}.", position)

    def unset(self, cause: str, position: int = -1, never_negative: bool = False) -> int:
        """A node that is a mistake if φ needs it; without a `position`, where it is first used."""
        label = self._labels.setdefault((cause, position), len(self._labels))
        node = self._graph.unset(label, never_negative)
        self._unset[node] = Mistake(cause, position)
        return node

    def check_set(self, root: int, first_written: Mapping[int, int]) -> None:
        for node in self._graph.needed_for([root]) if self._unset else ():
            if mistake := self._unset.get(node):
                position = mistake.position if mistake.position >= 0 else first_written.get(node, 0)
                raise Mistake(mistake.cause, position)

    def routine(self, name: str, arguments: list[Value], position: int) -> Routine | None:
        """The formula's own function that takes these arguments. None leaves it to a built-in."""
        fitting = [
            routine
            for routine in self.routines.get(name, ())
            if len(routine.parameters) == len(arguments)
            and all(
                p.size in (None, len(a)) for p, a in zip(routine.parameters, arguments, strict=True)
            )
        ]
        if fitting:
            return max(fitting, key=lambda each: sum(map(_is_of_type, each.parameters, arguments)))
        if name.lower() in FUNCTIONS or name in VECTOR_FUNCTIONS:
            return None
        listed = ", ".join(each.name.text for each in self.routines[name][0].parameters)
        raise Mistake(f"these arguments do not fit {name}({listed}).", position)

    def _shader_value(self, name: str) -> Value:
        return tuple(node for variable in SHADER_NAMES[name] for node in self.own[variable])
