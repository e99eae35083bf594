"""One frame of triangles, from any object that evaluates to a mesh."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints, norm
from kvf_engine.files.polygons import vertex_means
from kvf_engine.files.velocities import velocity_names

from ..storage.attributes import read_attribute
from .recorder import read_all, to_world

# Triangles that cover this much more than Blender's own have folded over each other. With less, a
# character's twisted quads would count as folded; with more, so would a hole that slides in a face.
_FOLDED = 1.01


class Surface(NamedTuple):
    """In the world."""

    vertices: Floats  # (n, 3)
    faces: Ints  # (m, 3)
    corners: Ints  # (c,) the vertices of the polygons that the faces were cut from
    velocities: Floats | None  # (n, 3)

    @classmethod
    def of(cls, mesh: Any, matrices: Floats, velocity_name: str = "") -> "Surface":
        """A copy of the mesh under each of the (k, 4, 4) matrices."""
        points, velocities = read_attribute(mesh, "position"), _velocities(mesh, velocity_name)
        corners = corners_of(mesh)
        faces = corners[read_all(mesh.loop_triangles, "loops", np.int32, 3)]
        starts = len(points) * np.arange(len(matrices), dtype=np.int32)
        faces = faces + starts[:, None, None]
        mirrored = np.linalg.det(matrices) < 0
        faces[mirrored] = faces[mirrored, :, ::-1]
        if velocities is not None:
            velocities = (velocities @ matrices[:, :3, :3].swapaxes(1, 2)).reshape(-1, 3)
        return cls(
            to_world(points, matrices).reshape(-1, 3),
            faces.reshape(-1, 3),
            (corners + starts[:, None]).ravel(),
            velocities,
        )

    @classmethod
    def joined(cls, parts: Sequence["Surface"]) -> "Surface":
        if len(parts) == 1:
            return parts[0]
        parts = [cls(np.empty((0, 3)), np.empty((0, 3), int), np.empty(0, int), None), *parts]
        starts = np.cumsum([len(part.vertices) for part in parts[:-1]])
        shifted = list(zip(parts, [0, *starts], strict=True))
        velocities = None
        if any(part.velocities is not None for part in parts):
            rows = [
                0 * each.vertices if each.velocities is None else each.velocities for each in parts
            ]
            velocities = np.concatenate(rows)
        return cls(
            np.concatenate([part.vertices for part in parts]),
            np.concatenate([part.faces + start for part, start in shifted]),
            np.concatenate([part.corners + start for part, start in shifted]),
            velocities,
        )

    def cut_like(self, earlier: "Surface | None") -> "Surface":
        """Blender cuts a polygon anew as it bends, which would pass for a change of topology."""
        if earlier is None or not np.array_equal(self.corners, earlier.corners):
            return self
        if self.faces.shape != earlier.faces.shape or np.array_equal(self.faces, earlier.faces):
            return self
        same = self._replace(faces=earlier.faces)
        return same if same.area() <= _FOLDED * self.area() else self

    def area(self) -> float:
        a, b, c = self.vertices[self.faces.T]
        return float(norm(np.cross(b - a, c - a)).sum() / 2)

    def arrays(self) -> dict[str, Any]:
        velocities = {} if self.velocities is None else {"velocities": self.velocities}
        return {"vertices": self.vertices, "faces": self.faces, **velocities}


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


def vertices_of(shape: Any) -> Floats:
    """(n, 3) Within the object."""
    with mesh_of(shape) as mesh:
        return read_attribute(mesh, "position") if mesh else np.empty((0, 3))


def corners_of(mesh: Any) -> Ints:
    return read_attribute(mesh, ".corner_vert") if mesh.loops else np.empty(0, np.int32)


def _velocities(mesh: Any, wanted: str) -> Floats | None:
    layers = (each for each in mesh.attributes if each.domain != "EDGE")
    vectors = {each.name: each.domain for each in layers if each.data_type == "FLOAT_VECTOR"}
    if not (names := velocity_names(vectors, (), wanted)):
        return None
    values, domain = read_attribute(mesh, names[0]), vectors[names[0]]
    if domain == "FACE":
        values = values.repeat(read_all(mesh.polygons, "loop_total", np.int32), axis=0)
    if domain != "POINT":
        return vertex_means(corners_of(mesh), values, len(mesh.vertices))
    return values
