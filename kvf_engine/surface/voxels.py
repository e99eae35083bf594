"""The surface within a frame of voxels: marching cubes, refined on the trilinear interpolant."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats, Ints, dot, ranked
from kvf_engine.errors import InputError
from kvf_engine.files.volume import Volume
from kvf_engine.limits import MAX_SURFACE_VOXELS
from kvf_engine.mesh.affine import transformed
from kvf_engine.mesh.libigl import libigl
from kvf_engine.surface.frames import Frame

# A cell's corners, in the order of libigl's marching cubes.
_CORNERS = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
_SLAB_VOXELS = 4_000_000  # searched at once: more take memory, fewer take calls
_NEWTON_STEPS = 8  # fewer leave points on the triangles; more help none that converges
_TOLERANCE = 1e-7  # in voxels


@dataclass(frozen=True, eq=False)
class VoxelFrame(Frame):
    """Triangles from marching cubes, near where the trilinear interpolant is `iso`."""

    _: KW_ONLY
    values: NDArray[Any]  # (nx, ny, nz)
    matrix: Floats  # (4, 4) from indices to the world
    iso: float

    def refine(self, closest: Floats, points: Floats) -> Floats:
        """Newton's method along the normal. A point that it cannot place stays on the triangles."""
        linear = self.matrix[:3, :3]
        inverse = np.linalg.inv(linear)
        metric = inverse @ inverse.T  # so that steps are shortest in the world, not among indices
        # A detour over the triangles would make a point at rest creep along the surface.
        apart = (points - closest) @ inverse.T
        points = np.where((dot(apart, apart) < 0.25)[:, None], points, closest)
        start = (points - self.matrix[:3, 3]) @ inverse.T
        shifts, rows = np.zeros_like(start), np.arange(len(start))
        refined = np.array(closest, dtype=float)
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                value, gradient = _trilinear(self.values, start[rows] + shifts[rows])
                direction = gradient @ metric
                step = ((self.iso - value) / dot(direction, gradient))[:, None] * direction
                shifts[rows] += step.clip(-0.5, 0.5)
                near = dot(shifts[rows], shifts[rows]) < 1
                settled = dot(step, step) < _TOLERANCE**2
                done = rows[near & settled]
                refined[done] = points[done] + shifts[done] @ linear.T
                rows = rows[near & ~settled]
        return refined


def iso_surface(volume: Volume, iso: float, inside_above: bool) -> Frame:
    """Outward-facing triangles. They end at the volume's sides, and around voxels that are NaN."""
    values, matrix = volume.values, volume.matrix
    cells = crossed_cells(values, iso, inside_above)
    if len(cells) == 0 or np.linalg.det(matrix) == 0:
        return Frame(np.empty((0, 3)), np.empty((0, 3), np.int64))
    # Only the crossed cells are handed over: libigl wants coordinates for every voxel it sees.
    offsets = np.ravel_multi_index(tuple(_CORNERS.T), values.shape)
    keys = np.ravel_multi_index(tuple(cells.T), values.shape)[:, None] + offsets
    keys, cubes = ranked(keys)
    nodes = np.unravel_index(keys, values.shape)
    depth = (values[nodes].astype(float) - iso) * (1 if inside_above else -1)
    cubes = cubes[np.isfinite(depth)[cubes].all(axis=1)]
    vertices, faces, _ = libigl().marching_cubes(
        depth, np.column_stack(nodes).astype(float), cubes, 0.0
    )
    if np.linalg.det(matrix) > 0:
        faces = faces[:, ::-1].copy()
    low, high = (cells.min(axis=0) - 1).clip(0), cells.max(axis=0) + 3
    cropped = matrix.copy()
    cropped[:3, 3] += matrix[:3, :3] @ low
    vertices = transformed(vertices, matrix)
    values = values[tuple(map(slice, low, high))].copy()
    return VoxelFrame(vertices, faces, values=values, matrix=cropped, iso=iso)


def sampled(volume: Volume, points: Floats) -> Floats:
    """The (n,) values of the trilinear interpolant. Beyond its sides, a volume holds its value."""
    indices = (points - volume.matrix[:3, 3]) @ np.linalg.pinv(volume.matrix[:3, :3]).T
    values = volume.values
    if min(values.shape) < 2:
        return np.full(len(points), np.nan)
    with np.errstate(invalid="ignore"):
        return _trilinear(values, indices.clip(0, np.subtract(values.shape, 1)))[0]


def sampled_vectors(components: list[Volume], points: Floats) -> Floats:
    """(n, 3). Voxels of nothing but zeros do not count, as a grid may end at the surface."""
    vectors = np.column_stack([sampled(each, points) for each in components])
    if len({each.values.shape for each in components}) > 1:
        return vectors
    filled = np.any([each.values != 0 for each in components], axis=0)
    shares = np.column_stack([sampled(each._replace(values=filled), points) for each in components])
    return vectors / np.where(shares > 0, shares, 1)


def crossed_cells(values: NDArray[Any], iso: float, inside_above: bool) -> Ints:
    """(n, 3) low corners of the cells that have voxels on both sides of the surface."""
    found, count = [np.empty((0, 3), np.int64)], 0
    if min(values.shape) < 2:
        return found[0]
    thickness = max(_SLAB_VOXELS // values[0].size, 1)
    for start in range(0, len(values) - 1, thickness):
        slab = values[start : start + thickness + 1].astype(float)
        inside = (slab > iso if inside_above else slab < iso).view(np.uint8)
        inside = inside[1:] + inside[:-1]
        inside = inside[:, 1:] + inside[:, :-1]
        inside = inside[:, :, 1:] + inside[:, :, :-1]
        found.append(np.argwhere(inside % 8 != 0) + np.array([start, 0, 0]))
        count += len(found[-1])
        if count > MAX_SURFACE_VOXELS:
            raise InputError(
                f"At iso = {iso:g} the surface passes through more than {MAX_SURFACE_VOXELS:,} "
                "voxels, which is the limit. If that is noise, change iso or smooth the volume."
            )
    return np.concatenate(found)


def _trilinear(values: NDArray[Any], indices: Floats) -> tuple[Floats, Floats]:
    """The (n,) values and (n, 3) gradients at fractional indices."""
    cells = np.floor(np.nan_to_num(indices)).clip(0, np.subtract(values.shape, 2)).astype(np.int64)
    fractions = indices - cells
    i, j, k = cells.T[:, None, None, None] + np.indices((2, 2, 2))[..., None]
    # Each pass interpolates along one axis, and adds the slope along it to those so far.
    parts = [values[i, j, k].astype(float)]
    for fraction in fractions.T:
        slope = parts[0][1] - parts[0][0]
        parts = [*(low + fraction * (high - low) for low, high in parts), slope]
    return parts[0], np.column_stack(parts[1:])
