"""Grow the band outwards from points on the surface, so that cost follows surface and not box."""

from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints, ranked
from kvf_engine.band.lattice import Lattice
from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_BAND_NODES
from kvf_engine.surface.level_set import LevelSet
from kvf_engine.surface.projection import signed_distance

# φ / |∇φ| says little further out, and is infinite where φ is flat.
_FARTHEST = 3.0


@dataclass(frozen=True, eq=False)
class Band:
    lattice: Lattice
    keys: Ints  # (m,) of the simplices, ascending
    simplices: Ints  # (m, d + 1) indices into the nodes
    node_keys: Ints  # (n,)
    distances: Floats  # (m, d + 1) of the simplices' vertices from the surface, in cells

    @classmethod
    def of(cls, lattice: Lattice, keys: Ints, distances: Floats) -> "Band":
        node_keys, simplices = ranked(lattice.nodes(keys))
        return cls(lattice, keys, simplices, node_keys, distances)

    def restricted(self, keep: Bools) -> "Band":
        """The band of the simplices marked in `keep`."""
        return self if keep.all() else Band.of(self.lattice, self.keys[keep], self.distances[keep])

    @property
    def positions(self) -> Floats:
        """(n, d) the nodes in scene units."""
        return self.lattice.positions(self.node_keys)


def narrow_band(
    level_set: LevelSet, t: float, lattice: Lattice, width: float, probes: Floats
) -> Band:
    """The simplices that come within `width` of any part of the surface that holds a probe."""
    reach = width / lattice.cell_size
    cubes, distances = _flood(level_set, t, lattice, reach, probes)
    cut = lattice.cut
    pieces = cut.vertices.reshape(-1, cut.per_cube, lattice.dimension + 1)
    at_vertices = distances[np.arange(len(cubes))[:, None, None], pieces[lattice.mirrorings(cubes)]]
    keep = _meets(at_vertices, reach) & np.isfinite(at_vertices.sum(axis=-1))
    keys = cubes[:, None] * cut.per_cube + np.arange(cut.per_cube)
    return Band.of(lattice, keys[keep], at_vertices[keep])


def _flood(
    level_set: LevelSet, t: float, lattice: Lattice, reach: float, probes: Floats
) -> tuple[Ints, Floats]:
    """Ascending cube keys, and the (cubes, 2^d) distances at their corners."""
    corners = lattice.cut.corners
    faces = np.array([np.flatnonzero(axis == side) for side in (0, 1) for axis in corners.T])
    steps = np.vstack([-np.eye(lattice.dimension, dtype=int), np.eye(lattice.dimension, dtype=int)])
    front = np.unique(lattice.cubes_at(lattice.coordinates(probes)) @ lattice.strides)
    behind = front[:0]
    cubes = [behind]
    distances: list[Floats] = [np.empty((0, len(corners)))]
    count = 0
    while len(front):
        count += len(front)
        _check_size(count, lattice)
        cubes.append(front)
        distances.append(_corner_distances(level_set, t, lattice, front))
        open_faces = _meets(distances[-1][:, faces], reach)
        if len(behind) == 0:
            # The surface may bulge into a probe's cube without passing any of its corners.
            open_faces[~open_faces.any(axis=1)] = True
        source, face = np.nonzero(open_faces)
        beyond = lattice.indices(front)[source] + steps[face]
        beyond = np.unique(beyond[lattice.holds(beyond)] @ lattice.strides)
        # Crossing a face works both ways, so a cube met before is in the last two fronts.
        known = np.concatenate([front, behind])
        behind, front = front, beyond[~np.isin(beyond, known, assume_unique=True, kind="sort")]
    keys, first = np.unique(np.concatenate(cubes), return_index=True)
    return keys, np.concatenate(distances)[first]


def _corner_distances(level_set: LevelSet, t: float, lattice: Lattice, cubes: Ints) -> Floats:
    nodes, corners = ranked(cubes[:, None] + lattice.cut.corners @ lattice.strides)
    distance = signed_distance(level_set, lattice.positions(nodes), t) / lattice.cell_size
    return np.clip(distance, -_FARTHEST, _FARTHEST)[corners]


def _meets(distances: Floats, reach: float) -> Bools:
    """Whether the range of the last axis overlaps [−reach, reach]."""
    # The margin keeps round-off from deciding for nodes that lie exactly on the edge.
    reach += 1e-7
    columns = np.moveaxis(distances, -1, 0)
    return (np.fmin.reduce(list(columns)) <= reach) & (np.fmax.reduce(list(columns)) >= -reach)


def _check_size(cubes: int, lattice: Lattice) -> None:
    if 1.5 * cubes > MAX_BAND_NODES:
        raise InputError(
            f"With cells of {lattice.cell_size:g} the band around the surface has more than "
            f"{MAX_BAND_NODES:,} nodes. Raise cell_size, or lower band."
        )
