"""Find where liquid comes in and goes out.

An inlet or a drain shows as the end of a stream that stays where it is, while the volume changes.
The liquid crosses it as a plug, at the speed that accounts for that change.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, Ints, norm, unit
from kvf_engine.mesh.facets import Facets
from kvf_engine.motion.liquid.bodies import Bodies
from kvf_engine.motion.liquid.change import Change
from kvf_engine.motion.liquid.surroundings import Surroundings, touching

_BODIES, _TIPS = 4, 6  # the largest bodies that are searched, and the extremities tried on each
_WIDENING = 0.35  # the change in a stream's section over twice the length; a pool's corner has 1
_HELD = 0.3  # of the flux: an end that sweeps more volume than this is a front, and no opening
_BRISK = 4.0  # times the surface's mean speed: with less, the back of a wave is an inlet
_NOISE = 0.08  # of the volume that the surface sweeps: less growth than this is the mesher's doing
_FASTEST = 3.0  # widths a frame: an end that would need more is a splash
_SLENDER = 2.5  # a stream's least length, in radii; less takes a wave for one
_FAVOUR = 2.0  # for last step's openings: with less they flicker; with more, a closed tap runs on
_RIVALS = 0.3  # of the best end's merit: with less, the far shore of a pool is an inlet too
_SPURT = 0.02  # of a body's volume, in a step: with less, a mesher's noise feeds a splash
_FACING = 0.1  # the cosine to the axis, from which a sample belongs to an end and not to the side


class End(NamedTuple):
    """Of a stream."""

    samples: Ints  # (k,) among the thinned ones, that face along the axis
    plug: Ints  # (j,) those, and the sides next to them
    axis: Floats  # (3,) out of the liquid
    section: float  # the area across the axis

    @classmethod
    def of(cls, surface: Bodies, near: Bools, axis: Floats) -> "End":
        cosines = surface.normals @ axis
        samples = np.flatnonzero(near & (cosines > _FACING))
        return cls(
            samples, np.flatnonzero(near), axis, float(surface.areas[samples] @ cosines[samples])
        )


class Mouths(NamedTuple):
    """What the next step needs to know of a step's openings."""

    points: Floats = np.empty((0, 3))  # on all of them
    inflow: float = 0.0

    def covers(self, surface: Bodies) -> Bools:
        gaps = KDTree(self.points).query(surface.points, distance_upper_bound=surface.cell_size)[0]
        return np.isfinite(gaps)


class Openings(NamedTuple):
    inlets: list[End]
    drains: list[End]
    inflow: float  # the volume that enters in this step
    outflow: float

    @classmethod
    def find(
        cls, surface: Bodies, change: Change, named: Surroundings, coasting: Floats, last: Mouths
    ) -> "Openings":
        """`coasting` is how the thinned samples came here."""
        growth, inflow = float(change.growth), last.inflow
        inlets, drains = _named(surface, named.inlets), _named(surface, named.drains)
        stated = (named.inlet_move or 0.0) * sum(end.section for end in inlets)
        ends, inflow = [], stated or inflow
        if named.inlets is None or named.drains is None:
            ends = held_ends(surface, change, max(abs(growth), inflow), last.covers(surface))
            ends = ends or _stub(surface, change)
        taken = [index for end in inlets + drains for index in end.samples]
        for end in ends:
            if np.isin(end.samples, taken).any():
                continue
            leaving = end.section * float(coasting[end.samples].mean(axis=0) @ end.axis)
            is_drain = leaving > 0 if inflow and growth < inflow / 2 else growth < 0
            if (named.drains if is_drain else named.inlets) is None:
                (drains if is_drain else inlets).append(end)
        # Of what comes in and goes out, the shapes show only the difference. So a tap that was
        # seen to run is taken to keep running.
        inflow = max(growth, inflow if drains else 0.0) if inlets else 0.0
        inflow = stated or inflow
        return cls(inlets, drains, inflow, max(inflow - growth, 0.0) if drains else 0.0)

    def faces(self, count: int) -> Bools:
        """Which of the `count` thinned samples the liquid passes through."""
        return np.isin(
            np.arange(count), [k for end in self.inlets + self.drains for k in end.samples]
        )

    def plugs(self) -> tuple[Ints, Floats, Floats]:
        """The (k,) samples of all plugs, their (k, 3) axes, and how far they move along them."""
        samples: list[Ints] = [np.arange(0)]
        axes, moves = [np.empty((0, 3))], [np.empty(0)]
        for ends, flux in ((self.inlets, -self.inflow), (self.drains, self.outflow)):
            for end in ends:
                samples.append(end.plug)
                axes.append(np.tile(end.axis, (len(end.plug), 1)))
                moves.append(np.full(len(end.plug), flux / sum(each.section for each in ends)))
        return np.concatenate(samples), np.vstack(axes), np.concatenate(moves)


def _named(surface: Bodies, solid: Facets | None) -> list[End]:
    """The end of each body that reaches into the solid."""
    if solid is None:
        return []
    within, ends = touching(solid, surface.points, surface.cell_size), []
    for body in np.unique(surface.labels[within]):
        own = surface.labels == body
        across = surface.areas[own & within] @ surface.normals[own & within]
        if norm(across) > 0.05 * surface.areas[own & within].sum():  # else it lies wholly inside
            ends.append(End.of(surface, own & within, unit(across)))
    return [end for end in ends if end.section > 0]


