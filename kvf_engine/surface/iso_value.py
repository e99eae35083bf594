"""Which value marks the surface in a shot's voxels, and which side of it is inside."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.files.volume import Volume

_MOST_SAMPLES = 500_000  # of a frame: fewer can miss a small cell, more are slow to sort
_MOST_LABELS = 40  # with more, a faint image of whole numbers passes for labels


class Glimpse(NamedTuple):
    """Enough of one frame to choose by."""

    kind: str | None
    values: Floats  # (n,) from all over the frame
    border: Floats  # (b,) from its six sides
    pairs: Floats  # (p, 2) of neighbours

    @classmethod
    def of(cls, volume: Volume) -> Self:
        voxels = volume.values
        # A random choice, since a stride can fall in step with the rows. The seed is fixed.
        random = np.random.default_rng(0)
        chosen = np.arange(min(voxels.size, _MOST_SAMPLES))
        if voxels.size > _MOST_SAMPLES:
            chosen = random.integers(voxels.size, size=_MOST_SAMPLES)
        i, j, k = np.unravel_index(chosen, voxels.shape)
        values = voxels[i, j, k].astype(float)
        following = voxels[np.minimum(i + 1, len(voxels) - 1), j, k]
        sides = [np.moveaxis(voxels, axis, 0)[end].ravel() for axis in range(3) for end in (0, -1)]
        border = np.concatenate(sides)
        border = border[:: len(border) // _MOST_SAMPLES + 1].astype(float)
        pairs = np.column_stack([values, following])
        return cls(volume.kind, values[np.isfinite(values)], border, pairs)


def is_level_set(glimpses: Sequence[Glimpse]) -> bool:
    """By the file's word; or else the values have both signs, and not as noise around 0 has."""
    if kind := next((glimpse.kind for glimpse in glimpses if glimpse.kind), None):
        return kind == "level set"
    values = np.concatenate([glimpse.values for glimpse in glimpses])
    if len(values) == 0 or min(-values.min(), values.max()) <= 1e-6 * np.ptp(values):
        return False
    negative = np.concatenate([glimpse.pairs for glimpse in glimpses]) < 0
    changes = np.mean(negative[:, 0] != negative[:, 1])
    return bool(changes < 0.15)  # noise changes sign at half the pairs, a small ball at a tenth


def otsu(glimpses: Sequence[Glimpse]) -> float:
    """Otsu's threshold: it parts the voxels into two classes with the most variance between."""
    levels, counts = np.unique(np.concatenate([g.values for g in glimpses]), return_counts=True)
    if len(levels) < 2:
        return float(levels.sum())
    shares = counts / counts.sum()
    below = np.cumsum(shares)[:-1]
    moment = np.cumsum(shares * (levels - shares @ levels))[:-1]
    best = int(np.argmax(moment**2 / (below * (1 - below))))
    return float(levels[best : best + 2].mean())


def inside_is_above(glimpses: Sequence[Glimpse], iso: float) -> bool:
    """By the file's word; or else the outside is what most of the volume's sides show."""
    if kind := next((glimpse.kind for glimpse in glimpses if glimpse.kind), None):
        return kind == "fog volume"
    border = np.concatenate([glimpse.border for glimpse in glimpses])
    return bool(np.mean(border > iso) < 0.5)


def labels_in(glimpses: Sequence[Glimpse]) -> list[int]:
    """The values, if they are few and whole, as a segmentation's are."""
    levels = np.unique(np.concatenate([glimpse.values for glimpse in glimpses]))
    return [] if len(levels) > _MOST_LABELS or (levels % 1).any() else [*map(int, levels)]
