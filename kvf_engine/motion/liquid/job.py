"""Find one step of a liquid's flow, from two frames and the step before."""

from dataclasses import dataclass, field

import numpy as np

from kvf_engine.arrays import Arrays, Bools, Floats, dot
from kvf_engine.motion.liquid.bodies import Bodies
from kvf_engine.motion.liquid.change import Change, swelling
from kvf_engine.motion.liquid.energy import Energy
from kvf_engine.motion.liquid.filling import Filling
from kvf_engine.motion.liquid.flow import Flow
from kvf_engine.motion.liquid.openings import Mouths, Openings
from kvf_engine.motion.liquid.pairs import Pairs
from kvf_engine.motion.liquid.surroundings import Surroundings, resting, touching
from kvf_engine.motion.liquid.two_grid import coarse_space
from kvf_engine.motion.liquid.weights import AREA_IN_CELLS, UNKNOWN_PAST, Weights, weights_for
from kvf_engine.motion.springs import REACH_IN_CELLS, STIFFNESS, Springs

# How firmly an opening is held to its plug's speed. With less, a wide pool fills by leaking through
# the other penalties, and its stream runs slow; with more, a mesher's false volume shows.
_PLUG = 25.0
# The fit's firmness in each round of pairing and solving, for a step with none before it. Later
# steps take two rounds, since a third gains less than a hundredth of the way.
_FIRST_ROUNDS = (0.01, 0.01, 0.1, 1.0)
# A guess's gradients are trusted up to this size. With more, they feed on themselves where a jet
# strikes; with less, a tumbling drop is strained.
_MODERATE = 0.5
_SECONDS_A_SAMPLE = 2e-5


@dataclass(frozen=True, eq=False)
class LiquidStep:
    """What a job finds, and what the next one starts from."""

    flow: Flow
    change: Change
    mouths: Mouths

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "LiquidStep":
        mouths = Mouths(arrays["mouths"], float(arrays["inflow"]))
        return cls(Flow.from_arrays(arrays), Change.from_arrays(arrays), mouths)