def held_ends(surface: Bodies, change: Change, flux: float, was_open: Bools) -> list[End]:
    """The ends of streams that could carry the flux, and that hardly move."""
    churn = surface.areas @ change.unrest
    if flux <= _NOISE * churn / (_FAVOUR if was_open.any() else 1):
        return []
    ranked = []
    for slenderness, end in _streams(surface):
        favour = _FAVOUR if was_open[end.samples].mean() > 0.3 else 1.0
        swept = abs(surface.areas[end.samples] @ change.rise[end.samples])
        wander = change.unrest[end.samples].mean() / min(flux / end.section, end.section**0.5)
        is_held = max(swept / flux, wander) < _HELD * favour
        speed = flux / end.section
        is_brisk = _BRISK * churn / surface.areas.sum() < favour * speed
        is_stream = slenderness * favour > _SLENDER and speed < _FASTEST * end.section**0.5
        if is_held and is_brisk and is_stream:
            ranked.append((favour * slenderness / end.section, end))
    ranked.sort(key=lambda pair: -pair[0])
    kept: list[End] = []
    for merit, end in ranked:
        is_new = not any(np.isin(end.samples, other.samples).any() for other in kept)
        if is_new and merit > _RIVALS * ranked[0][0]:
            kept.append(end)
    return kept


def _stub(surface: Bodies, change: Change) -> list[End]:
    """The back of a body that grows fast at its front, as a stream does before it is slender."""
    swept = surface.areas * change.rise
    body = np.abs(np.bincount(surface.labels, swept)).argmax()
    own, growth = surface.labels == body, float(change.growth)
    front = swept[own] @ surface.normals[own]
    is_fast = abs(growth) > _SPURT * surface.volumes[body] > 0
    if not is_fast or norm(front) < 0.5 * np.abs(swept[own]).sum():
        return []
    axis = -np.sign(growth) * unit(front)
    heights = np.where(own, surface.points @ axis, -np.inf)
    depth = 0.3 * surface.volumes[body] ** (1 / 3)
    end = End.of(surface, heights > heights.max() - depth, axis)
    is_held = abs(swept[end.samples].sum()) < _HELD * abs(growth)
    return [end] if is_held and end.section > 0 else []


def _streams(surface: Bodies) -> Iterator[tuple[float, End]]:
    """Try the extremities that farthest point sampling finds, by distance along the surface."""
    count = len(surface.points)
    apart = np.column_stack([surface.points, 10 * surface.cell_size * surface.labels])
    lengths, near = KDTree(apart, balanced_tree=False).query(apart, min(9, count))
    graph = sparse.csr_matrix(
        (lengths.ravel(), near.ravel(), np.arange(0, near.size + 1, near.shape[1])), (count, count)
    )
    for body in np.argsort(-np.bincount(surface.labels, surface.areas))[:_BODIES]:
        nearest = dijkstra(graph, False, np.argmax(surface.labels == body))
        for turn in range(_TIPS):
            tip = np.argmax(np.where(np.isfinite(nearest), nearest, -1))
            distances = dijkstra(graph, False, tip)
            nearest = np.minimum(nearest, distances) if turn else distances
            if stream := _stream_from(surface, distances):
                yield stream


def _stream_from(surface: Bodies, distances: Floats) -> tuple[float, End] | None:
    """A stream's length in radii and its end, if the section soon levels off away from a tip."""
    order = np.argsort(distances)[: np.isfinite(distances).sum()]
    ascending = distances[order]
    # The area normals of the surface up to a cut sum to that of the cut.
    cuts = np.cumsum(surface.areas[order, None] * surface.normals[order], axis=0)
    sections = norm(cuts)
    twice = np.minimum(np.searchsorted(ascending, 2 * ascending), len(order) - 1)
    level = norm(cuts[twice] - cuts) < _WIDENING * sections
    level &= (ascending > surface.cell_size) & (ascending < ascending[-1] / 2)
    level &= twice > np.arange(len(order)) + 8
    if not level.any():
        return None
    first = level.argmax()
    reach, section = ascending[first], sections[twice[first]]
    unlike = np.abs(np.log(sections / section + 1e-300)) > np.log(1.6)
    length = ascending[np.argmax(np.append((unlike & (ascending > reach))[:-1], True))]

    # The axis is the direction that the sides are most nearly parallel to.
    neck = surface.normals[order[first : twice[first]]]
    axis = unit(np.linalg.solve(neck.T @ neck + 0.02 * len(neck) * np.eye(3), cuts[first]))
    heights = np.where(distances < 2 * reach, surface.points @ axis, -np.inf)
    end = End.of(surface, heights > heights.max() - 0.6 * section**0.5, axis)
    # From a stream's side the section levels off too, but nothing there closes it.
    rim = surface.points[order[first : twice[first]]]
    across = np.cross(rim - rim.mean(axis=0), axis)
    return (float(length / norm(across).mean()), end) if end.section > 0.7 * section else None
