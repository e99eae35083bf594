"""Notice surface that is missing for a frame or a few, as when a scan drops out."""

from collections import deque
from dataclasses import replace

from kvf_engine.tracker.shot import TimeStep

_LONGEST = 3  # frames
_SUDDEN = 0.8  # of the area, from one frame to the next: more would warn of fast merges
_DOUBT = (
    "Much of the surface vanishes at once and is back on {frames}, without its particles. "
    "Replace the frames that lack it, or give it new particles with keep_even."
)


class Dropouts:
    def __init__(self) -> None:
        self._falls: deque[bool] = deque(maxlen=_LONGEST)

    def checked(self, step: TimeStep, area_before: float, area_after: float) -> TimeStep:
        """The next step, with a doubt if it ends a dropout."""
        is_back = area_before < _SUDDEN * area_after and any(self._falls)
        self._falls.append(area_after < _SUDDEN * area_before)
        return replace(step, confidence=0.0, doubts=(*step.doubts, _DOUBT)) if is_back else step
