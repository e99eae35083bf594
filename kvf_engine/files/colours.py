"""Vertex colours, from how files write them to linear light."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats


def linear_colours(given: NDArray[Any]) -> Floats:
    """(n, 4) RGBA from (n, 3 or 4) sRGB. Text does not show its type, so the range tells."""
    with np.errstate(invalid="ignore"):
        values = np.nan_to_num(given.astype(float), posinf=0, neginf=0)
    peak = values[:, :3].max(initial=0)
    white = 65535 if peak > 255 else 255 if values.max(initial=0) > 1 else 1
    colours = np.ones((len(values), 4))
    colours[:, : values.shape[1]] = np.clip(values / white, 0, 1)
    rgb = colours[:, :3]
    colours[:, :3] = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return colours
