"""The strain of each face of a wrap, against a frame at rest."""

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.mesh.affine import stretches
from kvf_engine.mesh.facets import Facets
from kvf_engine.wrap.animation import Segment, Wrap

NAMES = ("area_change", "strain_max", "strain_min")


def face_strains(segment: Segment, frame: int, reference: int) -> Floats:
    """(m, 3) as in `NAMES`: A/A₀ − 1, and the principal stretches less 1. NaN with no area at rest.

    A segment that lacks the `reference` frame is at rest on its own nearest one.
    """
    rest = _rest(segment, reference)
    least, most = stretches(*(each[rest.faces] for each in (rest.vertices, segment.at(frame)))).T
    strains = np.column_stack([least * most, most, least]) - 1
    return np.where(rest.areas[:, None] > 1e-9 * rest.areas.mean(), strains, np.nan)


def strain_history(wrap: Wrap, reference: int) -> Floats:
    """(frames, 3, 3) for each of `NAMES` its mean and its two quartiles, by area at rest."""
    history = np.full((len(wrap.times), len(NAMES), 3), np.nan)
    for segment in wrap.segments:
        areas = _rest(segment, reference).areas
        for frame in segment.frames:
            for row, values in enumerate(face_strains(segment, frame, reference).T):
                order = np.argsort(values)[: np.isfinite(values).sum()]  # NaN sorts last
                shares, values = areas[order] / areas[order].sum(), values[order]
                quartiles = np.interp([0.25, 0.75], np.cumsum(shares), values)
                history[frame, row] = [shares @ values, *quartiles]
    return history


def _rest(segment: Segment, reference: int) -> Facets:
    frames = segment.frames
    return Facets(segment.at(min(max(reference, frames[0]), frames[-1])), segment.faces)
