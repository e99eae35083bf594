"""The polygons of a mesh file: how many there may be, and cutting them into fans or ears."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats, Ints, dot, group_sums
from kvf_engine.files.reading import FormatError
from kvf_engine.limits import MAX_MESH_VERTICES

# Ear clipping takes cubic time at worst, so beyond this a polygon stays a fan.
_MOST_CORNERS = 200


class Polygons(NamedTuple):
    vertices: Floats  # (n, 3)
    corners: Ints  # those of all polygons, end to end
    sizes: Ints  # how many belong to each polygon
    velocities: Floats | None = None  # (n, 3), unless the file is at fault
    face_velocities: Floats | None = None  # in place of those, one for each polygon
    displacements: Floats | None = None  # (n, 3), unless the file is at fault
    colours: Floats | None = None  # (n, 4) linear RGBA
    time: float | None = None  # as the file states it

    @classmethod
    def of_triangles(cls, vertices: Floats, faces: Ints, velocities: Floats | None = None) -> Self:
        return cls(vertices, faces.ravel().astype(np.int64), np.full(len(faces), 3), velocities)


def vertex_means(corners: Ints, values: Floats, count: int) -> Floats:
    """For each of `count` vertices, the mean of the (corners, k) values at its corners."""
    totals = np.bincount(corners, minlength=count).clip(1)
    return group_sums(corners, values, count) / totals[:, None]


def check_mesh_size(vertices: int, faces: int) -> None:
    # A closed mesh has twice as many triangles as vertices.
    if vertices > MAX_MESH_VERTICES or faces > 2 * MAX_MESH_VERTICES:
        raise FormatError(
            f"it has {vertices:,} vertices and {faces:,} faces, and the limits are "
            f"{MAX_MESH_VERTICES:,} and {2 * MAX_MESH_VERTICES:,}. Decimate it."
        )


def whole_corners(values: NDArray[Any]) -> Ints:
    if values.dtype.kind == "f" and not ((values == np.rint(values)) & (abs(values) < 2**53)).all():
        raise FormatError("its faces must list vertices by whole numbers.")
    return values.astype(np.int64)


def strip_triangles(corners: Ints, sizes: Ints) -> Ints:
    """(m, 3) triangles of strips. A corner of −1 also starts a new strip."""
    corners = np.insert(corners, np.cumsum(sizes) - sizes, -1)
    places = np.arange(len(corners))
    along = (places - np.maximum.accumulate(np.where(corners == -1, places, 0)))[2:]
    triangles = np.column_stack([corners[:-2], corners[1:-1], corners[2:]])
    triangles[along % 2 == 0] = triangles[along % 2 == 0, ::-1]
    return triangles[along > 2]


def triangulate(vertices: Floats, corners: Ints, sizes: Ints) -> Ints:
    """(m, 3) triangles of `Polygons`."""
    if (sizes == 3).all():
        return corners.reshape(-1, 3)
    counts = np.maximum(sizes - 2, 0)
    starts, first_triangles = np.cumsum(sizes) - sizes, np.cumsum(counts) - counts
    polygon = np.repeat(np.arange(len(sizes)), counts)
    hub = starts[polygon]
    spoke = hub + 1 + np.arange(len(polygon)) - first_triangles[polygon]
    triangles = corners[np.column_stack([hub, spoke, spoke + 1])]

    # The fan of a concave polygon can spill over its edge. Then some triangle faces backwards.
    a, b, c = vertices[triangles.T]
    areas = np.cross(b - a, c - a)
    normals = group_sums(polygon, areas, len(sizes))
    spilt = np.unique(polygon[dot(areas, normals[polygon]) < 0])
    quads = first_triangles[spilt[sizes[spilt] == 4]]
    outline = np.column_stack([triangles[quads], triangles[quads + 1, 2]])
    triangles[quads], triangles[quads + 1] = outline[:, [1, 2, 3]], outline[:, [1, 3, 0]]
    for i in spilt[(sizes[spilt] > 4) & (sizes[spilt] <= _MOST_CORNERS)]:
        outline = corners[starts[i] : starts[i] + sizes[i]]
        ears = _clip_ears(vertices[outline], normals[i])
        triangles[first_triangles[i] : first_triangles[i] + counts[i]] = outline[ears]
    return triangles


def _clip_ears(points: Floats, normal: Floats) -> Ints:
    """(n - 2, 3) triangles inside the outline `points`, which runs anticlockwise about `normal`."""
    axis = int(np.abs(normal).argmax())
    flat = points[:, (axis + 1) % 3] + 1j * np.sign(normal[axis]) * points[:, (axis + 2) % 3]
    left, ears = list(range(len(points))), []
    while len(left) > 2:
        candidates = [(left[i - 2], left[i - 1], left[i]) for i in range(len(left))]
        ear = next((ear for ear in candidates if _is_ear(flat, ear, left)), candidates[0])
        ears.append(ear)
        left.remove(ear[1])
    return np.array(ears)


def _is_ear(flat: Floats, ear: tuple[int, int, int], left: list[int]) -> bool:
    """Whether the corner is convex and holds no other. The points are complex numbers."""
    a, b, c = flat[list(ear)]
    if (np.conj(b - a) * (c - a)).imag <= 0:
        return False
    others = flat[[i for i in left if i not in ear]]
    within = [(np.conj(q - p) * (others - p)).imag >= 0 for p, q in ((a, b), (b, c), (c, a))]
    return not np.all(within, axis=0).any()
