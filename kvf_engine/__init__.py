"""Carry particles along a moving level set with the least strain."""

from kvf_engine.errors import InputError, TrackingWarning
from kvf_engine.fem.solve import solve_velocity
from kvf_engine.result.result import Result
from kvf_engine.scene import Scene, load_scene
from kvf_engine.tracker.track import track

__all__ = [
    "InputError",
    "Result",
    "Scene",
    "TrackingWarning",
    "load_scene",
    "solve_velocity",
    "track",
]
