"""From a tracker's settings to the tables of a scene file."""

import json
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import bpy
from bpy.types import ID

from kvf_engine.errors import InputError
from kvf_engine.options import MEASURED_DENSITIES, Texturing

from ..paths import absolute_path
from ..trackers import scene_of
from .precision import Numbers
from .timeline import baked_frames

Tables = dict[str, dict[str, Any]]


def scene_tables(settings: Any) -> Tables:
    """All but what has to be read from objects. Paths are `Path`s, and absolute."""
    numbers = Numbers(settings)
    surface, time = _SURFACES[settings.kind](settings, numbers)
    solver = {name: getattr(settings, name) for name in ("method", "degree", "integrator")}
    for name in ("cell_size", "band"):
        solver[name] = numbers.restore(name, getattr(settings, name)) or None
    if settings.loop:  # left out otherwise, so that older bakes stay up to date
        solver["loop"] = True
    if settings.viscosity != "auto":  # likewise
        solver["viscosity"] = settings.viscosity
    tables = {
        "surface": {**surface, "bounds": _bounds(settings, numbers)},
        "time": time,
        "particles": _particles(settings),
        "solver": {**solver, "project": settings.project, "workers": settings.workers or None},
    }
    # These are left out while they are empty, so that older bakes stay up to date.
    optional = {"guide": _guide(settings), "texture": _texture(settings, numbers)}
    if settings.kind == "FILE":
        optional["dye"] = _file_dye(settings)
    tables["particles"] |= _emission(settings, numbers)
    return tables | {name: table for name, table in optional.items() if table}


def find_scene_file(name: str, owner: ID | None = None) -> Path:
    from kvf_engine.scene import find_scene

    if not name.strip():
        raise InputError("Choose a scene file.")
    return find_scene(absolute_path(name, owner) if name.startswith("//") else name)


def with_paths(table: dict[str, Any], convert: Callable[[str], Any]) -> dict[str, Any]:
    """The table, with each path in it converted."""
    from kvf_engine.scene.keys import PATH_KEYS

    def converted(value: Any) -> Any:
        if isinstance(value, list):
            return [converted(item) for item in value]
        return convert(value) if isinstance(value, str) else value

    return {key: converted(value) if key in PATH_KEYS else value for key, value in table.items()}


def dimension_of(settings: Any) -> int:
    """As the engine will find it: from the bounds, then from given seeds, then from the formula."""
    from kvf_engine.surface.formula import Formula

    if settings.bounding != "AUTO":
        return 2 if settings.bounding == "PLANE" else 3
    if settings.kind != "FORMULA" or settings.seeding not in ("EVEN", "SPHERE"):
        return 3
    surface = _formula(settings, Numbers(settings))[0]
    return Formula(surface["formula"], surface["parameters"] or {}).dimension()


def turns_guides_off(guide: dict[str, Any]) -> bool:
    return str(guide.get("use", "auto")).lower() == "none"


def _object(settings: Any, numbers: Numbers) -> tuple[dict[str, Any], dict[str, Any]]:
    if settings.source is None:
        raise InputError("Choose the object to track.")
    frames = baked_frames(settings)
    return {}, {"start": frames[0], "end": frames[-1], "steps": len(frames) - 1}


def _formula(settings: Any, numbers: Numbers) -> tuple[dict[str, Any], dict[str, Any]]:
    text = settings.formula_text.as_string() if settings.formula_text else settings.formula
    parameters = {}
    for each in settings.parameters:
        if each.name in parameters:
            raise InputError(f"There are two parameters named {each.name}.")
        parameters[each.name] = numbers.restore(f"parameter {each.name}", each.value)
    start = numbers.restore("time_start", settings.time_start)
    end = numbers.restore("time_end", settings.time_end)
    time = {"start": start, "end": end, "steps": len(baked_frames(settings)) - 1}
    return {"formula": text, "parameters": parameters or None}, time


def _file(settings: Any, numbers: Numbers) -> tuple[dict[str, Any], dict[str, Any]]:
    return _from_file(settings, "surface"), _from_file(settings, "time")


