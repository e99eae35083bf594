"""Plain data as the arrays of a cache entry, and back, with no pickle.

*Plain data* is made of arrays, numbers, text, tuples and lists, and of the dataclasses, named
tuples and partial functions that some packages define. Reading builds nothing else.
"""

import dataclasses
import json
from collections.abc import Callable
from functools import partial
from importlib import import_module
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from kvf_engine.arrays import Arrays


class Records:
    """Writes or reads a sequence of values, of which each may share parts with the one before.

    A part that lives elsewhere is only named: `name_of` gives JSON for it, and None for any other,
    and `named` finds it again.
    """

    def __init__(
        self,
        packages: tuple[str, ...],
        name_of: Callable[[Any], Any],
        named: Callable[[Any], Any],
    ) -> None:
        self._packages, self._name_of, self._named = packages, name_of, named
        self._earlier: list[Any] = []  # the parts of the last value

    def written(self, value: Any) -> Arrays:
        earlier = {id(part): number for number, part in enumerate(self._earlier)}
        parts: list[Any] = []
        numbers: dict[int, int] = {}
        arrays: Arrays = {}

        def node(part: Any) -> Any:
            if isinstance(part, np.generic):
                return part.item()
            if part is None or isinstance(part, bool | int | float | str):
                return part
            if id(part) in numbers:
                return ["again", numbers[id(part)]]
            if (name := self._name_of(part)) is not None:
                return ["named", name]
            if id(part) in earlier and _is_worth_sharing(part):
                layout = ["earlier", earlier[id(part)]]
            elif isinstance(part, np.ndarray):
                layout = ["array", str(len(arrays))]
                arrays[str(len(arrays))] = part
            else:
                kind, members = self._taken_apart(part)
                layout = [kind, *map(node, members)]
            numbers[id(part)] = len(parts)
            parts.append(part)
            return layout

        layout = json.dumps(node(value))
        self._earlier = parts
        return arrays | {"layout": np.frombuffer(layout.encode(), np.uint8)}

    def read(self, arrays: Arrays) -> Any:
        parts: list[Any] = []

        def built(node: Any) -> Any:
            match node:
                case ["again", number]:
                    return parts[number]
                case ["named", name]:
                    return self._named(name)
                case ["earlier", number]:
                    part = self._earlier[number]
                case ["array", name]:
                    part = arrays[name]
                case [kind, *members]:
                    part = self._put_together(kind, [built(each) for each in members])
                case _:
                    return node
            parts.append(part)
            return part

        value = built(json.loads(arrays["layout"].tobytes()))
        self._earlier = parts
        return value

    def _taken_apart(self, part: Any) -> tuple[str, list[Any]]:
        if type(part) in (tuple, list):
            return type(part).__name__, list(part)
        if isinstance(part, partial) and not part.keywords:
            return "partial", [part.func, *part.args]
        if isinstance(part, MethodType):
            return "method", [part.__self__, part.__name__]
        if isinstance(part, FunctionType):
            return "function", [self._name(part)]
        if isinstance(part, tuple):
            return self._name(type(part)), list(part)
        return self._name(type(part)), [getattr(part, f.name) for f in dataclasses.fields(part)]

    def _put_together(self, kind: str, members: list[Any]) -> Any:
        match kind, members:
            case "tuple" | "list", _:
                return tuple(members) if kind == "tuple" else members
            case "partial", [function, *arguments]:
                return partial(function, *arguments)
            case "method", [owner, name]:
                return MethodType(self._own(getattr(type(owner), name)), owner)
            case "function", [name]:
                return self._definition(name)
        return self._definition(kind)(*members)

    def _name(self, definition: Any) -> str:
        name = f"{definition.__module__}:{definition.__qualname__}"
        assert self._definition(name) is definition
        return name

    def _definition(self, name: str) -> Any:
        module, _, within = name.partition(":")
        if not module.startswith(self._packages):
            raise TypeError(f"{name} is not plain data")
        return self._own(getattr(import_module(module), within))

    def _own(self, definition: Any) -> Any:
        """A module also holds what it has imported."""
        if not definition.__module__.startswith(self._packages):
            raise TypeError(f"{definition} is not plain data")
        return definition


def _is_worth_sharing(part: Any) -> bool:
    """Python shares constant tuples by chance, which would make the layout differ among runs."""
    return type(part) not in (tuple, list)
