"""Carry particles along a moving level set with the least strain."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from kvf_engine.errors import InputError, TrackingWarning

__all__ = [
    "InputError",
    "Result",
    "Scene",
    "TrackingWarning",
    "load_scene",
    "solve_velocity",
    "track",
]

if TYPE_CHECKING or "bpy" not in sys.modules:
    from kvf_engine.fem.solve import solve_velocity
    from kvf_engine.result.result import Result
    from kvf_engine.scene import Scene, load_scene
    from kvf_engine.tracker.track import track
else:
    # Blender imports this package whenever it starts, and must not wait for scipy. Nor need a
    # worker, which has blocked bpy, wait for more than its jobs use.
    def __getattr__(name: str) -> object:
        homes = {
            "Result": "result.result",
            "Scene": "scene",
            "load_scene": "scene",
            "solve_velocity": "fem.solve",
            "track": "tracker.track",
        }
        if name not in homes:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{homes[name]}"), name)
