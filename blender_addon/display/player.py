"""The Geometry Nodes modifier that plays a bake, with its inputs by name."""

from collections.abc import Callable
from typing import Any, Self

import bpy
from bpy.types import NodeTree, Object

from ..storage.record import FORMAT_VERSION
from .shared import shared, version_in


class Player:
    def __init__(self, modifier: Any, version: int) -> None:
        self.version = version  # of the format that it plays
        self.owner: Object = modifier.id_data
        self._modifier = modifier
        self._identifiers = {
            item.name: item.identifier
            for item in modifier.node_group.interface.items_tree
            if item.item_type == "SOCKET" and item.in_out == "INPUT"
        }

    @classmethod
    def find(cls, owner: Object | None, role: str) -> Self | None:
        for modifier in owner.modifiers if owner else ():
            if version := version_in(getattr(modifier, "node_group", None), role):
                return cls(modifier, version)
        return None

    @classmethod
    def ensure(cls, owner: Object, role: str, build: Callable[[], NodeTree]) -> Self:
        """One for the present format. An older one gets a new tree, and keeps the user's values."""
        found = cls.find(owner, role)
        if found and found.version == FORMAT_VERSION:
            return found
        tree = shared(bpy.data.node_groups, role, build)
        modifier: Any = found._modifier if found else add_modifier(owner, tree.name, 0)
        modifier.node_group = tree
        return cls(modifier, FORMAT_VERSION)

    def get(self, name: str) -> Any:
        """None if this format has no such input."""
        return self[name] if name in self._identifiers else None

    def __getitem__(self, name: str) -> Any:
        holder, key = self._slot(name)
        return holder[key] if holder == self._modifier else getattr(holder, key)

    def update(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            holder, key = self._slot(name)
            if holder == self._modifier:
                holder[key] = value
            else:
                setattr(holder, key, value)
        # Unlike a tag on the object, this also has Blender follow data-blocks that were swapped.
        self._modifier.node_group = self._modifier.node_group

    def draw_material(self, layout: Any) -> None:
        holder, key = self._slot("Material")
        path = f'["{key}"]' if holder == self._modifier else key
        layout.prop_search(holder, path, bpy.data, "materials", text="Material", icon="MATERIAL")

    def _slot(self, name: str) -> tuple[Any, str]:
        """Newer Blenders keep inputs as properties of their own, older ones as custom ones."""
        identifier = self._identifiers[name]
        if hasattr(self._modifier, "properties"):
            return getattr(self._modifier.properties.inputs, identifier), "value"
        return self._modifier, identifier


def add_modifier(owner: Object, name: str, place: int) -> Any:
    """Before the user's own modifiers, which work on what it makes."""
    modifier = owner.modifiers.new(name, "NODES")
    if owner.override_library is None:  # whose stack cannot be reordered
        owner.modifiers.move(len(owner.modifiers) - 1, place)
    return modifier
