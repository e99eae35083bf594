"""PNG with 8 bits a channel, and no colour profile that a reader could apply to data."""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats

_COLOUR_TYPES = {3: 2, 4: 6}  # for a number of channels
_FILTER_SUB = 1  # each byte less the one to its left


def png_bytes(pixels: NDArray[np.uint8]) -> bytes:
    """Of (height, width, 3 or 4) pixels, from the top."""
    height, width, channels = pixels.shape
    steps = np.diff(pixels, axis=1, prepend=np.uint8(0)).reshape(height, -1)
    rows = np.column_stack([np.full(height, _FILTER_SUB, np.uint8), steps])
    chunks = {
        b"IHDR": struct.pack(">IIBBxxx", width, height, 8, _COLOUR_TYPES[channels]),
        b"IDAT": zlib.compress(rows.tobytes()),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I4s", len(data), kind) + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )


def quantised(shares: Floats) -> NDArray[np.uint8]:
    """Bytes for values from 0 to 1."""
    return np.rint(255 * np.clip(shares, 0, 1)).astype(np.uint8)
