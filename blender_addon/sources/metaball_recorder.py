"""A family of metaballs, as the numbers that define its field, or else as Blender's mesh."""

from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine import limits
from kvf_engine.arrays import Arrays
from kvf_engine.errors import InputError

from .field_check import matches_blender
from .geometry import GeometryRecorder
from .metaballs import basis_of, blobs_of, family, family_elements
from .recorder import Recorded, Recorder, check_in_scene, is_enabled, relative
from .under import Found


class Inexact(Exception):
    """The elements cannot stand for the surface. The message says why."""


class MetaballRecorder(Recorder):
    def __init__(self, folder: Path, guided: bool, velocity_name: str = "") -> None:
        super().__init__(folder, guided)
        self._frames: list[Arrays] = []
        self._times: list[float] = []
        self._thresholds: list[float] = []
        self._columns: dict[int, int] = {}  # by the element's id
        self._members: list[tuple[int, int]] | None = None

    def record(self, source: Object, depsgraph: Depsgraph, frame: int) -> None:
        self._check_family(source, depsgraph)
        basis: Any = basis_of(source, depsgraph.view_layer).evaluated_get(depsgraph)
        elements = family_elements(source, depsgraph)
        for each in elements["ids"].tolist():
            self._columns.setdefault(each, len(self._columns))
        if len(self._columns) * (len(self._frames) + 1) > limits.MAX_METABALL_SAMPLES:
            raise Inexact(
                f"The metaballs' elements times the frames are over {limits.MAX_METABALL_SAMPLES:,}"
            )
        if is_enabled(basis.original, depsgraph) and not matches_blender(elements, basis):
            raise Inexact(f"On frame {frame} the metaballs' field differs from Blender's mesh")
        self._frames.append(elements)
        self._times.append(frame)
        self._thresholds.append(basis.data.threshold)

    def finish(self) -> Recorded:
        from kvf_engine.files.metaballs import MetaballSamples, write_metaballs

        if not self._columns:
            raise InputError("The source has no metaball elements that show, on any frame.")
        rows = {
            name: np.concatenate([each[name] for each in self._frames]) for name in self._frames[0]
        }
        nearest, is_alive = self._nearest_rows(rows.pop("ids"))
        columns = {name: column[nearest] for name, column in rows.items()}
        columns["hidden"] |= ~is_alive
        times, thresholds = np.array(self._times, float), np.array(self._thresholds)
        path = self._folder / "metaballs.npz"
        write_metaballs(MetaballSamples(times, thresholds, **columns), path)
        return Recorded({"metaballs": relative(path)}, {})

    def _nearest_rows(self, ids: Any) -> tuple[Any, Any]:
        """(frames, elements) The row on the nearest frame that has the element; if it is this.

        So an element waits where it will be born and rests where it died, and never flies in.
        """
        count = len(self._frames)
        frames = np.arange(count).repeat([len(each["ids"]) for each in self._frames])
        rows = np.full((count, len(self._columns)), -1)
        rows[frames, [self._columns[each] for each in ids.tolist()]] = np.arange(len(ids))
        is_alive, now = rows >= 0, np.arange(count)[:, None]
        before = np.maximum.accumulate(np.where(is_alive, now, -2 * count))
        after = np.minimum.accumulate(np.where(is_alive, now, 3 * count)[::-1])[::-1]
        nearest = np.where(now - before <= after - now, before, after)
        return np.take_along_axis(rows, nearest, axis=0), is_alive

    def _check_family(self, source: Object, depsgraph: Any) -> None:
        check_in_scene(source, depsgraph)
        members: list[Any] = family(source, depsgraph.scene.objects)
        counts = [(member.session_uid, len(member.data.elements)) for member in members]
        if self._members not in (None, counts):
            raise InputError(f"The family of {source.name} changed while it was being read.")
        self._members = counts


class MeshedMetaballRecorder(GeometryRecorder):
    """Blender's mesh of the family, with its elements as the guide."""

    def record(self, source: Object, depsgraph: Depsgraph, frame: int) -> None:
        super().record(basis_of(source, depsgraph.view_layer), depsgraph, frame)

    def _motion(self, shape: Any, depsgraph: Depsgraph) -> Found:
        blobs = blobs_of(family_elements(shape.original, depsgraph), shape.data.threshold)
        return Found("the metaballs' elements", blobs, is_provisional=False)
