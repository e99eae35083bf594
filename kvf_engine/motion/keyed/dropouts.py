"""Notice surface that is missing for a frame or a few, as when a scan drops out."""

from collections import deque
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.mesh.sampling import sample
from kvf_engine.motion.step import Step
from kvf_engine.shot.snapshot import Snapshot

_LONGEST = 3  # frames
_SUDDEN = 0.8  # of the area, from one frame to the next: more would warn of fast merges
_BARE = 0.1  # of the surface: half the least that can return, as its edge is within reach
_PROBES = 4000
_REACH = 2.0  # in the probes' spacings: less finds gaps between them; more hides a thin limb
_DOUBT = (
    "Much of the surface vanishes at once and is back on {frames}, without its particles. Replace "
    "the frames that lack it{or_keep_even}."
)


class Dropouts:
    def __init__(self) -> None:
        self._falls: deque[bool] = deque(maxlen=_LONGEST)
        self._last: Snapshot | None = None

    def checked(self, step: Step, area_before: float, area_after: float) -> Step:
        """The next step, with a doubt if it ends a dropout."""
        before, self._last = self._last, step.instants[-1].snapshot
        rebounds = area_before < _SUDDEN * area_after and any(self._falls)
        self._falls.append(area_after < _SUDDEN * area_before)
        if not rebounds or before is None or _bare_share(before, step) < _BARE:
            return step
        self._falls.clear()
        return replace(step, confidence=0.0, doubts=(*step.doubts, _DOUBT))


def _bare_share(before: Snapshot, step: Step) -> float:
    """Of the surface after the step, to which it carries nothing. What only swells has none."""
    if before.is_empty:
        return 1.0
    after, probes = step.instants[-1].snapshot, sample(before.facets, _PROBES)
    landing = after.settle(*step.path_from(probes.points, probes.normals)(after.t))
    reach = _REACH * np.sqrt(after.facets.area / _PROBES)
    gaps = KDTree(landing.points[landing.found]).query(sample(after.facets, _PROBES).points)[0]
    return float(np.mean(gaps > reach))