def _from_file(settings: Any, name: str) -> dict[str, Any]:
    from kvf_engine.scene import read_table
    from kvf_engine.scene.paths import resolve

    path = find_scene_file(settings.scene_file, settings.id_data).absolute()
    return with_paths(read_table(path).get(name, {}), lambda text: resolve(text, path.parent))


def _guide(settings: Any) -> dict[str, Any]:
    """What a scene file brought with it, or the velocities' settings. The panel decides."""
    if settings.guide in ("NONE", "OBJECT"):
        return {"use": "none"} if settings.guide == "NONE" else {}
    if settings.kind == "OBJECT":
        table = {"velocity_scale": settings.velocity_scale} if settings.velocity_scale else {}
    elif settings.kind == "FILE":
        table = _from_file(settings, "guide")
    else:
        stored = json.loads(settings.imported_guide or "{}")
        table = with_paths(stored, lambda text: absolute_path(text, settings.id_data))
    if settings.guide == "VELOCITIES":
        return table | {"use": "velocities"}
    return {} if turns_guides_off(table) else table


def _texture(settings: Any, numbers: Numbers) -> dict[str, Any]:
    """What differs from the usual."""
    table = {name: numbers.restore(name, getattr(settings, name)) for name in vars(Texturing())}
    if settings.never_renew:
        table["stretch_limit"] = math.inf
    return {name: value for name, value in table.items() if value != getattr(Texturing, name)}


def _file_dye(settings: Any) -> dict[str, Any]:
    from kvf_engine.scene.paths import resolve

    table = _from_file(settings, "dye")
    folder = find_scene_file(settings.scene_file, settings.id_data).absolute().parent
    if isinstance(objects := table.get("objects"), list):
        convert = partial(resolve, folder=folder)
        table["objects"] = [with_paths(o, convert) if isinstance(o, dict) else o for o in objects]
    return table


def _emission(settings: Any, numbers: Numbers) -> dict[str, Any]:
    """But for a group or an attribute, which has to be read."""
    table: dict[str, Any] = {"lifetime": settings.lifetime} if settings.lifetime else {}
    if settings.emit_from.lower() in MEASURED_DENSITIES:
        table["density"] = settings.emit_from.lower()
    span = [numbers.restore(name, getattr(settings, name)) for name in ("emit_none", "emit_full")]
    if settings.emit_from != "ALL" and any(span):
        unit = frame_seconds(settings) if settings.emit_from == "SPEED" else 1
        table["density_range"] = [unit * value for value in span]
    return table


def frame_seconds(settings: Any) -> float:
    """The seconds of the film in one unit of the engine's time, which for an object is a frame."""
    scene: Any = scene_of(settings.id_data) or bpy.context.scene
    render, frames = scene.render, 1.0
    if settings.kind == "FORMULA" and settings.time_end != settings.time_start:
        steps = settings.frame_end - settings.frame_start
        frames = abs(steps / (settings.time_end - settings.time_start))
    return float(frames * render.fps_base / render.fps)


def _bounds(settings: Any, numbers: Numbers) -> list[list[float]] | None:
    if settings.bounding == "AUTO":
        return None
    axes = range(3 if settings.bounding == "BOX" else 2)
    return [
        [numbers.restore(f"{name} {axis}", getattr(settings, name)[axis]) for axis in axes]
        for name in ("bounds_low", "bounds_high")
    ]


def _particles(settings: Any) -> dict[str, Any]:
    table = {"refill": settings.refill, "attributes": settings.attributes}
    if settings.keep_even:  # left out otherwise, so that older bakes stay up to date
        table["keep_even"] = True
    if settings.seeding in ("EVEN", "SPHERE"):
        return {"count": settings.count, "seeding": settings.seeding.lower(), **table}
    if settings.seeding == "FILE":
        if not settings.seed_file:
            raise InputError("Choose a file of seeds.")
        return {"file": absolute_path(settings.seed_file, settings.id_data), **table}
    return table


_SURFACES = {"OBJECT": _object, "FORMULA": _formula, "FILE": _file}
