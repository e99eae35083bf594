"""What every kind of source object provides."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError


class Recorder(ABC):
    """Writes an object's shape into `folder`, which lies beside the scene file."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @abstractmethod
    def record(self, source: Object, depsgraph: Depsgraph, frame: int) -> None:
        """Take the shape of the present frame."""

    @abstractmethod
    def finish(self) -> dict[str, Any]:
        """The keys of the scene's [surface] table."""

    @staticmethod
    @abstractmethod
    def signature(source: Object, depsgraph: Depsgraph) -> Floats:
        """A few numbers that change when the present shape does. Quick enough for a redraw."""

    def relative(self, path: Path) -> Path:
        return path.relative_to(self.folder.parent)


def evaluated(original: Object, depsgraph: Depsgraph) -> Any:
    """With its animation and modifiers applied, which Blender silently skips if it is disabled."""
    check_in_scene(original, depsgraph)
    if not is_enabled(original, depsgraph):
        raise InputError(
            f"{original.name} is disabled in viewports, or its collection is, so Blender does not "
            "work out its shape. Enable it; hiding it with the eye icon is fine."
        )
    return original.evaluated_get(depsgraph)


def check_in_scene(original: Object, depsgraph: Any) -> None:
    if depsgraph.scene not in original.users_scene:
        raise InputError(f"{original.name} is not in this scene: it may have been deleted.")


def is_enabled(original: Object, depsgraph: Any) -> bool:
    def holds(layer: Any) -> bool:
        if layer.collection.hide_viewport:
            return False
        here = not layer.exclude and layer.collection.objects.get(original.name) == original
        return here or any(holds(child) for child in layer.children)

    return not original.hide_viewport and holds(depsgraph.view_layer.layer_collection)


def to_world(points: Floats, matrix: Any) -> Floats:
    """In double precision, so that an object far from the origin keeps its detail."""
    affine = np.array(matrix, dtype=float)
    return points @ affine[:3, :3].T + affine[:3, 3]
