"""Carriers: guides that know where their material is on every frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints
from kvf_engine.guide.blob_pose import BlobPose
from kvf_engine.guide.marker_pose import MarkerPose
from kvf_engine.guide.mesh_pose import MeshPose
from kvf_engine.mesh.affine import transformed
from kvf_engine.mesh.facets import Facets
from kvf_engine.surface.frames import Frame
from kvf_engine.surface.metaballs import Metaballs


class GuidePoints(NamedTuple):
    points: Floats  # (n, 3)
    ids: Ints | None = None  # (n,) by default, the indices
    axes: Floats | None = None  # (n, 3, 3) the semi-axes of a blob around each, as columns


@dataclass(frozen=True, eq=False)
class Carrier:
    """It is stored with a motion, so it is plain data."""

    name: str  # for messages, such as "the guide's mesh"
    # From a frame's index to a pose that has `continuing`, or None if it is empty or not finite.
    pose: Callable[[int], Any]
    exact: bool = False  # the surface is made from it, so it need not be checked against that
    is_numbered: bool = False  # its pieces' numbers cannot be wrong


def mesh_pose(vertices: Floats, faces: Ints) -> MeshPose | None:
    facets = Facets(np.asarray(vertices, dtype=float), np.asarray(faces, dtype=np.int64))
    return MeshPose(facets) if np.isfinite(vertices).all() and facets.area > 0 else None


def mesh_carrier(name: str, read: Sequence[Callable[[], Frame]]) -> Carrier:
    return Carrier(name, partial(_given_pose, read))


def rigid_carrier(name: str, facets: Facets, frame: int, matrices: Floats) -> Carrier:
    """The surface of one frame, moved by an object's (frames, 4, 4) transform."""
    local = Facets(transformed(facets.vertices, np.linalg.inv(matrices[frame])), facets.faces)
    return Carrier(name, partial(_rigid_pose, local, matrices))


def element_carrier(metaballs: Metaballs, times: Floats) -> Carrier:
    pose = partial(_element_pose, metaballs, times)
    return Carrier("the metaballs' own motion", pose, exact=True, is_numbered=True)


def blob_pose(
    read: Sequence[Callable[[], GuidePoints]], scale: float, frame: int
) -> BlobPose | None:
    """Blobs of `scale` times their given size, or of that radius."""
    points, ids, axes = read[frame]()
    axes = scale * (np.tile(np.eye(3), (len(points), 1, 1)) if axes is None else axes)
    if not (np.isfinite(points).all() and np.isfinite(axes).all()):
        return None
    solid = np.flatnonzero(np.linalg.det(axes))
    numbers, kept = _by_number(ids, solid)
    cores = np.zeros((len(kept), 3))
    return BlobPose(numbers, points[kept], axes[kept], cores) if len(kept) else None


def marker_pose(read: Sequence[Callable[[], GuidePoints]], frame: int) -> MarkerPose | None:
    points, ids, _ = read[frame]()
    numbers, kept = _by_number(ids, np.flatnonzero(np.isfinite(points).all(axis=1)))
    return MarkerPose(numbers, points[kept], points[kept]) if len(kept) else None


def _given_pose(read: Sequence[Callable[[], Frame]], frame: int) -> MeshPose | None:
    mesh = read[frame]()
    return mesh_pose(mesh.vertices, mesh.faces)


def _rigid_pose(local: Facets, matrices: Floats, frame: int) -> MeshPose | None:
    return mesh_pose(transformed(local.vertices, matrices[frame]), local.faces)


def _element_pose(metaballs: Metaballs, times: Floats, frame: int) -> BlobPose | None:
    blobs = metaballs.blobs(float(times[frame]))
    return BlobPose(*blobs) if len(blobs[0]) else None


def _by_number(ids: Ints | None, indices: Ints) -> tuple[Ints, Ints]:
    """Some points' numbers in ascending order, and their indices in that order."""
    # Ids may be negative, and where they repeat only the order can tell points apart.
    if ids is None or len(np.unique(ids % 2**40)) < len(ids):
        return indices, indices
    numbers, order = np.unique(ids[indices] % 2**40, return_index=True)
    return numbers, indices[order]
