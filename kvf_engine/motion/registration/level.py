"""Non-rigid ICP on one cage of the coarse-to-fine sequence: pair, take a step, and again."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, group_means, norm
from kvf_engine.band.lattice import Lattice
from kvf_engine.mesh.cloud import Cloud
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import Samples, sample
from kvf_engine.motion.registration.cage import Cage
from kvf_engine.motion.registration.corners import Corners
from kvf_engine.motion.registration.displacement import Displacement
from kvf_engine.motion.registration.fit import Fit, Strain
from kvf_engine.motion.registration.pairs import Pairs, pair_up
from kvf_engine.motion.registration.rounding import rounded
from kvf_engine.motion.registration.shifts import part_shifts
from kvf_engine.motion.springs import REACH_IN_CELLS, AttachedSprings, Springs

_NORMAL_LENGTH = 3.0  # finest cells: less pairs a limb's two sides; more pairs distant likenesses
_SETTLED = 0.02  # finest cells in one step: less wastes steps; more stops before a limb arrives
_TRUST = 5.0  # the penalty where strain equals misfit: less stiffens joints; more follows noise
_FACET_NOISE = 0.6  # of flat normals' error: less lets facets turn a ball; more stops true turns


class Stage(NamedTuple):
    coarseness: float  # the cage's cell over the finest cage's
    density: float  # samples in an area of one finest cell squared
    penalties: tuple[float, ...]  # the most for each step
    gaps: tuple[float, ...]  # of an outlier in each step, in cells
    least_penalty: float = 0.2

    @property
    def sample_area(self) -> float:
        return 1 / (self.density * self.coarseness**2)


@dataclass(eq=False)
class Level:
    """Lengths are in this cage's cells."""

    stage: Stage
    fit: Fit  # of the samples, then on a polyhedron of its corners
    samples: Samples
    noise: Floats  # of each sample's normal
    source: Facets
    face_copies: Ints  # a copy of a cube that each of its faces enters
    target: Cloud
    corners: Corners
    solution: Displacement

    @classmethod
    def of(
        cls,
        frames: tuple[Facets, Facets],
        finest_cell: float,
        stage: Stage,
        smooth: bool,
        coarser: "Level | None",
    ) -> "Level":
        box = np.array([frames[0].vertices.min(axis=0), frames[0].vertices.max(axis=0)])
        lattice = Lattice.covering(box, stage.coarseness * finest_cell)
        source, target = (Facets(lattice.coordinates(f.vertices), f.faces) for f in frames)
        flat, there = (sample(f, int(f.area / stage.sample_area) + 1) for f in (source, target))
        here = rounded(source, flat)
        noise = _FACET_NOISE * norm(here.normals - flat.normals)
        if smooth:
            carried, there = here, rounded(target, there)
        else:
            here, carried = flat, flat.joined(Samples.at_vertices(source))
        everywhere = carried.joined(Samples.at_centres(source, but_for=carried.faces))
        cage, copies = Cage.around(source, everywhere.points, everywhere.faces, lattice)
        areas = stage.sample_area * np.bincount(copies[: len(noise)], minlength=len(cage.cubes))
        fit = Fit(cage, carried.points, carried.normals, copies[: len(carried.points)], areas)
        start = _first_guess(fit, everywhere, copies, (source, target), coarser)
        solution = Displacement.marked(cage, start, everywhere, copies, len(noise))
        goal = Cloud(there.points, there.normals, _NORMAL_LENGTH / stage.coarseness**0.5)
        face_copies = copies[np.unique(everywhere.faces, return_index=True)[1]]
        return cls(stage, fit, here, noise, source, face_copies, goal, Corners(target), solution)

    def attach(self, springs: Springs, as_first_guess: bool) -> None:
        cage, marks = self.fit.cage, self.solution
        size, points = cage.lattice.cell_size, cage.lattice.coordinates(springs.points)
        gaps, nearest = KDTree(marks.samples.points).query(points)
        near = np.flatnonzero(gaps < REACH_IN_CELLS)
        if len(near) == 0:
            return
        cells, _, barycentric = cage.locate(points[near], marks.copies[nearest[near]])
        in_cells = Springs(points, springs.motions / size, springs.areas / size**2).picked(near)
        held = AttachedSprings(in_cells, cells, barycentric, cage.elements.simplex_parts[cells])
        self.fit = replace(self.fit, held=held, held_normals=marks.samples.normals[nearest[near]])
        if as_first_guess:
            self.solution = replace(marks, values=self.fit.guided(marks.values))

    def relax(self, with_corners: bool = False) -> None:
        fit, count, sample_area = self.fit, len(self.noise), self.stage.sample_area
        displacement, penalty, settled = self.solution.values, 0.0, False
        for most, outlier in zip(self.stage.penalties, self.stage.gaps, strict=True):
            points, normals = fit.carried(displacement)
            cloud = Cloud(points[:count], normals[:count], self.target.length)
            pairs = pair_up(cloud, fit.parts[:count], self.target, sample_area, outlier)
            strain = fit.strain(displacement)
            last, penalty = penalty, most
            if with_corners:
                holders = self.source.faces[self.samples.faces], self.samples.barycentric
                corners = Cloud(points[count:], normals[count:], 1.0)
                pairs = pairs.joined(self.corners.pairs(corners, *holders, sample_area))
            else:
                supported = _supported_penalty(strain, pairs, points)
                penalty = float(np.clip(supported, self.stage.least_penalty, most))
            if settled and (with_corners or penalty < 1.5 * last):
                break
            before, displacement = displacement, fit.step(displacement, strain, pairs, penalty)
            if not with_corners:
                displacement = fit.gauged(displacement, strain, self.noise)
            change = np.sqrt(np.square(displacement - before).sum(axis=1).mean())
            settled = change * self.stage.coarseness < _SETTLED
        self.solution = replace(self.solution, values=displacement)

    def corners_line_up(self) -> bool:
        moved = self.fit.carried(self.solution.values)[0][len(self.noise) :]
        return self.corners.line_up(self.source.vertices, moved)

    def copies_of(self, samples: Samples) -> Ints:
        """For samples in scene units. One on a droplet is never given a neighbouring droplet's."""
        cage = self.fit.cage
        found = self.solution.copies_at(cage.lattice.coordinates(samples.points), samples.normals)
        parts, known = cage.elements.parts[cage.corners[:, 0]], self.face_copies[samples.faces]
        return np.where(parts[found] == parts[known], found, known)

    def energy(self) -> float:
        """a(d, d) of the displacement d, in the scene's units."""
        energy = self.fit.strain(self.solution.values).densities.sum()
        return float(energy * self.fit.cage.lattice.cell_size**3)


