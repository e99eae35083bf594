"""Any object that evaluates to a mesh, with the meshes that it instances."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats, Ints
from kvf_engine.errors import InputError

from ..storage.attributes import read_attribute
from .recorder import Recorder, evaluated, to_world


class MeshRecorder(Recorder):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._files: list[Path] = []
        self._has_faces = False

    def record(self, source: Object, depsgraph: Depsgraph, frame: int) -> None:
        vertices: list[Floats] = [np.empty((0, 3))]
        faces: list[Ints] = [np.empty((0, 3), np.int32)]
        count = 0
        for part, triangles in _parts(source, depsgraph):
            vertices.append(part)
            faces.append(triangles + count)
            count += len(part)
        self._has_faces |= any(map(len, faces))
        path = self.folder / f"mesh_{len(self._files):06d}.npz"
        np.savez(path, vertices=np.concatenate(vertices), faces=np.concatenate(faces))
        self._files.append(self.relative(path))

    def finish(self) -> dict[str, Any]:
        if not self._has_faces:
            raise InputError("The source has no faces on any frame of the bake.")
        return {"meshes": self._files}

    @staticmethod
    def signature(source: Object, depsgraph: Depsgraph) -> Floats:
        # Moments, because threaded remeshers number the same vertices differently each time.
        shape = evaluated(source, depsgraph)
        with mesh_of(shape) as mesh:
            points = read_attribute(mesh, "position") if mesh else np.empty((0, 3))
        moments = [points.sum(0, dtype=float), np.square(points).sum(0, dtype=float)]
        return np.append(np.array(moments) / max(len(points), 1), shape.matrix_world)


@contextmanager
def mesh_of(shape: Any) -> Iterator[Any]:
    """The mesh of an evaluated object, or None."""
    if shape.type == "MESH":
        yield shape.data
        return
    try:
        yield shape.to_mesh() if shape.type in ("CURVE", "FONT", "META", "SURFACE") else None
    finally:
        shape.to_mesh_clear()


def triangles_of(mesh: Any) -> Ints:
    faces = np.empty((len(mesh.loop_triangles), 3), np.int32)
    mesh.loop_triangles.foreach_get("vertices", faces.ravel())
    return faces


def _parts(source: Object, depsgraph: Depsgraph) -> Iterator[tuple[Floats, Ints]]:
    shape = evaluated(source, depsgraph)
    if _is_dry_domain(source, shape):
        return
    if shape.type == "MESH":  # the mesh of any other type comes as one of its instances
        yield _part(shape.data, shape.matrix_world)
        if not shape.is_instancer and all(each.type != "NODES" for each in shape.modifiers):
            return
    for instance in depsgraph.object_instances:
        if instance.parent and instance.parent.original == source:
            part: Any = instance.object
            if part.type == "MESH":
                yield _part(part.data, instance.matrix_world)


def _part(mesh: Any, matrix: Any) -> tuple[Floats, Ints]:
    return to_world(read_attribute(mesh, "position"), matrix), triangles_of(mesh)


def _is_dry_domain(source: Any, shape: Any) -> bool:
    """On a frame without a liquid mesh a domain evaluates to its box, which is no surface."""
    for modifier in source.modifiers:
        domain = modifier.domain_settings if modifier.type == "FLUID" else None
        if domain and domain.domain_type == "LIQUID":
            unbaked = domain.cache_type != "REPLAY" and not domain.has_cache_baked_mesh
            if unbaked or not domain.use_mesh:
                raise InputError(
                    f"The liquid {source.name} has no mesh: enable Mesh in its Physics settings "
                    "and bake it first."
                )
            return len(shape.data.vertices) == len(source.data.vertices)
    return False
