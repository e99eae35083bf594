"""Cages of several sizes around one scan, and the way from a coarse one to a finer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, group_sums, linked_groups, pair_keys, ranked
from kvf_engine.motion.registration.cage import Cage, Embedding, scatter
from kvf_engine.motion.registration.lobes import apart
from kvf_engine.motion.registration.stages import Stage
from kvf_engine.motion.registration.surfels import Scan, Surfels
from kvf_engine.motion.registration.template import Template

# The stiffness of a cube that the surface only grazes. With less it flaps; more stiffens joints.
_LEAST_AREA = 0.02
# A cube this concave is half as stiff, so that a seam can part where two limbs were fused. With
# less, limbs come loose at their roots; with more, a fused arm twists the chest.
_CREASE = 0.03


@dataclass(frozen=True, eq=False)
class Level:
    """A template that knows its place among the others of its scan."""

    template: Template
    cubes: Ints  # of all the points of the `Hierarchy`, which begin with the scan's samples

    def prolongation(self, coarser: "Level") -> sparse.csr_matrix:
        """From its poses to ours. Each node goes where its cubes, carried by it, expect it to."""
        cage, parents = self.template.cage, np.empty(len(self.template.areas), dtype=np.int64)
        parents[self.cubes] = coarser.cubes
        nodes, weights = cage.corners.ravel(), self.template.areas.repeat(8)
        expected = Embedding(coarser.template.cage, parents.repeat(8), cage.rest[nodes]).weights
        means = scatter(
            nodes[:, None], weights / np.bincount(nodes, weights)[nodes], len(cage.rest)
        )
        return means.tocsr() @ expected.T


@dataclass(frozen=True, eq=False)
class Hierarchy:
    scan: Scan
    lobes: Ints | None = None  # (s,) of its samples, if its parts are to be cut into these

    def level(self, stage: Stage) -> Level:
        surfels = self.scan.smooth
        if self.lobes is not None:
            surfels = surfels._replace(parts=self.lobes)
        size = stage.coarseness * self.scan.cell_size
        cage, cubes = Cage.around(*self._cover, size)
        inner = surfels.areas * ~surfels.on_rim
        areas = np.bincount(cubes[: len(inner)], inner, len(cage.parts)) / size**2 + _LEAST_AREA
        areas /= 1 + (_concavities(surfels, cubes[: len(inner)], len(areas)) / size / _CREASE) ** 2
        some, kept = surfels.every(stage.stride)
        return Level(Template(cage, some, cubes[kept], areas), cubes)

    @cached_property
    def wholes(self) -> Ints:
        """For each part of the cages, the scan's part that it was cut from."""
        parts = self.scan.smooth.parts
        return parts[np.unique(parts if self.lobes is None else self.lobes, return_index=True)[1]]

    @cached_property
    def _cover(self) -> tuple[Floats, Ints, Ints]:
        """Points, their links and their parts: the samples, and enough to join them up.

        The links are patches of vertices that hang together within half a cell, so that a fine
        mesh makes no more work than a coarse one.
        """
        scan, (vertices, faces) = self.scan, (self.scan.facets.vertices, self.scan.facets.faces)
        boxes = ((vertices - vertices.min(axis=0)) * (2 / scan.cell_size)).astype(np.int64)
        keys = (boxes @ [2**42, 2**21, 1])[faces]
        within = keys == np.roll(keys, 1, axis=1)
        patches = linked_groups(faces[within], np.roll(faces, 1, axis=1)[within], len(vertices))
        links = patches[faces]
        # One face for each two or three patches that meet.
        spanning = np.flatnonzero(~within.all(axis=1))
        low, middle, high = np.sort(links[spanning], axis=1).T
        pairs = ranked(pair_keys(low, high, len(vertices)))[1]
        meetings = ranked(pair_keys(pairs, middle, len(vertices)))[1]
        joints = np.empty(meetings.max(initial=-1) + 1, dtype=np.int64)
        joints[meetings] = spanning
        chosen = np.append(scan.samples.faces, joints)
        points = np.vstack([scan.samples.points, vertices[faces[joints]].mean(axis=1)])
        links, parts = links[chosen], scan.face_parts[chosen]
        if self.lobes is None:
            return points, links, parts
        places = apart(points, parts)
        lobes = self.lobes[KDTree(places[: len(self.lobes)]).query(places)[1]]
        return points, ranked(pair_keys(links, lobes[:, None], len(self.lobes)))[1], lobes


def _concavities(surfels: Surfels, cubes: Ints, count: int) -> Floats:
    """(count,) how far normals converge across each cube: their covariance with the positions."""
    weights = ~surfels.on_rim / np.maximum(np.bincount(cubes, ~surfels.on_rim), 1)[cubes]
    arms, turns = (
        each - group_sums(cubes, each * weights[:, None])[cubes]
        for each in (surfels.points - surfels.points[0], surfels.normals)
    )
    products = group_sums(cubes, arms[:, :, None] * (turns * weights[:, None])[:, None], count)
    return np.maximum(-np.linalg.eigvalsh(products + products.transpose(0, 2, 1))[:, 0] / 2, 0)
