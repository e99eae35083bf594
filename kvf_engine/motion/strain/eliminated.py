"""The fast, null-space formulation: the constraint holds at the nodes, and is eliminated.

With u = z n + (unknowns along the tangents) at each node, the system is half the size of the
saddle point problem's, positive definite, and needs only first derivatives of φ.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kvf_engine.arrays import Floats, Ints, dot, group_means, group_sums, tangent_frames, unit
from kvf_engine.band.narrow_band import Band
from kvf_engine.motion.blocks import BlockMatrix
from kvf_engine.motion.direct import Ordering, factorise
from kvf_engine.motion.iterative import solve_iteratively
from kvf_engine.motion.springs import REACH_IN_CELLS, AttachedSprings, Springs
from kvf_engine.motion.strain.field import BandField
from kvf_engine.motion.strain.gauge import Holds, RigidModes, angular_velocities
from kvf_engine.motion.strain.merges import StrainReport, bounded_speeds
from kvf_engine.motion.strain.rest import pins_at_rest
from kvf_engine.motion.strain.specks import with_specks_fitted
from kvf_engine.motion.strain.stiffness import Elements, Shapes, gradient_damping
from kvf_engine.surface.level_set import LevelSet
from kvf_engine.surface.metaballs import Metaballs
from kvf_engine.surface.projection import local_motion

# Makes the matrix definite along the kernel and at hinges; far too small to bias anything else.
_SHIFT = 1e-10
# Measured: past this many operations for a banded factorisation, iterating is quicker.
_DIRECT_OPERATIONS = 3e8
# Surface at rest is sliding in itself if that takes this share of the strain of pinning it. With
# less, a turning vase leaves its handle to slide; with more, a rising blob drags its pool.
_SLIDES = 0.1
# Bounded speeds must cut the strain to this share. The axis of a needle that flies lengthwise is as
# flat and as fast as a stray node, but strains nothing.
_RELIEF = 0.5


def solve_eliminated(
    nodes: Floats, simplices: Ints, normals: Floats, speeds: Floats
) -> tuple[Floats, float]:
    """The (n, d) velocity at the nodes of any simplex mesh, and its energy a(u, u)."""
    elements = Elements(nodes, simplices, Shapes.of(nodes[simplices]), np.arange(len(simplices)))
    problem = _Problem(elements, normals, speeds, np.ones(len(simplices)))
    velocity = problem.solve(elements.stiffness(problem.weights))
    velocity = problem.gauged(velocity, np.zeros(elements.parts.max() + 1))
    return velocity, elements.energy(velocity)


def eliminated_field(
    level_set: LevelSet, t: float, band: Band, width: float, springs: Springs | None = None
) -> BandField:
    """The velocity on a band that reaches `width` to either side."""
    _, normals, speeds, slopes = local_motion(level_set, band.positions, t)
    usable = np.isfinite(speeds + normals.sum(axis=1))
    if not usable.all():
        kept = band.restricted(usable[band.simplices].all(axis=1))
        nodes = np.searchsorted(band.node_keys, kept.node_keys)
        band, normals, speeds, slopes = kept, normals[nodes], speeds[nodes], slopes[nodes]
    if len(band.keys) == 0:
        return BandField.empty(band.lattice)
    elements = Elements.of(band)
    weights = _coverage(band.distances, width / band.lattice.cell_size)
    field = BandField(band.lattice, band.keys, band.simplices, normals, 0.0)
    held = _attached(springs.usable(), field, elements) if springs else None
    problem = _Problem(elements, normals, speeds, weights, held)
    problem, velocity = _calmest(problem, bounded_speeds(speeds, slopes, band.simplices))
    # A metaball has no speed only where nothing moves. A formula's bar may be stretching there.
    may_rest = not held and isinstance(level_set, Metaballs)
    if may_rest and (pins := pins_at_rest(elements, weights, normals, problem.speeds)):
        pinned = _solved(replace(problem, held=pins), is_guided=False)
        slides = problem.strain(velocity) < _SLIDES * problem.strain(pinned)
        velocity = np.where(slides[:, None], velocity, pinned)
    if not held:
        solved = replace(field, values=velocity)
        velocity = with_specks_fitted(solved, level_set, t, band.positions, elements.parts)
    return replace(field, values=velocity, energy=elements.energy(velocity))


def _calmest(problem: "_Problem", bounded: Floats) -> tuple["_Problem", Floats]:
    """The problem and its velocity, with the `bounded` speeds in each part that they relieve."""
    is_guided = problem.held is not None
    velocity = _solved(problem, is_guided)
    if np.array_equal(bounded, problem.speeds):
        return problem, velocity
    calm = _solved(replace(problem, speeds=bounded), is_guided)
    relieved = problem.strain(calm) < _RELIEF * problem.strain(velocity)
    speeds = np.where(relieved, bounded, problem.speeds)
    return replace(problem, speeds=speeds), np.where(relieved[:, None], calm, velocity)


def _solved(problem: "_Problem", is_guided: bool) -> Floats:
    """The gauged velocity, solved a second time if surface is being made or destroyed."""
    elements, weights, speeds = problem.elements, problem.weights, problem.speeds
    guide, count = problem.held if is_guided else None, elements.parts.max() + 1
    velocity = problem.solve(elements.stiffness(weights))
    if guide:  # a guided slide strains the surface with no normal speed at all
        speeds = np.sqrt(speeds**2 + guide.squared_speeds(count)[elements.parts])
    report = StrainReport.of(elements, weights, velocity, problem.normals, speeds)
    if report.topology_change.any():
        stiffness = elements.stiffness(weights * report.stiffness)
        damping = report.damping * (guide.freedom(count) if guide else 1.0)
        velocity = problem.solve(stiffness + gradient_damping(stiffness, damping[elements.parts]))
    return problem.gauged(velocity, report.noise)


def _attached(springs: Springs, field: BandField, elements: Elements) -> AttachedSprings | None:
    """Those of the springs that are near the field's simplices."""
    lattice = field.lattice
    coordinates = lattice.coordinates(springs.points)
    cells, gaps = field.nearest_cells(coordinates)
    near = np.flatnonzero(gaps < REACH_IN_CELLS)
    if len(near) == 0:
        return None
    cells, (_, motions, areas) = cells[near], springs.picked(near)
    maps = lattice.barycentric_maps(field.keys[cells])
    barycentric = np.einsum("naj,nj->na", maps[:, :, :-1], coordinates[near]) + maps[:, :, -1]
    points = np.einsum("na,nad->nd", barycentric, elements.nodes[elements.simplices[cells]])
    in_cells = Springs(points, motions, areas / lattice.cell_size ** (lattice.dimension - 1))
    return AttachedSprings(in_cells, cells, barycentric, elements.simplex_parts[cells])


