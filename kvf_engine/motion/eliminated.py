"""The fast formulation: the constraint holds at the nodes, and is eliminated.

With u = z n + (unknowns along the tangents) at each node, the system is half the size of the
saddle point problem's, positive definite, and needs only first derivatives of φ.
"""

import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kvf_engine.arrays import Floats, Ints, dot, group_means, unit
from kvf_engine.band.narrow_band import Band
from kvf_engine.levelset.base import LevelSet
from kvf_engine.levelset.geometry import local_motion
from kvf_engine.motion.direct import Ordering, factorise
from kvf_engine.motion.field import BandField
from kvf_engine.motion.gauge import RigidModes, angular_velocities
from kvf_engine.motion.iterative import solve_iteratively
from kvf_engine.motion.stiffness import Elements, Shapes

# Makes the matrix definite along the kernel and at hinges; far too small to bias anything else.
_SHIFT = 1e-10
# Measured: past this many operations for a banded factorisation, iterating is quicker.
_DIRECT_OPERATIONS = 6e8
P = lambda k, v: float(os.environ.get(k, v))


def solve_eliminated(
    nodes: Floats, simplices: Ints, normals: Floats, speeds: Floats
) -> tuple[Floats, float]:
    """The (n, d) velocity at the nodes of any simplex mesh, and its energy a(u, u)."""
    elements = Elements(nodes, simplices, Shapes.of(nodes[simplices]), np.arange(len(simplices)))
    problem = _Problem(elements, normals, speeds)
    weights = np.ones(len(simplices))
    velocity = problem.gauged(problem.solve(weights), weights)
    return velocity, elements.energy(velocity)


def eliminated_field(level_set: LevelSet, t: float, band: Band, width: float) -> BandField:
    _, normals, speeds = local_motion(level_set, band.positions, t)
    usable = np.isfinite(speeds + normals.sum(axis=1))
    if not usable.all():
        kept = band.restricted(usable[band.simplices].all(axis=1))
        nodes = np.searchsorted(band.node_keys, kept.node_keys)
        band, normals, speeds = kept, normals[nodes], speeds[nodes]
    lattice = band.lattice
    if len(band.keys) == 0:
        return BandField.empty(lattice)
    elements = Elements.of(band)
    problem = _Problem(elements, normals, speeds)
    weights = _coverage(band.distances, width / lattice.cell_size)
    velocity = problem.gauged(problem.solve(weights), weights)
    return BandField(lattice, band.keys, band.simplices, velocity, elements.energy(velocity))


def _coverage(distances: Floats, reach: float) -> Floats:
    """(m,) roughly the share of each simplex that lies within `reach` of the surface.

    Weighting by it takes the lattice's staircase out of the energy, and lets simplices enter and
    leave the band without a jolt.
    """
    if P("FLAT", 0):
        return np.ones(len(distances))
    corners = distances.shape[1]
    centre = distances @ np.full(corners, 1 / corners)
    offsets = distances - centre[:, None]
    spread = np.sqrt(dot(offsets, offsets) / (corners * (corners + 1))) * P("SPREAD", 1) + 1e-9
    below = np.tanh(0.85 * (np.array([[reach], [-reach]]) - centre) / spread)
    return np.maximum((below[0] - below[1]) / 2, P("FLOOR", 1e-3))


@dataclass(frozen=True, eq=False)
class _Problem:
    elements: Elements
    normals: Floats  # (n, d)
    speeds: Floats  # (n,)

    @cached_property
    def tangents(self) -> Floats:
        return tangent_frames(self.normals)

    def solve(self, weights: Floats, guess: Floats | None = None) -> Floats:
        """The (n, d) velocity of least weighted strain, up to the kernel."""
        tangents, normal_part = self.tangents, self.speeds[:, None] * self.normals
        stiffness = self.elements.stiffness(weights)
        load = -np.einsum("nkd,nd->nk", tangents, stiffness.times(normal_part))
        matrix = stiffness.in_frames(tangents)
        matrix = matrix.plus_diagonal(_SHIFT * matrix.diagonal)
        ordering = Ordering.of(matrix)
        along = None
        if self.normals.shape[1] == 3 and ordering.operations > P("OPS", _DIRECT_OPERATIONS):
            start = None if guess is None else np.einsum("nkd,nd->nk", tangents, guess)
            along = solve_iteratively(matrix, load, self.elements.nodes, tangents, start)
        if along is None:
            along = factorise(matrix, ordering)(load)
        return normal_part + np.einsum("nk,nkd->nd", along, tangents)

    def gauged(self, velocity: Floats, weights: Floats) -> Floats:
        elements = self.elements
        volumes = weights * elements.volumes
        modes = RigidModes.of(elements.nodes, self.normals, elements.lumped(volumes), elements.parts)
        parts = elements.parts[elements.simplices[:, 0]]
        spin = group_means(parts, angular_velocities(elements.jacobians(velocity)), volumes)
        noise = np.full(len(spin), P("NOISE", 0))
        unseen = modes.at(modes.unseen(velocity, spin, noise), elements.nodes, elements.parts)
        return velocity - unseen + dot(unseen, self.normals)[:, None] * self.normals


def tangent_frames(normals: Floats) -> Floats:
    """(n, d − 1, d) unit tangents that make a right-handed frame with each unit normal."""
    if normals.shape[1] == 2:
        return (normals[:, ::-1] * [-1.0, 1.0])[:, None]
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    return np.stack([first, np.cross(normals, first)], axis=1)
