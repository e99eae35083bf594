"""Carry particles along a moving level set with the least strain.

Names load when first used, so that neither Blender's start nor `kvf --help` waits for scipy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Blender keeps an installed wheel whose version is the same, so every release needs a new one.
__version__ = "0.3.0"

_HOMES = {
    "FirstDerivatives": "surface.level_set",
    "Formula": "surface.formula",
    "InputError": "errors",
    "LevelSet": "surface.level_set",
    "Result": "result.result",
    "Scene": "scene",
    "SkinFile": "skin.store",
    "TrackingWarning": "errors",
    "differenced_second_derivatives": "surface.function",
    "export_result": "export",
    "load_scene": "scene",
    "mesh_sequence": "scene.memory",
    "solve_velocity": "fem.solve",
    "track": "tracker.track",
    "volume_sequence": "scene.memory",
}
__all__ = [*_HOMES]

if TYPE_CHECKING:
    from kvf_engine.errors import InputError as InputError
    from kvf_engine.errors import TrackingWarning as TrackingWarning
    from kvf_engine.export import export_result as export_result
    from kvf_engine.fem.solve import solve_velocity as solve_velocity
    from kvf_engine.result.result import Result as Result
    from kvf_engine.scene import Scene as Scene
    from kvf_engine.scene import load_scene as load_scene
    from kvf_engine.scene.memory import mesh_sequence as mesh_sequence
    from kvf_engine.scene.memory import volume_sequence as volume_sequence
    from kvf_engine.skin.store import SkinFile as SkinFile
    from kvf_engine.surface.formula import Formula as Formula
    from kvf_engine.surface.function import (
        differenced_second_derivatives as differenced_second_derivatives,
    )
    from kvf_engine.surface.level_set import FirstDerivatives as FirstDerivatives
    from kvf_engine.surface.level_set import LevelSet as LevelSet
    from kvf_engine.tracker.track import track as track


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
