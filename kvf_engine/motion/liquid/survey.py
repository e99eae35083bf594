"""Judge from a few frames how thick a liquid is, and whether a shape is a liquid at all."""

import numpy as np

from kvf_engine.mesh.repair import repaired
from kvf_engine.motion.liquid.bodies import Bodies
from kvf_engine.motion.liquid.change import Change
from kvf_engine.motion.liquid.openings import Mouths, held_ends
from kvf_engine.motion.liquid.surroundings import resting
from kvf_engine.motion.liquid.weights import AREA_IN_CELLS
from kvf_engine.shot.frames import FrameSnapshot
from kvf_engine.shot.snapshot import Shot, Snapshot, some_frames

_PLACES = 5  # in the shot: fewer miss a short splash; each one more reads three frames
_SPAN = 3  # frames: over fewer, a mesher's noise turns back too; over more, a passing drip does
# Of the surface's squared travel. Simulated syrups reach 0.02, and water 0.08 to 0.4.
_SLOSHING = 0.04
_CALM = 0.05  # cells: travel that is too small to judge
_FLOOR = 0.12  # of the area: a character's soles are less, and a heap's underside is more
_RESTLESS = 0.005  # cells a frame, for most of the top: with more, slow lava is missed
_NARROW = 0.4  # a stream's section against its body's; with more, a trunk is taken for a stream
_SPREADING = 1.03  # the change in area beyond which a shape on a floor is not just sliding


def bodies_of(snapshot: Snapshot, cell_size: float | None = None) -> Bodies | None:
    """None if the frame is empty."""
    facets = snapshot.facets
    if not isinstance(snapshot, FrameSnapshot):  # a level set's outline may face inwards
        facets = repaired(facets.vertices, facets.faces)
    if len(facets.faces) == 0:
        return None
    return Bodies.of(facets, cell_size or (facets.area / AREA_IN_CELLS) ** 0.5)


def guess_viscosity(shot: Shot) -> str:
    """A thin liquid overshoots, so its surface turns back. A thick one only creeps on.

    One place is not enough, since a thick stream also narrows behind its falling front.
    """
    span = min(_SPAN, (len(shot.times) - 1) // 2)
    places, turns = some_frames(len(shot.times) - 2 * span, _PLACES) if span else [], 0
    for first in places:
        before, now, after = (bodies_of(shot.snapshot(first + k * span)) for k in range(3))
        if before and now and after and _turning_back(before, now.thinned, after) > _SLOSHING:
            turns += 1
        if turns == min(2, len(places)):
            return "thin"
    return "thick"


def looks_liquid(shot: Shot) -> bool:
    """Whether the shape changes its area, and is fed by a stream or lies spread on a floor."""
    frames = some_frames(len(shot.times) - 1, 4)
    areas = [shot.snapshot(frame).area for frame in frames]
    if len(frames) < 4 or max(areas) < _SPREADING * min(areas):
        return False
    return all(_is_fed_or_spread(shot, frame) for frame in frames[1:3])


def _is_fed_or_spread(shot: Shot, frame: int) -> bool:
    now, after = bodies_of(shot.snapshot(frame)), bodies_of(shot.snapshot(frame + 1))
    if not (now and after):
        return False
    surface, change = now.thinned, Change.between(now, after, None)
    floor = resting(surface, change, None)
    if surface.areas @ floor > _FLOOR * surface.areas.sum():
        # A solid that stands on a floor has a still top too, and moves only its limbs.
        top = change.unrest[surface.normals @ surface.normals[floor].mean(axis=0) < 0]
        if len(top) and np.median(top) > _RESTLESS * now.cell_size:
            return True
    growths = np.bincount(surface.labels, surface.areas * change.rise)
    for end in held_ends(surface, change, float(change.growth), Mouths().covers(surface)):
        body = surface.labels[end.samples[0]]
        is_narrow = end.section < _NARROW * now.volumes[body] ** (2 / 3)
        if is_narrow and growths[body] > change.growth / 2:
            return True
    return False


def _turning_back(before: Bodies, now: Bodies, after: Bodies) -> float:
    """The share of the surface's squared travel that is undone again."""
    came, goes = (
        np.clip(other.heights(now.points) / now.cell_size, -2, 2) for other in (before, after)
    )
    undone = np.where(came * goes > 0, np.minimum(np.abs(came), np.abs(goes)), 0)
    travel = (np.abs(came) + np.abs(goes)) / 2
    return float(now.areas @ undone**2 / (now.areas @ (travel**2 + _CALM**2)))
