"""Match one frame to the next, from a coarse and stiff cage to a fine and supple one."""

from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Arrays, Floats
from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_MATCHING_NODES
from kvf_engine.mesh.facets import Facets
from kvf_engine.motion.registration import stages
from kvf_engine.motion.registration.corners import between_corners, may_share_corners
from kvf_engine.motion.registration.displacement import Displacement
from kvf_engine.motion.registration.fit import Fit
from kvf_engine.motion.registration.guidance import guided_guess, pull_of
from kvf_engine.motion.registration.hierarchy import Hierarchy, Level
from kvf_engine.motion.registration.lobes import Lobes
from kvf_engine.motion.registration.shifts import Moments, part_shifts
from kvf_engine.motion.registration.stillness import Stillness
from kvf_engine.motion.registration.surfels import Scan
from kvf_engine.motion.registration.template import Posed
from kvf_engine.motion.springs import Springs

SECONDS_A_NODE = 5e-5


def checked_nodes(area: float, cell_size: float) -> float:
    """About how many a cage needs for this much surface."""
    nodes = 2.5 * area / cell_size**2 if area else 0.0
    if nodes > MAX_MATCHING_NODES:
        raise InputError(
            f"With cells of {cell_size:g}, matching two frames needs about "
            f"{nodes:,.0f} nodes; the limit is {MAX_MATCHING_NODES:,}. Raise cell_size."
        )
    return nodes


@dataclass(frozen=True, eq=False)
class MatchJob:
    """Gives a `Displacement` as arrays; nothing if either frame is empty.

    With it come its `energy`, the areas that it leaves `unexplained` on each frame, and whether it
    went `by_corners`.
    """

    source: Facets
    target: Facets
    cell_size: float
    springs: Springs | None = None  # of displacements
    has_rims: bool = True

    def __post_init__(self) -> None:
        checked_nodes(max(self.source.area, self.target.area), self.cell_size)

    @property
    def cost(self) -> float:
        return 2 * SECONDS_A_NODE * checked_nodes(self.source.area, self.cell_size)

    def __call__(self) -> Arrays:
        if len(self.source.faces) == 0 or len(self.target.faces) == 0:
            return {}
        size, springs = self.cell_size, self.springs and self.springs.usable()
        source, target = (Scan(each, size, self.has_rims) for each in (self.source, self.target))
        stillness = None if springs else Stillness.between(source, target)
        fit, posed = _fitted(source, target, springs, stillness)
        before, after = fit.template.at(fit.template.cage.rest).markers, posed.markers
        sharp = None
        if not springs and may_share_corners(self.source, self.target):
            fitted = Displacement(before, after, size)
            sharp = between_corners(self.source, self.target, fitted, source.inner_faces)
        if stillness:
            after = before.where(stillness.holds(before.points, before.normals), after)
        displacement, outcome = Displacement(before, sharp or after, size), fit.judged(posed)
        return displacement.to_arrays() | {
            "energy": np.array(displacement.energy(self.source.area)),
            "by_corners": np.array(sharp is not None),
            "unexplained": np.array([outcome.stray.sum(), outcome.bare.sum()]),
        }


def _fitted(
    source: Scan, target: Scan, springs: Springs | None, stillness: Stillness | None
) -> tuple[Fit, Posed]:
    """The finest fit, and its pose."""
    lobes = Lobes.of(source.smooth)
    are_blobs = lobes.are_blobs and not springs
    hierarchy = Hierarchy(source, lobes.labels if are_blobs else None)
    moments = Moments.of_scan(source), Moments.of_scan(target)
    shifts = part_shifts(source.smooth, target.smooth, *moments, source.cell_size)
    coarser: tuple[Level, Floats] | None = None
    for stage in stages.BLOBS if are_blobs else stages.FRAME_TO_FRAME:
        level = hierarchy.level(stage)
        template, rest = level.template, level.template.cage.rest
        pull = pull_of(springs, level, source) if springs else None
        pins = stillness.pins(template.at(rest)) if stillness else None
        goal = stage.target(target.smooth, source.cell_size)
        pulls = tuple(filter(None, (pull, pins)))
        shifted = shifts(rest, hierarchy.wholes[template.cage.node_parts])
        fit = Fit(template.at(shifted), goal, pulls, "blobs" if are_blobs else "unknown")
        if coarser:
            posed = template.at(level.prolongation(coarser[0]) @ coarser[1])
        else:
            posed = template.at(guided_guess(fit, pull)) if pull else fit.before
        posed = fit.relaxed(posed, stage)
        coarser = level, posed.pose
    return fit, posed


def match_job(source: Scan, target: Scan) -> MatchJob:
    size = max(source.cell_size, target.cell_size)
    return MatchJob(source.facets, target.facets, size, has_rims=source.has_rims)
