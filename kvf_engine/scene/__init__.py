"""Scene files: a surface, its times, the particles and the options, checked in one place."""

from kvf_engine.scene.document import read_table, write_scene
from kvf_engine.scene.loading import Scene, load_scene, scene_from_table
from kvf_engine.scene.paths import find_scene, shipped_scenes

__all__ = [
    "Scene",
    "find_scene",
    "load_scene",
    "read_table",
    "scene_from_table",
    "shipped_scenes",
    "write_scene",
]
