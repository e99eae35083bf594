"""From a tracker's settings to the tables of a scene file."""

from pathlib import Path
from typing import Any

from bpy.types import ID

from kvf_engine.errors import InputError

from ..paths import absolute_path
from .precision import Numbers

Tables = dict[str, dict[str, Any]]


def scene_tables(settings: Any) -> Tables:
    """All but what has to be read from objects. Paths are `Path`s, and absolute."""
    numbers = Numbers(settings)
    surface, time = _SURFACES[settings.kind](settings, numbers)
    solver = {name: getattr(settings, name) for name in ("method", "degree", "integrator")}
    for name in ("cell_size", "band"):
        solver[name] = numbers.restore(name, getattr(settings, name)) or None
    return {
        "surface": {**surface, "bounds": _bounds(settings, numbers)},
        "time": time,
        "particles": _particles(settings),
        "solver": {**solver, "project": settings.project, "workers": settings.workers or None},
    }


def find_scene_file(name: str, owner: ID | None = None) -> Path:
    from kvf_engine.scene import find_scene

    if not name.strip():
        raise InputError("Choose a scene file.")
    return find_scene(absolute_path(name, owner) if name.startswith("//") else name)


def _object(settings: Any, numbers: Numbers) -> tuple[dict[str, Any], dict[str, Any]]:
    if settings.source is None:
        raise InputError("Choose the object to track.")
    return {}, {"start": settings.frame_start, "end": settings.frame_end, "steps": _steps(settings)}


def _formula(settings: Any, numbers: Numbers) -> tuple[dict[str, Any], dict[str, Any]]:
    text = settings.formula_text.as_string() if settings.formula_text else settings.formula
    parameters = {}
    for each in settings.parameters:
        if each.name in parameters:
            raise InputError(f"There are two parameters named {each.name}.")
        parameters[each.name] = numbers.restore(f"parameter {each.name}", each.value)
    start = numbers.restore("time_start", settings.time_start)
    end = numbers.restore("time_end", settings.time_end)
    time = {"start": start, "end": end, "steps": _steps(settings)}
    return {"formula": text, "parameters": parameters or None}, time


def _file(settings: Any, numbers: Numbers) -> tuple[dict[str, Any], dict[str, Any]]:
    from kvf_engine.scene import read_table
    from kvf_engine.scene.keys import PATH_KEYS

    path = find_scene_file(settings.scene_file, settings.id_data).absolute()
    table = read_table(path)
    surface = {
        key: _anchored(value, path.parent) if key in PATH_KEYS else value
        for key, value in table.get("surface", {}).items()
    }
    return surface, table.get("time", {})


def _anchored(value: Any, folder: Path) -> Any:
    from kvf_engine.scene.paths import resolve

    if isinstance(value, list):
        return [_anchored(item, folder) for item in value]
    return resolve(value, folder) if isinstance(value, str) else value


def _steps(settings: Any) -> int:
    if settings.frame_end <= settings.frame_start:
        raise InputError("The end frame must come after the start frame.")
    return int(settings.frame_end - settings.frame_start)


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
    if settings.seeding in ("EVEN", "SPHERE"):
        return {"count": settings.count, "seeding": settings.seeding.lower(), **table}
    if settings.seeding == "FILE":
        if not settings.seed_file:
            raise InputError("Choose a file of seeds.")
        return {"file": absolute_path(settings.seed_file, settings.id_data), **table}
    return table


_SURFACES = {"OBJECT": _object, "FORMULA": _formula, "FILE": _file}