@dataclass(frozen=True, eq=False)
class LiquidJob:
    """Gives a `LiquidStep` as arrays, and the `unplaced` growth of the volume, as a share of it."""

    source: Bodies
    target: Bodies
    viscosity: str | Weights  # "thick" or "thin", unless an experiment has its own
    last: LiquidStep | None = None
    surroundings: Surroundings = field(default_factory=Surroundings)
    springs: Springs | None = None  # of displacements
    pace: float = 1.0  # this step's duration over the last one's
    tolerance: float = 1e-2  # of each solve; a tighter one changes no simulated liquid's score

    @property
    def cost(self) -> float:
        return _SECONDS_A_SAMPLE * len(self.source.points)

    def __call__(self) -> Arrays:
        source, target, last = self.source, self.target, self.last
        surface, filling = source.thinned, Filling.of(source)
        u = self._coasting(filling)
        moves = filling.at(surface, u)
        change = Change.between(source, target, last.change if last else None)
        mouths = last.mouths if last else Mouths()
        openings = Openings.find(surface, change, self.surroundings, moves, mouths)
        is_open = openings.faces(len(surface.points))
        weights = weights_for(self.viscosity, bool(is_open.any()))

        swellings, unplaced = self._swelling(filling, surface.points + moves, is_open)
        energy = Energy.of(filling, swellings, weights.bulk)
        energy = energy.with_inertia(self._inertia(filling, weights, is_open), u)
        energy = _plugged(energy, surface, openings)
        if weights.grip:
            floor = surface.picked(resting(surface, change, self.surroundings.obstacles) & ~is_open)
            energy = energy.with_pulls(floor, weights.grip * np.eye(3), np.zeros_like(floor.points))
        if self.springs is not None:
            energy = _guided(energy, source, self.springs.usable())

        cubes = filling.locate(surface)[0] // 5
        coarse = None if last else coarse_space(filling.elements.nodes, filling.labels)
        for firmness in (1 / weights.doubt, 1.0) if last else _FIRST_ROUNDS:
            gradients = _moderated(filling.gradients(u))
            pairs = Pairs.between(source, target, filling.at(surface, u), gradients[cubes])
            stiffness = firmness * weights.fit * pairs.trust * ~is_open[pairs.origins]
            tensors = stiffness[:, None, None] * _onto(pairs.normals)
            fitted = energy.about(gradients).with_pulls(pairs.starts, tensors, pairs.moves)
            u = fitted.minimiser(u, coarse, self.tolerance)
        found = Flow.of(filling, surface, u).to_arrays() | change.to_arrays()
        return found | {
            "mouths": surface.points[is_open],
            "inflow": np.array(openings.inflow),
            "unplaced": np.array(unplaced),
        }

    def _swelling(self, filling: Filling, arrivals: Floats, is_open: Bools) -> tuple[Floats, float]:
        """(c,) how each cube's liquid grows, and the share of the volume that had to be spread.

        Growth that no opening accounts for comes from an inlet or a drain that is named under the
        surface. If there is none, it is spread evenly.
        """
        groups, rates = swelling(self.source, self.target, arrivals)
        rates[groups[self.source.thinned.labels[is_open]]] = 0
        swellings, volumes = rates[groups[filling.cube_labels]], filling.cube_volumes
        growth = float(swellings @ volumes)
        solid = self.surroundings.inlets if growth > 0 else self.surroundings.drains
        if solid is not None and growth:
            centres = filling.in_scene(
                filling.lattice.indices(filling.cubes) + 0.5, filling.cube_labels
            )
            within = touching(solid, centres, filling.cell_size)
            if volumes @ within > 1:
                return within * growth / (volumes @ within), 0.0
        return swellings, growth / float(volumes.sum())

    def _coasting(self, filling: Filling) -> Floats:
        """(n, 3) in cells: how the nodes would move if the liquid kept its velocity."""
        nodes = filling.elements.nodes
        if self.last is None:
            return np.zeros(nodes.shape)
        points, anchors = (filling.in_scene(at, filling.labels) for at in (nodes, filling.anchors))
        return self.last.flow.arriving(points, anchors) * (self.pace / filling.cell_size)

    def _inertia(self, filling: Filling, weights: Weights, is_open: Bools) -> Floats:
        """(n,) for each node. Liquid whose past is unknown has next to none."""
        least = min(weights.inertia, UNKNOWN_PAST)
        inertia = np.full(len(filling.masses), weights.inertia if self.last else least)
        fresh = filling.locate(self.source.thinned.picked(is_open))[0]
        inertia[filling.elements.simplices[fresh]] = least
        # Smaller cells resolve the same liquid better, and do not make it thinner.
        return inertia * (AREA_IN_CELLS * filling.cell_size**2 / self.source.areas.sum())


def _moderated(gradients: Floats) -> Floats:
    sizes = np.square(gradients).sum(axis=(1, 2)) / _MODERATE**2
    return gradients / np.maximum(sizes, 1)[:, None, None]


def _onto(directions: Floats) -> Floats:
    """(k, 3, 3) the projections onto unit vectors."""
    return directions[:, :, None] * directions[:, None]


def _plugged(energy: Energy, surface: Bodies, openings: Openings) -> Energy:
    samples, axes, moves = openings.plugs()
    return energy.with_pulls(surface.picked(samples), _PLUG * _onto(axes), moves[:, None] * axes)


def _guided(energy: Energy, source: Bodies, springs: Springs) -> Energy:
    """Each spring pulls the sample nearest to it, along the surface."""
    feet = source.picked(source.nearest(springs.points))
    offsets = feet.points - springs.points
    reached = dot(offsets, offsets) < (REACH_IN_CELLS * source.cell_size) ** 2
    stiffness = STIFFNESS * reached * springs.areas / feet.areas
    tensors = stiffness[:, None, None] * (np.eye(3) - _onto(feet.normals))
    return energy.with_pulls(feet, tensors, springs.motions)