def _first_guess(
    fit: Fit, samples: Samples, copies: Ints, frames: tuple[Facets, Facets], coarser: Level | None
) -> Floats:
    """The displacement at the nodes, from what each copy of a cube expects at its corners."""
    cage, lattice = fit.cage, fit.cage.lattice
    one_each = samples.picked(np.unique(copies, return_index=True)[1])
    if coarser is None:
        guesses = part_shifts(*frames)[one_each.faces].repeat(cage.corners.shape[1], axis=0)
    else:
        points, nodes = (
            lattice.origin + lattice.cell_size * coordinates
            for coordinates in (one_each.points, cage.elements.nodes[cage.corners])
        )
        guesses = (
            coarser.solution.extended(coarser.copies_of(one_each._replace(points=points)), nodes)
            / lattice.cell_size
        )
    weights = np.repeat(fit.areas + 0.01, cage.corners.shape[1])
    return group_means(cage.corners.ravel(), guesses.reshape(-1, 3), weights)


def _supported_penalty(strain: Strain, pairs: Pairs, points: Floats) -> float:
    """In proportion to the strain seen so far over the misfit: signal over noise.

    It grows from step to step where the shape really bends, and stays low where a rigid motion
    explains all but noise, which a supple cage would follow.
    """
    misfit = np.average(pairs.gaps(points) ** 2, weights=pairs.weights + 1e-12)
    return float(_TRUST * strain.mean / (misfit + 1e-12))
