"""One frame of a liquid, as samples on its separate bodies."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, Ints, dot, group_means, group_sums, linked_groups, norm
from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_LIQUID_NODES
from kvf_engine.mesh.cloud import Cloud
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import Samples, sample

# Samples on a cell's area. With fewer, their tangent planes miss the surface between them.
DENSITY = 16
_THINNING = 4  # one sample in this many is fitted to the other frame
_FEWEST = 32  # on a drop; with fewer, its fitted samples do not face all ways
_SIDE_LENGTH = 0.5  # cells: less confuses the two sides of a sheet; more picks a distant like one
_OPEN = 0.2  # of a body's area: with a hole wider than this, its volume is not measured
_HOST = 0.05  # of all the area: smaller bodies are not searched for bubbles


@dataclass(frozen=True, eq=False)
class Bodies:
    """A bubble, or the cavity around a sunken object, belongs to the body that holds it."""

    points: Floats  # (n, 3)
    normals: Floats  # (n, 3) out of the liquid
    areas: Floats  # (n,)
    labels: Ints  # (n,) each sample's body
    volumes: Floats  # (bodies,) 0 for one whose surface is too open to hold any
    cell_size: float

    @classmethod
    def of(cls, facets: Facets, cell_size: float) -> "Bodies":
        """Of repaired triangles, of which there are some."""
        faces = facets.faces
        shell_of_vertex = linked_groups(faces[:, :2], faces[:, 1:], len(facets.vertices))
        shell_of = shell_of_vertex[faces[:, 0]]
        areas = group_sums(shell_of, facets.areas)
        middles = group_means(shell_of, facets.centres, facets.areas)
        arms = facets.centres - middles[shell_of]
        volumes = np.bincount(shell_of, dot(arms, facets.area_normals)) / 3
        volumes[norm(group_sums(shell_of, facets.area_normals)) > _OPEN * areas] = 0

        _check_size(areas, volumes, cell_size)

        # Drops are enlarged while the samples are spread, so that each gets its share.
        counts = np.maximum(DENSITY * areas / cell_size**2, _FEWEST)
        scales = np.sqrt(counts / areas)[shell_of_vertex, None]
        places = (middles - middles.mean(axis=0)) * np.sqrt(DENSITY) / cell_size
        enlarged = places[shell_of_vertex] + scales * (facets.vertices - middles[shell_of_vertex])
        spread = sample(Facets(enlarged, faces), int(counts.sum()))
        points, normals, chosen, _ = Samples.at(facets, spread.faces, spread.barycentric)
        shells = shell_of[chosen]

        hosts = _hosts(points, normals, shells, areas)
        signs = np.where(hosts == np.arange(len(hosts)), 1.0, -1.0)
        kept, labels = np.unique(hosts[shells], return_inverse=True)
        shares = areas[shells] / np.bincount(shells)[shells]
        held = group_sums(hosts, signs * volumes)[kept]
        return cls(points, normals * signs[shells, None], shares, labels, held, cell_size)

    @cached_property
    def thinned(self) -> "Bodies":
        kept = self.picked(np.argsort(self.labels, kind="stable")[_THINNING // 2 :: _THINNING])
        return replace(kept, areas=_THINNING * kept.areas)

    def picked(self, which: Ints | Bools) -> "Bodies":
        points, normals, areas = self.points[which], self.normals[which], self.areas[which]
        return Bodies(points, normals, areas, self.labels[which], self.volumes, self.cell_size)

    def heights(self, points: Floats) -> Floats:
        """(m,) signed distances from the surface, negative in the liquid."""
        feet = self.nearest(points)
        return dot(points - self.points[feet], self.normals[feet])

    def nearest(self, points: Floats) -> Ints:
        """(m,) the nearest sample to each of (m, 3) points."""
        return self._tree.query(points)[1]

    def facing(self, points: Floats, normals: Floats) -> Ints:
        """As `nearest`, but a sample that faces the same way is preferred."""
        nearest = self.nearest(points)
        doubtful = np.flatnonzero(dot(self.normals[nearest], normals) < 0.5)
        if len(doubtful):
            sought = Cloud(points[doubtful], normals[doubtful], self._cloud.length)
            nearest[doubtful] = self._cloud.nearest_to(sought, slack=1.0)[1]
        return nearest

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False, compact_nodes=False)

    @cached_property
    def _cloud(self) -> Cloud:
        return Cloud(self.points, self.normals, _SIDE_LENGTH * self.cell_size)


def _check_size(areas: Floats, volumes: Floats, cell_size: float) -> None:
    nodes = volumes.sum() / cell_size**3 + 2 * areas.sum() / cell_size**2 + 8 * len(areas)
    if nodes > MAX_LIQUID_NODES:
        raise InputError(
            f"With cells of {cell_size:g}, this liquid of {len(areas):,} bodies needs about "
            f"{nodes:,.0f} nodes; the limit is {MAX_LIQUID_NODES:,}. Raise cell_size, or leave out "
            f"the spray."
        )


def _hosts(points: Floats, normals: Floats, shells: Ints, areas: Floats) -> Ints:
    """(shells,) the shell that encloses each one, or else itself."""
    hosts = np.arange(len(areas))
    for host in np.argsort(-areas)[: np.count_nonzero(areas > _HOST * areas.sum())]:
        own = np.flatnonzero(shells == host)
        boxed = ((points > points[own].min(axis=0)) & (points < points[own].max(axis=0))).all(
            axis=1
        )
        tried = np.flatnonzero(boxed & (areas[shells] < areas[host]))
        if hosts[host] != host or len(tried) == 0:
            continue
        tree = KDTree(points[own], balanced_tree=False, compact_nodes=False)
        feet = own[tree.query(points[tried], eps=0.2)[1]]
        within = tried[dot(points[tried] - points[feet], normals[feet]) < 0]
        counts = np.bincount(shells[within], minlength=len(areas))
        hosts[counts > 0.9 * np.bincount(shells, minlength=len(areas))] = host
    return hosts
