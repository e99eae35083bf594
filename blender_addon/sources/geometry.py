"""Any object that evaluates to meshes or to a volume. One that starts empty may become either."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError

from ..storage.attributes import read_attribute
from .blobs import Blobs
from .frame_files import FrameFiles
from .instances import Copies, contents
from .liquids import Liquid
from .meshes import Surface
from .recorder import Recorded, Recorder, evaluated, is_keyed_away, matrix_of, to_world
from .under import Found, shape_under
from .velocities import transfer_velocities
from .volumes import VolumeFiles


class GeometryRecorder(Recorder):
    def __init__(self, folder: Path, guided: bool, velocity_name: str = "") -> None:
        super().__init__(folder, guided, velocity_name)
        self._meshes, self._volumes = FrameFiles(folder, "mesh"), VolumeFiles(folder, velocity_name)
        self._guides = FrameFiles(folder, "guide")
        self._found: Found | None = None
        self._time_scales: dict[int, float] = {}  # of a liquid, by the frame that a step leads to
        self._frames: list[int] = []

    def record(self, source: Object, depsgraph: Depsgraph, frame: int) -> None:
        self._frames.append(frame)
        shape: Any = None if is_keyed_away(source) else evaluated(source, depsgraph)
        liquid = shape and Liquid.of(shape, depsgraph)
        if shape is None or (liquid and liquid.is_dry):
            for files in (self._meshes, self._volumes, self._guides):
                files.add_nothing()
            return
        surface, instances = surface_of(shape, depsgraph, self._velocity_name)
        if liquid and self._guided and not self._velocity_name and len(surface.faces):
            surface, self._time_scales[frame] = liquid.moving(surface, shape), liquid.time_scale
        self._meshes.add(surface, matrix_of(shape))
        if not self._meshes:
            self._volumes.add(shape, depsgraph, frame)
        if self._guided:
            found = None if frame in self._time_scales else self._motion(shape, depsgraph)
            if found is None and len(instances.ids):
                found = Found("the instances", instances, is_provisional=True)
            self._guides.add(found.shape if found else None, matrix_of(shape))
            self._found = found or self._found

    def finish(self) -> Recorded:
        if not self._meshes and not self._volumes:
            raise InputError("The source has no faces on any frame of the bake, and no volume.")
        guide = self._choose_guide() if self._guided else {}
        if "name" not in guide:
            self._guides.discard()
        name, meshes = self._velocity_name, self._meshes
        if self._guided and name and meshes and not meshes.has_velocities:
            raise InputError(f"The source has no vector attribute named {name}, or it is all zero.")
        return Recorded(self._meshes.finish() if self._meshes else self._volumes.finish(), guide)

    def _motion(self, shape: Any, depsgraph: Depsgraph) -> Found | None:
        return shape_under(shape, depsgraph, velocity_name=self._velocity_name)

    def _choose_guide(self) -> dict[str, Any]:
        """Where this gives none, the engine turns to the frames' own vertices or velocities."""
        meshes, guides, found = self._meshes, self._guides, self._found
        if self._time_scales:
            return {"velocity_scale": [self._time_scales.get(k, 1.0) for k in self._frames[1:]]}
        if not found or not guides or (found.is_provisional and meshes and meshes.keeps_faces):
            return {}
        # A shape that stands still may have a material that does not: a ball that spins.
        if self._velocity_name or not (guides.moves and guides.keeps_faces):
            if guides.has_velocities and not meshes.has_velocities:
                transfer_velocities(guides, meshes)
            if meshes.has_velocities:
                return {}
        if meshes.moves and meshes.keeps_faces and not guides.moves:
            return {}  # it was rebuilt alike on every frame, and what bends it comes later
        if not guides.keeps_faces:
            guides.follow_copies()
        return {**guides.finish(), "name": found.name}


def surface_of(shape: Any, depsgraph: Depsgraph, velocity_name: str = "") -> tuple[Surface, Blobs]:
    """All the object's meshes, and a blob that moves with each of those that are instances."""
    parts, instances = [], []
    for copies in contents(shape, depsgraph):
        if isinstance(copies.data, bpy.types.Mesh) and copies.data.vertices:
            parts.append(Surface.of(copies.data, copies.matrices, velocity_name))
            if not copies.is_own:
                instances.append(_blobs_around(read_attribute(copies.data, "position"), copies))
    return Surface.joined(parts), Blobs.joined(instances)


def _blobs_around(points: Floats, copies: Copies) -> Blobs:
    low, high = points.min(axis=0), points.max(axis=0)
    half_sides = np.maximum(high - low, 0.05 * (high - low).max()) / 2  # a leaf has no thickness
    centres = to_world((low + high)[None] / 2, copies.matrices)[:, 0]
    return Blobs(centres, copies.matrices[:, :3, :3] * half_sides, copies.ids)
