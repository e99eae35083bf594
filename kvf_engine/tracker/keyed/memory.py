"""The poses of earlier frames, found again by the look of their surfaces."""

from collections import deque
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, norm
from kvf_engine.motion.registration.surfels import Scan

_CAPACITY = 128  # frames: fewer forget a long cycle; more take memory
_WAVES = np.random.default_rng(0).normal(size=(3, 48)) * 3  # radians in a radius of the surface


class _Entry(NamedTuple):
    signature: Floats
    poses: dict[int, Floats]  # about the surface's centre, by their keys' numbers


class Memory:
    def __init__(self) -> None:
        self._entries: deque[_Entry] = deque(maxlen=_CAPACITY)

    def note(self, scan: Scan, poses: dict[int, Floats]) -> None:
        centre, signature = _described(scan)
        self._entries.append(_Entry(signature, {key: pose - centre for key, pose in poses.items()}))

    def recall(self, scan: Scan, keys: list[int]) -> Floats | None:
        """The keys' poses on the frame that looked most alike, unless that is the latest."""
        centre, signature = _described(scan)
        entries = [entry for entry in self._entries if entry.poses.keys() >= set(keys)]
        best = min(
            entries, key=lambda entry: float(norm(entry.signature - signature)), default=None
        )
        if best is None or best is self._entries[-1]:
            return None
        return centre + np.concatenate([best.poses[key] for key in keys])


def _described(scan: Scan) -> tuple[Floats, Floats]:
    """The centre, and random Fourier features of the surface about it."""
    points = scan.flat.points[::4]
    centre = points.mean(axis=0)
    arms = points - centre
    phases = (arms @ _WAVES / (np.sqrt(np.square(arms).sum(axis=1).mean()) or 1.0)).astype(
        np.float32
    )
    return centre, np.append(np.cos(phases).mean(axis=0), np.sin(phases).mean(axis=0))
