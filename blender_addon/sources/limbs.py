"""A mesh without faces as blobs: one along each edge, as Skin thickens it, and each lone vertex."""

from typing import Any

import numpy as np

from kvf_engine.arrays import Floats, Ints, norm, tangent_frames, unit

from ..storage.attributes import read_attribute
from .blobs import Blobs
from .recorder import read_all, to_world

# Along an edge. With fewer, a joint belongs to neither limb; more only cost time.
_BEADS = 4


def limbs_of(mesh: Any, base: Any, matrix: Floats) -> Blobs | None:
    """`base` is the object's data before any modifier."""
    if mesh.polygons or not mesh.vertices:
        return None
    points = read_attribute(mesh, "position").astype(float)
    edges = read_all(mesh.edges, "vertices", np.int32, 2)
    radii = np.full(len(points), loose_radius(points))
    if mesh.skin_vertices:
        radii = read_all(mesh.skin_vertices[0].data, "radius", np.float32, 2).mean(axis=1)
    lone = np.setdiff1d(np.arange(len(points)), edges)
    shares = (np.arange(_BEADS) + 0.5) / _BEADS
    weights = np.stack([1 - shares, shares], axis=1)
    beads, thickness = weights @ points[edges], radii[edges] @ weights.T
    along = points[edges[:, 1]] - points[edges[:, 0]]
    lengths = np.maximum(thickness, norm(along)[:, None] / _BEADS)
    sizes = np.stack([thickness, thickness, lengths], axis=2)
    frames = _frames(unit(along), _rest_directions(base, edges))
    axes = (frames[:, None] * sizes[:, :, None]).reshape(-1, 3, 3)
    centres = np.concatenate([beads.reshape(-1, 3), points[lone]])
    axes = np.concatenate([axes, radii[lone, None, None] * np.eye(3)])
    return Blobs(to_world(centres, matrix), matrix[:3, :3] @ axes, np.arange(len(centres)))


def loose_radius(points: Floats) -> float:
    """For points that have none: about their spacing, if they filled their box."""
    return float(np.ptp(points, axis=0).max() / np.cbrt(len(points)) / 2) or 1.0


def _frames(directions: Floats, rest: Floats) -> Floats:
    """(n, 3, 3) frames whose third columns are the directions.

    An edge has no twist of its own, so it turns by the shortest arc from its direction at rest.
    """
    halfway = unit(directions + rest)
    half_turns = 2 * halfway[:, :, None] * halfway[:, None] - np.eye(3)
    return half_turns @ np.concatenate([tangent_frames(rest), rest[:, None]], axis=1).swapaxes(1, 2)


def _rest_directions(base: Any, edges: Ints) -> Floats:
    """(n, 3) As the edges were modelled, or if modifiers made them, one that is seldom taken."""
    modelled = getattr(base, "edges", None)
    if modelled and np.array_equal(read_all(modelled, "vertices", np.int32, 2), edges):
        points = read_attribute(base, "position").astype(float)
        return unit(points[edges[:, 1]] - points[edges[:, 0]])
    return np.tile([0.36, 0.8, 0.48], (len(edges), 1))
