"""From a tracker to a scene file, with whatever has to be read from objects beside it."""

import shutil
from pathlib import Path
from typing import Any, NamedTuple

from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError

from ..sources.recorder import evaluated, matrix_of, save_array, to_world
from ..sources.seeds import group_points, point_seeds
from ..steps import Handle, Steps
from ..trackers import settings_of, source_of
from .paints import record_paints
from .precision import Numbers
from .reuse import recording_of
from .tables import Tables, scene_tables
from .timeline import Timeline, first_baked_frame


class WrittenScene(NamedTuple):
    tables: Tables
    first_frame: int
    signatures: list[list[float]]  # of the objects that were read, on each frame
    warnings: list[str]


def write_tracker_scene(tracker: Object, timeline: Timeline, path: Path) -> Steps[WrittenScene]:
    from kvf_engine.scene import write_scene

    settings, handle, folder = settings_of(tracker), Handle(tracker), _data_folder(path)
    tables, volume_keys = scene_tables(settings), _volume_keys(settings)
    first_frame = first_baked_frame(settings)
    try:
        if (seeding := settings.seeding) in ("POINTS", "GROUP"):
            depsgraph = yield from timeline.reach(first_frame)
            seeds = _seeds(handle.get(), depsgraph)
            folder.mkdir(exist_ok=True)
            tables["particles"]["file"] = save_array(folder / "seeds.npy", seeds)
            tables["particles"]["confine"] = seeding == "GROUP" or None
        for name, more in (yield from record_paints(handle.get(), timeline, folder)).items():
            tables[name] = tables.get(name, {}) | more
        keys, signatures, warnings = yield from recording_of(handle.get(), timeline, folder)
    finally:
        timeline.go_home()
    surface, guide = map(dict, keys)  # the recording may be used again
    tables["surface"] |= surface | (volume_keys if "volumes" in surface else {})
    if "velocity_scale" in guide:  # a liquid's Time Scale, which the user's scale multiplies
        scale = tables.get("guide", {}).get("velocity_scale", 1)
        guide["velocity_scale"] = [scale * each for each in guide["velocity_scale"]]
    if guide:
        tables["guide"] = tables.get("guide", {}) | guide
    write_scene(tables, path)
    return WrittenScene(tables, first_frame, signatures, warnings)


def move_scene(written: Path, path: Path) -> None:
    """Move a scene file and its data to another folder, under the same name."""
    from kvf_engine.files.atomic import replacing, replacing_many

    with replacing(path) as temporary:
        shutil.copyfile(written, temporary)
        if _data_folder(written).exists():
            _data_folder(path).mkdir(exist_ok=True)
            with replacing_many(_data_folder(path) / "frames") as folder:
                for file in _data_folder(written).iterdir():
                    shutil.copyfile(file, folder / file.name)


def _data_folder(scene_file: Path) -> Path:
    return scene_file.with_name(f"{scene_file.stem}_data")


def _volume_keys(settings: Any) -> dict[str, Any]:
    iso = Numbers(settings).restore("iso", settings.iso) if settings.use_iso else None
    return {"grid": settings.grid or None, "iso": iso}


def _seeds(tracker: Object, depsgraph: Depsgraph) -> Floats:
    settings = settings_of(tracker)
    owner = settings.seed_object or source_of(tracker)
    if owner is None:
        raise InputError("Choose the object to seed from.")
    if settings.seeding == "GROUP":
        within = group_points(owner, settings.vertex_group, settings.count, depsgraph)
        seeds = to_world(within, matrix_of(evaluated(owner, depsgraph)))
    else:
        seeds = point_seeds(owner, depsgraph)
    return seeds[:, :2] if settings.bounding == "PLANE" else seeds
