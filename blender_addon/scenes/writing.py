"""From a tracker to a scene file, with whatever has to be read from objects beside it."""

import shutil
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Depsgraph, Object, Scene

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_FRAMES

from ..sources.choice import recorder_for
from ..sources.seeds import group_seeds, point_seeds
from ..steps import Handle, Progress, Steps
from ..trackers import settings_of, source_of
from .precision import Numbers
from .tables import Tables, scene_tables


class WrittenScene(NamedTuple):
    tables: Tables
    signatures: list[list[float]]  # of the source object on each frame


class Timeline:
    """Visits the frames of the user's scene, and goes back to where the user was."""

    def __init__(self, scene: Scene, view_layer: str) -> None:
        self._scene = Handle(scene)
        self._view_layer = view_layer
        self._home: tuple[int, float] | None = None

    def visit(self, frame: int) -> Depsgraph:
        scene = self._scene.get()
        self._home = self._home or (scene.frame_current, scene.frame_subframe)
        depsgraph = scene.view_layers.get(self._view_layer, scene.view_layers[0]).depsgraph
        # Time Stretching also acts on the playback, so the bake must see unstretched time.
        whole, part = divmod(frame * scene.render.frame_map_new / scene.render.frame_map_old, 1)
        scene.frame_set(int(whole), subframe=part)
        return depsgraph

    def go_home(self) -> None:
        if self._home and (scene := self._scene.find()):
            scene.frame_set(self._home[0], subframe=self._home[1])
        self._home = None


def write_tracker_scene(tracker: Object, timeline: Timeline, path: Path) -> Steps[WrittenScene]:
    from kvf_engine.scene import write_scene

    settings, source = settings_of(tracker), source_of(tracker)
    tables = scene_tables(settings)
    folder = _data_folder(path)
    signatures: list[list[float]] = []
    try:
        if settings.seeding in ("POINTS", "GROUP"):
            seeds = _seeds(tracker, timeline.visit(settings.frame_start))
            folder.mkdir(exist_ok=True)
            np.save(folder / "seeds.npy", seeds)
            tables["particles"]["file"] = Path(folder.name, "seeds.npy")
        if source is not None:
            folder.mkdir(exist_ok=True)
            frames = range(settings.frame_start, settings.frame_end + 1)
            volume_keys = _volume_keys(settings)
            keys, signatures = yield from _record(source, frames, timeline, folder)
            tables["surface"] |= keys | (volume_keys if "volumes" in keys else {})
    finally:
        timeline.go_home()
    write_scene(tables, path)
    return WrittenScene(tables, signatures)


def move_scene(written: Path, path: Path) -> None:
    """Move a scene file and its data to another folder, under the same name."""
    from kvf_engine.files.atomic import replacing

    with replacing(path) as temporary:
        shutil.copyfile(written, temporary)
        if _data_folder(written).exists():
            shutil.copytree(_data_folder(written), _data_folder(path), dirs_exist_ok=True)


def _data_folder(scene_file: Path) -> Path:
    return scene_file.with_name(f"{scene_file.stem}_data")


def _record(
    source: Object, frames: range, timeline: Timeline, folder: Path
) -> Steps[tuple[dict[str, Any], list[list[float]]]]:
    if len(frames) > MAX_FRAMES:
        raise InputError(f"A bake can have {MAX_FRAMES:,} frames: shorten the frame range.")
    kind, source = recorder_for(source, timeline.visit(frames[0]))
    recorder, handle = kind(folder), Handle(source)
    signatures = []
    started = time.monotonic()
    for done, frame in enumerate(frames, start=1):
        depsgraph = timeline.visit(frame)
        recorder.record(handle.get(), depsgraph, frame)
        signatures.append(kind.signature(handle.get(), depsgraph).tolist())
        remaining = (time.monotonic() - started) / done * (len(frames) - done)
        yield Progress("Reading", done, len(frames), remaining)
    return recorder.finish(), signatures


def _volume_keys(settings: Any) -> dict[str, Any]:
    iso = Numbers(settings).restore("iso", settings.iso) if settings.use_iso else None
    return {"grid": settings.grid or None, "iso": iso}


def _seeds(tracker: Object, depsgraph: Depsgraph) -> Floats:
    settings = settings_of(tracker)
    owner = settings.seed_object or source_of(tracker)
    if owner is None:
        raise InputError("Choose the object to seed from.")
    if settings.seeding == "GROUP":
        seeds = group_seeds(owner, settings.vertex_group, settings.count, depsgraph)
    else:
        seeds = point_seeds(owner, depsgraph)
    return seeds[:, :2] if settings.bounding == "PLANE" else seeds
