"""The paper's mixed formulation, with a Lagrange multiplier, on the narrow band."""

import numpy as np
import skfem

from kvf_engine.arrays import Floats
from kvf_engine.band.lattice import edge_ends
from kvf_engine.band.narrow_band import Band
from kvf_engine.fem.prescribed import Prescribed, normal_motion
from kvf_engine.fem.saddle import solve_saddle
from kvf_engine.motion.strain.field import BandField
from kvf_engine.surface.level_set import LevelSet


def saddle_field(level_set: LevelSet, t: float, band: Band, degree: int) -> BandField:
    lattice = band.lattice
    if len(band.keys) == 0:
        return BandField.empty(lattice)
    # The H¹ products add terms of different units, so the shape's own size is the unit here.
    positions = band.positions
    centre = positions.mean(axis=0)
    size = 2 * float(np.linalg.norm(np.ptp(positions, axis=0)))
    nodes = (positions - centre) / size

    def prescription(points: Floats) -> Prescribed:
        motion = normal_motion(level_set, centre + size * points, t)
        scaled = (motion.direction, motion.speed, size * motion.direction_gradient)
        fields = [*scaled, size * motion.speed_gradient]
        defined = np.isfinite(sum(f.reshape(len(points), -1).sum(axis=1) for f in fields))
        return Prescribed(*(np.where(defined, field.T, 0.0).T for field in fields))

    mesh_type = skfem.MeshTri if lattice.dimension == 2 else skfem.MeshTet
    solution = solve_saddle(
        mesh_type(nodes.T.copy(), band.simplices.T.copy()), prescription, degree
    )
    points = nodes[band.simplices]
    if degree == 2:
        points = np.hstack([points, points[:, edge_ends(lattice.dimension)].mean(axis=2)])
    count, per_simplex, dimension = points.shape
    cells = np.repeat(np.arange(count), per_simplex)
    values = solution.in_cells(points.reshape(-1, dimension), cells)
    simplices = np.arange(len(values)).reshape(count, per_simplex)
    energy = solution.energy * size ** (dimension - 2)
    return BandField(lattice, band.keys, simplices, values, energy)
