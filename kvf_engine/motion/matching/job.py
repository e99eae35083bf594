"""Match one frame to the next, from a coarse and stiff cage to a fine and supple one."""

import os
from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Arrays, Floats, Ints, unit
from kvf_engine.band.lattice import Lattice
from kvf_engine.levelset.facets import Facets
from kvf_engine.levelset.sampling import sample
from kvf_engine.motion.matching.cage import Cage
from kvf_engine.motion.matching.displacement import Displacement
from kvf_engine.motion.matching.fit import Fit
from kvf_engine.motion.matching.pairs import Cloud, P, pair_up
from kvf_engine.motion.matching.rounding import rounded
from kvf_engine.motion.matching.shifts import part_shifts


@dataclass(frozen=True)
class _Level:
    cells: float  # the cage's cell, in the finest cage's
    samples: float  # for each of the finest cells' faces
    penalties: tuple[float, ...]  # one for each Gauss-Newton step
    scales: tuple[float, ...]


_LEVELS = eval(os.environ.get("LEVELS", """(_Level(4, 1, (1, 3, 10, 10, 30, 30), (4,2,2,1,1,.5)),_Level(2, 2, (10,30,100,100,300), (.5,.3,.3,.2,.2,.1)),_Level(1, 6, (100,300,1000,1000),(.2,.1,.05,.03)))"""))


@dataclass(frozen=True, eq=False)
class MatchJob:
    source: Facets
    target: Facets
    cell_size: float

    cost = 0.5  # seconds

    def __call__(self) -> Arrays:
        if len(self.source.faces) == 0 or len(self.target.faces) == 0:
            return {}
        vertices = self.source.vertices
        box = np.array([vertices.min(axis=0), vertices.max(axis=0)])
        solved = None
        for level in _LEVELS:
            lattice = Lattice.covering(box, level.cells * self.cell_size)
            solved, energy = self._solve(level, lattice, solved)
        return solved.to_arrays() | {"energy": np.array(energy * self.cell_size**3)}

    def _solve(
        self, level: _Level, lattice: Lattice, coarser: Displacement | None
    ) -> tuple[Displacement, float]:
        source = self.source
        sample_area = self.cell_size**2 / level.samples
        points, normals, faces, _ = rounded(source, sample(source, int(source.area / sample_area) + 1))
        count = len(points)
        extra = np.setdiff1d(np.arange(len(source.faces)), faces)
        points = np.vstack([points, source.vertices[source.faces[extra]].mean(axis=1)])
        normals = np.vstack([normals, unit(source.area_normals[extra])])
        faces = np.append(faces, extra)
        cage, copies = Cage.around(source, points, faces, lattice)
        coordinates = lattice.coordinates(points)
        area = sample_area / lattice.cell_size**2
        areas = area * np.bincount(copies[:count], minlength=len(cage.cubes))
        fit = Fit(cage, coordinates[:count], normals[:count], copies[:count], areas, area)
        one = np.unique(copies, return_index=True)[1]
        if coarser is None:
            shifts = part_shifts(source, self.target)[faces[one]]
            at_corners = np.repeat(shifts[:, None], 8, axis=1)
        else:
            corners = lattice.origin + lattice.cell_size * cage.elements.nodes[cage.corners]
            at_corners = coarser.extended(points[one], normals[one], corners)
        displacement = _averaged(cage.corners, at_corners, areas + 0.01) / lattice.cell_size
        there, facing, _, _ = rounded(self.target, sample(self.target, int(self.target.area / sample_area) + 1))
        length = P("NL", 3) / level.cells ** P("NLP", 0.5)
        target = Cloud(lattice.coordinates(there), facing, length)
        for most, scale in zip(level.penalties, level.scales):
            cloud = Cloud(*fit.carried(displacement), length)
            pairs = pair_up(cloud, target, P("SLACK", 1), scale)
            misfit = np.average(pairs.gaps(cloud.points) ** 2, weights=pairs.weights + 1e-12)
            strain = fit.mean_strain(displacement)
            penalty = float(np.clip(P("EM", 30) * strain / (misfit + 1e-12), P("PMIN", 1), most))
            if P("DBG", 0): print(level.cells, f"{penalty:.1f} strain {strain:.2g} misfit {misfit:.2g} noise {pairs.noise:.3f}")
            displacement = fit.step(displacement, pairs, penalty)
            displacement = fit.gauged(displacement, P('GN', 1) * pairs.noise)
        solved = Displacement(cage, displacement, Cloud(coordinates, normals, 1.0), copies)
        return solved, fit.energy(displacement)


def _averaged(nodes: Ints, values: Floats, weights: Floats) -> Floats:
    weights = np.repeat(weights, nodes.shape[1])
    sums = [np.bincount(nodes.ravel(), weights * column) for column in values.reshape(-1, 3).T]
    return np.stack(sums, axis=1) / np.bincount(nodes.ravel(), weights)[:, None]
