"""Keep the last few recordings, so that a source which has not changed is not read again.

Blender has no word for "this object's animation is as it was". It reports edits, but not those
that a script follows with a change of frame. So a recording is also dropped unless the settings,
keyframes and linked files are as they were, and a few frames come out the same when read again.
"""

import hashlib
import os
import shutil
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Object

from kvf_engine.errors import InputError

from ..sources.animation import animation_of, timing_of
from ..steps import Handle, Steps
from ..trackers import is_tracker, settings_of
from .recording import Recording, Watched, record, recording_settings
from .timeline import Timeline, baked_frames

_SPOTS = 5  # frames that are read again: fewer miss a brief change; more cost each bake time
_FEWEST_FRAMES = 3 * _SPOTS  # a shorter shot is read as quickly as it is checked


class _Kept(NamedTuple):
    key: str
    home: tempfile.TemporaryDirectory[str]  # which goes when this does
    recording: Recording
    spots: list[Any]


_KEPT: deque[_Kept] = deque(maxlen=2)
_WORKING: list[Timeline] = []
_HANDLERS: list[Any] = bpy.app.handlers.depsgraph_update_post


def forget() -> None:
    _KEPT.clear()
    if _notice_edits in _HANDLERS:
        _HANDLERS.remove(_notice_edits)


def _keep(kept: _Kept) -> None:
    _KEPT.append(kept)
    if _notice_edits not in _HANDLERS:  # opening a file removes it
        _HANDLERS.append(_notice_edits)


def _notice_edits(_: Any, depsgraph: Any) -> None:
    for update in depsgraph.updates if _KEPT and not _WORKING else ():
        edited = update.id.original
        has_changed = update.is_updated_geometry or update.is_updated_transform
        if has_changed and isinstance(edited, Object) and not _is_ours(edited):
            _KEPT.clear()


@contextmanager
def own_work(timeline: Timeline) -> Iterator[None]:
    """Blender also reports it as an edit when a bake hides its source."""
    _WORKING.append(timeline)
    try:
        yield
        timeline.view_layer().update()
    finally:
        _WORKING.pop()


def _is_ours(candidate: Object) -> bool:
    return is_tracker(candidate) or bool(candidate.parent and is_tracker(candidate.parent))


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """Within Blender's own temporary folder, which goes when Blender quits."""
    return tempfile.TemporaryDirectory("", "kvf_", bpy.app.tempdir, ignore_cleanup_errors=True)


def recording_of(tracker: Object, timeline: Timeline, folder: Path) -> Steps[Recording]:
    """As `record`, of all the tracker's frames."""
    handle = Handle(tracker)
    frames = baked_frames(settings_of(tracker)) if any(Watched.by(tracker)) else range(0)
    if len(frames) < _FEWEST_FRAMES:
        return (yield from record(tracker, timeline, folder, frames))
    scene = timeline.view_layer().id_data
    present, key = round(scene.frame_current_final), _key(tracker, scene, folder.name)
    spots = yield from _spots(tracker, timeline, frames)
    for kept in list(_KEPT):
        is_same = kept.key == key and Path(kept.home.name).exists() and _agree(kept.spots, spots)
        if is_same and present in frames:
            depsgraph = yield from timeline.reach(present)
            signature = Watched.by(handle.get()).signature(depsgraph)
            is_same = _agree([kept.recording.signatures[frames.index(present)]], [signature])
        if is_same:
            break
    else:
        home = scratch_folder()
        recording = yield from record(handle.get(), timeline, Path(home.name, folder.name), frames)
        _keep(kept := _Kept(key, home, recording, spots))
    shutil.copytree(
        Path(kept.home.name, folder.name), folder, copy_function=_link, dirs_exist_ok=True
    )
    return kept.recording


def _key(tracker: Object, scene: Any, folder_name: str) -> str:
    watched, render = Watched.by(tracker), scene.render
    objects = [each for each in scene.objects if not _is_ours(each)]
    parts = [
        [each and each.session_uid for each in (scene, *watched[:2], *watched.pins)],
        [(role, each.session_uid) for role, each in watched.regions],
        [render.fps, render.fps_base, render.frame_map_old, render.frame_map_new, folder_name],
        recording_settings(settings_of(tracker)),
        animation_of(objects) + timing_of(objects),
        [_stamps(Path(path)) for path in sorted(bpy.utils.blend_paths(absolute=True))],
    ]
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()


def _stamps(path: Path) -> list[int]:
    """When a file, the others of its sequence, or the files of a liquid's cache were changed."""
    with suppress(OSError):
        siblings = f"{path.stem.rstrip('0123456789')}*{path.suffix}"
        files = path.glob("*/*") if path.is_dir() else path.parent.glob(siblings)
        return [file.stat().st_mtime_ns for file in sorted(files)]
    return []


def _spots(tracker: Object, timeline: Timeline, frames: range) -> Steps[list[Any]]:
    """Sums of all that a recording of a few frames holds. NaN if that fails, or holds volumes."""
    some = [frames[round(place)] for place in np.linspace(0, len(frames) - 1, _SPOTS)]
    with scratch_folder() as name, suppress(InputError):
        recording = yield from record(tracker, timeline, Path(name), some)
        if "volumes" not in recording.keys.surface:
            return [sums for file in sorted(Path(name).iterdir()) for sums in _sums(file)]
    return [np.nan]


def _sums(file: Path) -> list[Any]:
    """Whatever the order of the rows, since threaded remeshers number their vertices by chance."""
    arrays = {"": np.load(file)} if file.suffix == ".npy" else dict(np.load(file))
    sums: list[Any] = [array.shape for array in arrays.values()]
    for array in (np.atleast_1d(each) for each in arrays.values() if each.dtype.kind in "fb"):
        sums += [np.power(array, power, dtype=float).sum(axis=0) for power in (1, 2)]
    return sums


def _agree(old: list[Any], new: list[Any]) -> bool:
    return len(old) == len(new) and all(
        np.shape(a) == np.shape(b) and np.allclose(a, b, 1e-9, 1e-9)
        for a, b in zip(old, new, strict=True)
    )


def _link(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
