"""What a user must be told about a wrap."""

import numpy as np

from kvf_engine.motion.doubts import Doubts
from kvf_engine.wrap.animation import Wrap
from kvf_engine.wrap.misfit import MOST_FLIPPED, Misfit
from kvf_engine.wrap.request import Request

_MOST_LISTED = 12


def notes(wrap: Wrap, request: Request, first_frame: int) -> list[str]:
    remedy = "More faces would help." if request.may_cut else "A guide, or segments, would help."
    far = (
        f"The mesh is over {request.tolerance:g} % of the diagonal from the surface on "
        f"{{frames}}. {remedy}"
    )
    folded = f"Over {100 * MOST_FLIPPED:g} % of the faces are flipped on {{frames}}. {remedy}"
    empty = "There is no surface on {frames}, so " + (
        "no mesh shows." if request.may_cut else "the mesh holds still."
    )
    doubts = Doubts(first_frame)
    for frame, misfit in enumerate(map(Misfit._make, wrap.misfits)):
        faults = {
            far: 100 * misfit.p99 > request.tolerance,
            folded: misfit.flipped > MOST_FLIPPED,
            empty: np.isnan(misfit.mean),
        }
        doubts.note((doubt for doubt, holds in faults.items() if holds), frame)
    return [*_cuts(wrap, first_frame), *doubts.warnings(), *_stiffness(wrap, request)]


def _stiffness(wrap: Wrap, request: Request) -> list[str]:
    # The worst hundredth of the errors is about four times their root mean square.
    if (error := 100 * wrap.bone_error) <= request.tolerance / 4:
        return []
    return [
        f"The bones miss the wrap by {error:.2f} % of the diagonal. Rigid bones cannot swell or "
        "flow: use more of them, or none."
    ]


def _cuts(wrap: Wrap, first_frame: int) -> list[str]:
    if len(wrap.segments) < 2:
        return []
    starts = ", ".join(str(first_frame + each.first) for each in wrap.segments[:_MOST_LISTED])
    starts += " and later" * (len(wrap.segments) > _MOST_LISTED)
    return [
        f"One mesh cannot follow this shot, so it is cut into {len(wrap.segments):,} segments, "
        f"which start on frames {starts}. A higher tolerance gives fewer."
    ]