def _coverage(distances: Floats, reach: float) -> Floats:
    """(m,) roughly the share of each simplex that lies within `reach` of the surface.

    Weighting by it takes the lattice's staircase out of the energy, and lets simplices enter and
    leave the band without a jolt.
    """
    corners = distances.shape[1]
    mean = distances @ np.full(corners, 1 / corners)
    offsets = distances - mean[:, None]
    deviation = np.sqrt(dot(offsets, offsets) / (corners * (corners + 1))) + 1e-9
    # tanh stands in for the distribution of the distance over the simplex, slightly blurred.
    upper, lower = np.tanh(0.7 * (np.array([[reach], [-reach]]) - mean) / deviation)
    return np.maximum((upper - lower) / 2, 1e-3)


@dataclass(frozen=True, eq=False)
class _Problem:
    elements: Elements
    normals: Floats  # (n, d)
    speeds: Floats  # (n,)
    weights: Floats  # (m,)
    held: AttachedSprings | None = None

    def solve(self, stiffness: BlockMatrix) -> Floats:
        """The (n, d) velocity of least energy, up to the kernel."""
        tangents, normal_part = self._tangents, self.speeds[:, None] * self.normals
        force: Floats = np.zeros_like(normal_part)
        if held := self.held:
            nodes = self.elements.simplices[held.cells]
            normals = unit(np.einsum("ka,kad->kd", held.barycentric, self.normals[nodes]))
            tensors = held.tensors(normals)
            stiffness += self.elements.penalty(held.cells, held.barycentric, tensors)
            pulls = np.einsum("kij,kj->ki", tensors, held.springs.motions)
            force = self.elements.load(held.cells, held.barycentric, pulls)
        load = np.einsum("nkd,nd->nk", tangents, force - stiffness.times(normal_part))
        matrix = stiffness.in_frames(tangents)
        matrix = matrix.plus_diagonal(_SHIFT * matrix.diagonal)
        ordering = Ordering.of(matrix, self.elements.nodes)
        along = None
        if self.normals.shape[1] == 3 and ordering.operations > _DIRECT_OPERATIONS:
            along = solve_iteratively(matrix, load, self.elements.nodes, tangents)
        if along is None:
            along = factorise(matrix, ordering)(load)
        return normal_part + np.einsum("nk,nkd->nd", along, tangents)

    def gauged(self, velocity: Floats, noise: Floats) -> Floats:
        """Without the rigid motions that each part shows less clearly than its `noise`."""
        elements = self.elements
        volumes = self.weights * elements.volumes
        held = self.held
        holds = Holds(held.springs.points, held.parts, held.stiffnesses) if held else None
        modes = RigidModes.of(
            elements.nodes, self.normals, elements.lumped(volumes), elements.parts, holds
        )
        spins = angular_velocities(elements.jacobians(velocity))
        spin = group_means(elements.simplex_parts, spins, volumes)
        unseen = modes.at(modes.unseen(velocity, spin, noise), elements.nodes, elements.parts)
        return velocity - unseen + dot(unseen, self.normals)[:, None] * self.normals

    def strain(self, velocity: Floats) -> Floats:
        """(n,) the strain energy of each node's part."""
        elements = self.elements
        energies = self.weights * elements.volumes * elements.strains(velocity)
        return group_sums(elements.simplex_parts, energies)[elements.parts]

    @cached_property
    def _tangents(self) -> Floats:
        return tangent_frames(self.normals)
