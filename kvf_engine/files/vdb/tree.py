"""A VDB tree, read into a dense array.

Below the root lie nodes of 32³ entries, then nodes of 16³, then leaves of 8³ voxels. An entry is
a child or a tile, which is one value for all its voxels. The file holds the whole tree's shape
first, and then the values of the leaves in the same order.
"""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Bools, Ints
from kvf_engine.files.reading import FormatError
from kvf_engine.files.vdb.stream import ONLY_ACTIVE, Stream, as_mask
from kvf_engine.files.volume import check_voxel_count

_LEAF = 8
_LEAF_MASK_BYTES = _LEAF**3 // 8
# By the side of a node, in voxels: the side of its entries.
_ENTRY_SIDES = {4096: 128, 128: _LEAF}

# How a node stores its inactive values. They are ± the background unless they are listed.
_BACKGROUND, _ALL_STORED = 0, 6
_LISTED = {2: 1, 4: 1, 5: 2}
_TWO_KINDS = (3, 4, 5)


class _Tiles(NamedTuple):
    corners: Ints  # (n, 3)
    side: int
    values: NDArray[Any]  # (n,) or (n, 3)


class Tree:
    """Reads the tree's shape from the stream; `dense` then reads its voxels."""

    def __init__(
        self, stream: Stream, dtype: np.dtype[Any], as_half: bool, compression: int
    ) -> None:
        """`dtype` is that of a voxel, which may be a vector."""
        self._stream, self._dtype, self._compression = stream, dtype, compression
        halved = as_half and dtype.base.kind == "f"
        self._stored_dtype = np.dtype(("<f2", dtype.shape)) if halved else dtype
        self._tiles: list[_Tiles] = []
        self._leaves: list[Ints] = []
        # The corners of the box around all that is active.
        self._low, self._high = np.full(3, 2**40, np.int64), np.full(3, -(2**40), np.int64)
        stream.take(4)  # the number of buffers, which is always 1
        [self.background] = stream.values(1, dtype)
        tiles, children = stream.unpack("II")
        for _ in range(tiles):
            corner, value, active = stream.unpack("3i"), stream.values(1, dtype), stream.one("?")
            self._add_tiles(np.array([corner], np.int64), 4096, value, np.array([active]))
        for _ in range(children):
            self._read_node(np.array(stream.unpack("3i"), np.int64), 4096)

    def dense(self) -> tuple[NDArray[np.float32], Ints]:
        """The box of the active voxels in one layer of background, and its first voxel's indices.

        With no active voxel, that is a box of background alone.
        """
        low, high = np.zeros(3, int), np.full(3, 2)
        if (self._low < self._high).all():
            low, high = self._low - 1, self._high + 1
        shape = (*(high - low).tolist(), *self._dtype.shape)
        check_voxel_count(shape)
        values = np.full(shape, self.background, np.float32)
        for corners, side, tile_values in self._tiles:
            near = ((corners + side > low) & (corners < high)).all(axis=1)
            for corner, value in zip(
                (corners[near] - low).tolist(), tile_values[near], strict=True
            ):
                values[tuple(slice(max(c, 0), c + side) for c in corner)] = value
        for corner, leaf in self.leaves():
            start = (corner - low).tolist()
            target = values[tuple(slice(max(c, 0), max(c + _LEAF, 0)) for c in start)]
            skipped = [max(-c, 0) for c in start]
            target[:] = leaf[tuple(map(slice, skipped, np.add(skipped, target.shape[:3])))]
        return values, low

    def leaves(self) -> Iterator[tuple[Ints, NDArray[np.float32]]]:
        """Reads each leaf: its corner, and its 8 × 8 × 8 voxels."""
        for corner in chain.from_iterable(self._leaves):
            values = self._read_values(self._stream.mask(_LEAF**3))
            yield corner, values.reshape(_LEAF, _LEAF, _LEAF, *self._dtype.shape)

    def _read_node(self, corner: Ints, side: int) -> None:
        entry_side = _ENTRY_SIDES[side]
        shape = (side // entry_side,) * 3
        is_child, active = self._stream.mask(math.prod(shape)), self._stream.mask(math.prod(shape))
        values = self._read_values(active)

        def corners(where: Bools) -> Ints:
            return corner + entry_side * np.argwhere(where.reshape(shape))

        differs = (values != self.background).reshape(len(values), -1).any(axis=1)
        is_tile = ~is_child & (active | differs)
        self._add_tiles(corners(is_tile), entry_side, values[is_tile], active[is_tile])
        if entry_side == _LEAF:
            self._add_leaves(corners(is_child))
        else:
            for child in corners(is_child):
                self._read_node(child, entry_side)

    def _add_tiles(self, corners: Ints, side: int, values: NDArray[Any], active: Bools) -> None:
        self._tiles.append(_Tiles(corners, side, values))
        self._include(corners[active], corners[active] + side)

    def _add_leaves(self, corners: Ints) -> None:
        self._leaves.append(corners)
        active = as_mask(self._stream.take(_LEAF_MASK_BYTES * len(corners)))
        active = active.reshape(-1, _LEAF, _LEAF, _LEAF)
        planes = np.stack([active.any(axis=axes) for axes in ((2, 3), (1, 3), (1, 2))], axis=1)
        used = planes.any(axis=(1, 2))
        first, spare = planes.argmax(axis=2), planes[..., ::-1].argmax(axis=2)
        self._include((corners + first)[used], (corners + _LEAF - spare)[used])

    def _include(self, lows: Ints, highs: Ints) -> None:
        if len(lows):
            self._low = np.minimum(self._low, lows.min(axis=0))
            self._high = np.maximum(self._high, highs.max(axis=0))

    def _read_values(self, active: Bools) -> NDArray[np.float32]:
        """One value for each entry of a node, or each voxel of a leaf."""
        stream = self._stream
        storage = stream.one("B")
        if storage > _ALL_STORED:
            raise FormatError("it is damaged.")
        inactive = [
            self.background if storage == _BACKGROUND else -self.background,
            self.background,
        ]
        for i in range(_LISTED.get(storage, 0)):
            [inactive[i]] = stream.values(1, self._dtype)
        values = np.full((len(active), *self._dtype.shape), inactive[0], np.float32)
        if storage in _TWO_KINDS:
            values[stream.mask(len(active))] = inactive[1]
        if storage == _ALL_STORED or not self._compression & ONLY_ACTIVE:
            active = np.ones_like(active)
        count = int(np.count_nonzero(active))
        # Numbers that were cut to half precision leave no trace of an empty block.
        if count or self._stored_dtype == self._dtype:
            values[active] = stream.block(count, self._stored_dtype, self._compression)
        return values
