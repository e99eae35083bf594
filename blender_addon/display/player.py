"""The Geometry Nodes modifier that plays a bake, with its inputs by name."""

from collections.abc import Callable
from typing import Any, Self

import bpy
from bpy.types import NodeTree, Object

from .shared import has_role, shared


class Player:
    def __init__(self, modifier: Any) -> None:
        self._modifier = modifier
        self._identifiers = {
            item.name: item.identifier
            for item in modifier.node_group.interface.items_tree
            if item.item_type == "SOCKET" and item.in_out == "INPUT"
        }

    @classmethod
    def find(cls, owner: Object | None, role: str) -> Self | None:
        for modifier in owner.modifiers if owner else ():
            if has_role(getattr(modifier, "node_group", None), role):
                return cls(modifier)
        return None

    @classmethod
    def add(cls, owner: Object, role: str, build: Callable[[], NodeTree]) -> Self:
        tree = shared(bpy.data.node_groups, role, build)
        modifier: Any = owner.modifiers.new(tree.name, "NODES")
        modifier.node_group = tree
        # The user's own modifiers work on what this one makes.
        owner.modifiers.move(len(owner.modifiers) - 1, 0)
        return cls(modifier)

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
