"""From a scene file to a new tracker."""

import json
import math
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Context, Object

from kvf_engine.options import Emission, Options, Seeding, Texturing

from ..paths import stored_path
from ..trackers import new_tracker, settings_of
from .precision import Numbers
from .tables import find_scene_file, frame_seconds, turns_guides_off, with_paths


def import_scene(context: Context, name: str) -> Object:
    """A formula is copied into the settings. Other surfaces stay in their file, unopened."""
    from kvf_engine.scene import read_table, scene_from_table, shipped_scenes
    from kvf_engine.scene.keys import source_of
    from kvf_engine.scene.paths import resolve

    path = find_scene_file(name)
    table = read_table(path)
    surface = table.get("surface", {})
    is_formula = source_of(surface) == "formula"
    # With a stand-in for the surface, the rest is checked without reading or running anything.
    stand_in = {
        "surface": {"formula": "x", "bounds": surface.get("bounds")},
        "time": {},
        "guide": {},
    }
    checked = {name: keys for name, keys in (table | stand_in).items() if name != "dye"}
    particles = checked.get("particles", {})
    if "density_files" in particles:  # which has a file for each frame of the true surface
        checked["particles"] = {k: v for k, v in particles.items() if "density" not in k}
    scene = scene_from_table(table if is_formula else checked, path.parent)

    tracker = new_tracker(context, path.stem.replace("_", " ").title())
    settings = settings_of(tracker)
    numbers = Numbers(settings)
    guide = table.get("guide", {})
    settings.guide = "NONE" if turns_guides_off(guide) else "AUTO"
    if is_formula:
        _take_formula(settings, surface, scene.times, numbers)
        if guide and not turns_guides_off(guide):
            kept = with_paths(
                guide, lambda text: stored_path(resolve(text, path.absolute().parent))
            )
            settings.imported_guide = json.dumps(kept)
    else:
        settings.kind = "FILE"
        shipped = path.resolve() in shipped_scenes().values()
        settings.scene_file = path.stem if shipped else stored_path(path.absolute())
    if isinstance(scene.seeds, Seeding):
        settings.seeding, settings.count = scene.seeds.pattern.upper(), scene.seeds.count
    else:
        seeds: Path = resolve(table["particles"]["file"], path.absolute().parent)
        settings.seeding, settings.seed_file = "FILE", stored_path(seeds)
    _take_options(settings, scene.options, numbers)
    _take_looks(settings, scene.texture, scene.emission, numbers)
    settings.imported = numbers.text()
    return tracker


def _take_formula(settings: Any, surface: dict[str, Any], times: Any, numbers: Numbers) -> None:
    settings.kind = "FORMULA"
    formula = surface["formula"].strip()
    if "\n" in formula:
        settings.formula_text = bpy.data.texts.new(f"{settings.id_data.name} Formula")
        settings.formula_text.from_string(formula)
    else:
        settings.formula = formula
    for name, value in surface.get("parameters", {}).items():
        parameter = settings.parameters.add()
        parameter.name, parameter.value = name, numbers.keep(f"parameter {name}", value)
    settings.time_start = numbers.keep("time_start", times[0])
    settings.time_end = numbers.keep("time_end", times[-1])
    settings.frame_end = settings.frame_start + len(times) - 1


def _take_looks(settings: Any, texture: Texturing, emission: Emission, numbers: Numbers) -> None:
    settings.never_renew, settings.fade_frames = (
        math.isinf(texture.stretch_limit),
        texture.fade_frames,
    )
    settings.blend_width = numbers.keep("blend_width", texture.blend_width)
    if not settings.never_renew:
        settings.stretch_limit = numbers.keep("stretch_limit", texture.stretch_limit)
    settings.lifetime = emission.lifetime or 0
    if isinstance(emission.density, str):
        settings.emit_from = emission.density.upper()
        unit = frame_seconds(settings) if emission.density == "speed" else 1
        settings.emit_none, settings.emit_full = (
            v / unit for v in emission.density_range or (0, 0)
        )


def _take_options(settings: Any, options: Options, numbers: Numbers) -> None:
    for name in ("method", "degree", "integrator", "project", "loop", "refill", "keep_even"):
        setattr(settings, name, getattr(options, name))
    settings.viscosity = options.viscosity
    settings.workers = options.workers or 0
    settings.cell_size = numbers.keep("cell_size", options.cell_size or 0)
    settings.band = numbers.keep("band", options.band or 0)
    if options.bounds is not None:
        settings.bounding = "BOX" if options.bounds.shape[1] == 3 else "PLANE"
        for name, corner in zip(("bounds_low", "bounds_high"), options.bounds, strict=True):
            for axis, value in enumerate(corner):
                getattr(settings, name)[axis] = numbers.keep(f"{name} {axis}", value)
