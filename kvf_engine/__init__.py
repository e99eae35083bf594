"""Carry particles along a moving level set with the least strain."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kvf_engine.errors import InputError, TrackingWarning
    from kvf_engine.fem.solve import solve_velocity
    from kvf_engine.result.result import Result
    from kvf_engine.scene import Scene, load_scene
    from kvf_engine.tracker.track import track

__all__ = ["InputError", "Result", "Scene", "TrackingWarning", "load_scene", "solve_velocity", "track"]

# Each name is imported when it is first used, so that the panel, the command line and the
# workers load scipy and scikit-fem only if they need them.
_HOMES = {
    "InputError": "errors",
    "Result": "result.result",
    "Scene": "scene",
    "TrackingWarning": "errors",
    "load_scene": "scene",
    "solve_velocity": "fem.solve",
    "track": "tracker.track",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
