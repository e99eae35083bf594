"""One frame of things that each move as a whole, with identities that last."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints


class Blobs(NamedTuple):
    """In the world."""

    points: Floats  # (n, 3)
    axes: Floats  # (n, 3, 3) semi-axes, as columns
    ids: Ints  # (n,)

    @classmethod
    def joined(cls, parts: Sequence["Blobs"]) -> "Blobs":
        nothing = cls(np.empty((0, 3)), np.empty((0, 3, 3)), np.empty(0, np.int64))
        points, axes, ids = map(np.concatenate, zip(nothing, *parts, strict=True))
        return cls(points, axes, distinct(ids))

    def arrays(self) -> dict[str, Any]:
        return self._asdict()


def mixed(ids: Any, more: Any) -> Ints:
    """An id for each pair of an id and another id or a name: SplitMix64's hash of the two."""
    more = zlib.crc32(more.encode()) if isinstance(more, str) else more
    first, second = (np.atleast_1d(each).astype(np.uint64) for each in (ids, more))
    bits = first * np.uint64(0x9E3779B97F4A7C15) + second + np.uint64(1)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return (bits >> np.uint64(1)).astype(np.int64)


def distinct(ids: Ints) -> Ints:
    """Copies of one thing, such as its mirror image, are told apart by their order."""
    order = np.argsort(ids, kind="stable")
    repeats = np.empty(len(ids), np.int64)
    repeats[order] = np.arange(len(ids)) - np.searchsorted(ids[order], ids[order])
    return np.where(repeats > 0, mixed(ids, repeats), ids)
