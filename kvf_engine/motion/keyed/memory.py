"""The poses of earlier frames, found again by the look of their surfaces."""

from collections import deque
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, norm
from kvf_engine.motion.registration.surfels import Scan

_CAPACITY = 128  # frames: fewer forget a long cycle; more take memory
_WAVES = np.random.default_rng(0).normal(size=(3, 48)) * 3  # radians in a radius of the surface


class Look(NamedTuple):
    centre: Floats
    signature: Floats  # random Fourier features of the surface about its centre

    @classmethod
    def of(cls, scan: Scan) -> "Look":
        points = scan.flat.points[::4]
        centre = points.mean(axis=0)
        arms = points - centre
        radius = np.sqrt(np.square(arms).sum(axis=1).mean()) or 1.0
        phases = (arms @ _WAVES / radius).astype(np.float32)
        return cls(centre, np.append(np.cos(phases).mean(axis=0), np.sin(phases).mean(axis=0)))


class _Entry(NamedTuple):
    signature: Floats
    poses: dict[int, Floats]  # about the surface's centre, by their keys' numbers


class Memory:
    def __init__(self) -> None:
        self._entries: deque[_Entry] = deque(maxlen=_CAPACITY)

    def note(self, look: Look, poses: dict[int, Floats]) -> None:
        centred: dict[int, Floats] = {key: pose - look.centre for key, pose in poses.items()}
        self._entries.append(_Entry(look.signature, centred))

    def recall(self, look: Look, keys: list[int]) -> Floats | None:
        """The keys' poses on the frame that looked most alike, unless that is the latest."""
        entries = [entry for entry in self._entries if entry.poses.keys() >= set(keys)]
        best = min(
            entries, key=lambda entry: float(norm(entry.signature - look.signature)), default=None
        )
        if best is None or best is self._entries[-1]:
            return None
        return look.centre + np.concatenate([best.poses[key] for key in keys])
