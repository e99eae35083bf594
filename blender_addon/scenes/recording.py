"""One pass over the frames, which reads a tracker's source and all its guides."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_FRAMES

from ..sources.by_hand import ObjectGuide, pin_points, pins_in
from ..sources.choice import recorder_for
from ..sources.meshes import vertices_of
from ..sources.metaball_recorder import Inexact, MeshedMetaballRecorder
from ..sources.recorder import Recorded, Recorder, is_keyed_away, matrix_of, save_array, to_world
from ..sources.regions import RegionFiles, regions_of
from ..sources.seeds import group_points
from ..sources.signatures import signature
from ..steps import Handle, Progress, Steps
from ..trackers import settings_of, source_of
from .cautions import cautions
from .tables import dimension_of
from .timeline import Timeline, baked_frames

# With fewer, the surface can slip between them; each one more is a stiff term in every solve.
_STILL_PINS = 200


class Watched(NamedTuple):
    """What a tracker reads on every frame."""

    source: Object | None
    guide: Object | None
    pins: list[Object]
    regions: Sequence[tuple[str, Object]] = ()  # each with its role

    @classmethod
    def by(cls, tracker: Object) -> "Watched":
        settings = settings_of(tracker)
        if settings.guide == "OBJECT" and settings.guide_object is None:
            raise InputError("Choose the guide's object, or set the guide to Automatic.")
        guide = settings.guide_object if settings.guide == "OBJECT" else None
        pins = [] if settings.guide == "NONE" else pins_in(settings.pins)
        return cls(source_of(tracker), guide, pins, regions_of(settings))

    def signature(self, depsgraph: Depsgraph) -> list[float]:
        shapes = [signature(each, depsgraph) for each in (self.source, self.guide) if each]
        places = np.sort(pin_points(self.pins, depsgraph), axis=0)  # whatever the pins' order
        return np.concatenate([*shapes, places.ravel()]).tolist()


class Recording(NamedTuple):
    keys: Recorded
    signatures: list[list[float]]
    warnings: list[str]


def still_group(settings: Any) -> str:
    """The panel shows it for a mesh alone, so one left from an earlier source must not count."""
    source = source_of(settings.id_data)
    is_used = settings.guide != "NONE" and source and source.type == "MESH"
    return settings.still_group if is_used else ""


class RecordingSettings(NamedTuple):
    """All that a recording depends on, other than objects."""

    frames: range
    guide: str
    still_group: str
    velocity_name: str
    dimension: int


def recording_settings(settings: Any) -> RecordingSettings:
    still, name = still_group(settings), settings.velocity_name.strip()
    return RecordingSettings(
        baked_frames(settings), settings.guide, still, name, dimension_of(settings)
    )


def record(
    tracker: Object, timeline: Timeline, folder: Path, frames: Sequence[int]
) -> Steps[Recording]:
    watched = Watched.by(tracker)
    if not any(watched):
        return Recording(Recorded({}, {}), [], [])
    folder.mkdir(exist_ok=True)
    reading = _Reading(watched, recording_settings(settings_of(tracker)), folder, frames)
    kind = recorder_for(watched.source) if watched.source else None
    warnings = list(cautions(watched.source, timeline.view_layer())) if watched.source else []
    try:
        recording = yield from reading.run(timeline, kind)
    except Inexact as why:
        recording = yield from reading.run(timeline, MeshedMetaballRecorder)
        remedy = "so that mesh was tracked. It is only as fine as their Resolution Viewport."
        warnings.append(f"{why}, {remedy}")
    return recording._replace(warnings=warnings)


class _Reading:
    """Holds no data-block between steps: undo frees them."""

    def __init__(
        self, watched: Watched, settings: RecordingSettings, folder: Path, frames: Sequence[int]
    ) -> None:
        self._source, self._guide = (Handle(each) if each else None for each in watched[:2])
        self._pins = [Handle(pin) for pin in watched.pins]
        self._regions = [(role, Handle(each)) for role, each in watched.regions]
        _, self._use, self._still, self._velocity_name, self._dimension = settings
        self._frames, self._folder = frames, folder
        if len(settings.frames) > MAX_FRAMES:
            raise InputError(f"A bake can have {MAX_FRAMES:,} frames: shorten the frame range.")

    def run(self, timeline: Timeline, kind: type[Recorder] | None) -> Steps[Recording]:
        is_guided = self._use in ("AUTO", "VELOCITIES")
        recorder = kind(self._folder, is_guided, self._velocity_name) if kind else None
        guide, regions = ObjectGuide(self._folder), RegionFiles(self._folder)
        matrices: list[Floats] = []
        pins, signatures = [], []
        still: Floats = np.empty((0, 3))
        started = 0.0
        for done, frame in enumerate(self._frames, start=1):
            depsgraph: Any = yield from timeline.reach(frame)
            started = started or time.monotonic()
            now = self._find()
            pins.append(pin_points(now.pins, depsgraph))
            if recorder and now.source:
                recorder.record(now.source, depsgraph, frame)
                shape = now.source.evaluated_get(depsgraph)
                matrices.append(matrix_of(shape))
                # A source that starts empty has its group later.
                is_wanted = self._still and not len(still) and not is_keyed_away(now.source)
                if is_wanted and len(vertices_of(shape)):
                    still = group_points(now.source, self._still, _STILL_PINS, depsgraph)
            if now.guide:
                guide.record(now.guide, depsgraph)
            regions.record(now.regions, depsgraph)
            signatures.append(now.signature(depsgraph))
            fps = depsgraph.scene.render.fps / depsgraph.scene.render.fps_base
            remaining = (time.monotonic() - started) / done * (len(self._frames) - done)
            yield Progress("Reading", done, len(self._frames), remaining)

        surface, keys = recorder.finish() if recorder else ({}, {})
        if recorder and self._use != "NONE":
            keys |= {"transform": save_array(self._folder / "transform.npy", matrices), "fps": fps}
        if self._guide:
            keys |= guide.finish()
        keys |= regions.finish()
        if self._use == "VELOCITIES":
            keys = {key: keys[key] for key in keys.keys() - {"meshes", "points", "name"}}
        held = np.hstack([pins, to_world(still, np.array(matrices))] if len(still) else [pins])
        if held.size:
            keys["pins"] = save_array(self._folder / "pins.npy", held[..., : self._dimension])
        return Recording(Recorded(surface, keys), signatures, [])

    def _find(self) -> Watched:
        source, guide = (each.get() if each else None for each in (self._source, self._guide))
        regions = [(role, each.get()) for role, each in self._regions]
        return Watched(source, guide, [pin.get() for pin in self._pins], regions)
