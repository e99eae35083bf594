"""What the user says lies around a liquid, and what it rests on if they say nothing."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, Ints, dot, norm
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.triangles import Triangles
from kvf_engine.motion.liquid.bodies import Bodies
from kvf_engine.motion.liquid.change import Change

_TOUCH = 0.5  # cells: less misses a mesh that stands off its obstacle; more takes in free surface
_STILL = 0.1  # cells a frame: less takes a mesher's noise for motion; more holds a slow front
_UNDERNEATH = 0.5  # the cosine to straight down; with less, the side of a steady stream is held
_ONE_SIDED = 0.2  # still surface whose normals cancel better than this is a stream, not a floor
_ROUND = 0.2  # curvature, in cells: what bulges more hangs free. With less, a bowl holds nothing
_FLAT = 0.02  # the same, for a floor
_SOLE, _BOWL = 0.02, 0.15  # the least shares of the area on a floor, and in a bowl


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Closed meshes, where they are on one frame. Whatever is None is found from the shapes."""

    inlets: Facets | None = None
    drains: Facets | None = None
    obstacles: Facets | None = None
    inlet_move: float | None = None  # how far the liquid comes in during the step


def touching(solid: Facets, points: Floats, cell_size: float) -> Bools:
    """Whether each of (n, 3) points is inside the solid, or next to it."""
    return Triangles(solid).signed_distance(points)[0] < _TOUCH * cell_size


def resting(surface: Bodies, change: Change, obstacles: Facets | None) -> Bools:
    """Which of the thinned samples lie on something that stands still.

    The still parts of a resting liquid's surface face down on the whole, since walls cancel. That
    tells which way is down.
    """
    size = surface.cell_size
    still = change.unrest < _STILL * size
    if obstacles is not None:
        # A container is a solid that holds all of the liquid, so only its surface counts.
        feet, normals = Triangles(obstacles).closest(surface.points)
        is_parallel = np.abs(dot(normals, surface.normals)) > _UNDERNEATH
        return still & is_parallel & (norm(feet - surface.points) < 2 * _TOUCH * size)

    typical = np.average(change.unrest, weights=surface.areas)
    stillest = surface.areas / (1 + (change.unrest / (0.3 * typical + 1e-9 * size)) ** 2)
    down = stillest @ surface.normals / stillest.sum()
    if norm(down) < _ONE_SIDED:
        return np.zeros(len(still), dtype=bool)
    under = np.flatnonzero(still & (surface.normals @ down > _UNDERNEATH * norm(down)))
    bulges, shares = _bulge(surface, under) * size, surface.areas[under] / surface.areas.sum()
    # One side of a tumbling drop also stands still for a moment, but is not flat, and moves on.
    is_plain = shares @ (bulges < _FLAT) > _SOLE
    is_bowl = change.steps > 2 and shares @ (change.unrest[under] < typical / 4) > _BOWL
    return np.isin(np.arange(len(still)), under[(bulges < _ROUND) & (is_plain or is_bowl)])


def _bulge(surface: Bodies, which: Ints) -> Floats:
    """The mean curvature at some samples, from how their neighbours' normals spread."""
    tree = KDTree(surface.points, balanced_tree=False)
    near = tree.query(surface.points[which], min(12, len(surface.points)))[1]
    arms = surface.points[near] - surface.points[which, None]
    turns = surface.normals[near] - surface.normals[which, None]
    return dot(arms, turns).sum(axis=1) / dot(arms, arms).sum(axis=1)
