"""Scene files: a surface, its times, the particles and the options, checked in one place."""

from importlib import import_module
from typing import TYPE_CHECKING

from kvf_engine.scene.document import read_table, write_scene
from kvf_engine.scene.paths import find_scene, shipped_scenes

if TYPE_CHECKING:
    from kvf_engine.scene.loading import Scene, load_scene, scene_from_table

__all__ = [
    "Scene",
    "find_scene",
    "load_scene",
    "read_table",
    "scene_from_table",
    "shipped_scenes",
    "write_scene",
]


def __getattr__(name: str) -> object:
    """Loading needs every source. Blender only writes a scene to bake it, and need not wait."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.loading"), name)
