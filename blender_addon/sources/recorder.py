"""What every kind of source object provides."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError

from .animation import is_animated


class Recorded(NamedTuple):
    """Keys of a scene file's tables."""

    surface: dict[str, Any]
    guide: dict[str, Any]


class Recorder(ABC):
    """Writes an object's shape into `folder`, and with `guided` what is known of its motion.

    Without a `velocity_name`, velocities are found under the usual names.
    """

    def __init__(self, folder: Path, guided: bool, velocity_name: str = "") -> None:
        self._folder, self._guided, self._velocity_name = folder, guided, velocity_name

    @abstractmethod
    def record(self, source: Object, depsgraph: Depsgraph, frame: int) -> None:
        """Take the present frame."""

    @abstractmethod
    def finish(self) -> Recorded: ...


def relative(path: Path) -> Path:
    """As the scene file names a file of the data folder, which lies beside it."""
    return Path(path.parent.name, path.name)


def save_array(path: Path, array: Any) -> Path:
    np.save(path, array)
    return relative(path)


def evaluated(original: Object, depsgraph: Depsgraph) -> Any:
    """With its animation and modifiers applied, which Blender silently skips if it is disabled."""
    check_in_scene(original, depsgraph)
    if not is_enabled(original, depsgraph):
        raise InputError(
            f"{original.name} is disabled in viewports, or its collection is, so Blender does not "
            "work out its shape. Enable it; hiding it with the eye icon is fine."
        )
    return original.evaluated_get(depsgraph)


def is_keyed_away(original: Object) -> bool:
    """Whether keys have taken it out of viewports and renders, as before it makes its entrance."""
    is_hidden = original.hide_viewport and original.hide_render
    return is_hidden and is_animated(original, "hide_viewport")


def check_in_scene(original: Object, depsgraph: Any) -> None:
    if depsgraph.scene not in original.users_scene:
        raise InputError(f"{original.name} is not in this scene: it may have been deleted.")


def is_enabled(original: Object, depsgraph: Any) -> bool:
    return is_enabled_in(original, depsgraph.view_layer)


def is_enabled_in(original: Object, view_layer: Any, switch: str = "hide_viewport") -> bool:
    def holds(layer: Any) -> bool:
        if getattr(layer.collection, switch):
            return False
        here = not layer.exclude and layer.collection.objects.get(original.name) == original
        return here or any(holds(child) for child in layer.children)

    return not getattr(original, switch) and holds(view_layer.layer_collection)


def matrix_of(shape: Any) -> Floats:
    """(4, 4) In double precision, so that an object far from the origin keeps its detail."""
    return np.array(shape.matrix_world, dtype=float)


def to_world(points: Floats, matrix: Floats) -> Floats:
    """(n, 3) points under one matrix, or (k, n, 3) under each of k."""
    return points @ matrix[..., :3, :3].swapaxes(-1, -2) + matrix[..., None, :3, 3]


def read_all(items: Any, field: str, dtype: Any, *shape: int) -> Any:
    """One field of all the items of a collection of Blender's."""
    values = np.empty((len(items), *shape), dtype)
    items.foreach_get(field, values.ravel())
    return values
