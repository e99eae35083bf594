"""A flipbook as textures, in the third layout of SideFX Labs, "dynamic remeshing".

The mesh is loose triangles. On each frame a corner reads an address from the lookup texture, and
finds its position, rotation and colour there, in textures of all the frames' welded points.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats, Ints, unit
from kvf_engine.errors import InputError
from kvf_engine.export.png import quantised
from kvf_engine.limits import MAX_TEXTURE_SIDE
from kvf_engine.wrap.animation import Segment, Wrap

Pixels = NDArray[np.uint8]

_COLLAPSED = 0.9  # players collapse the corners whose v, from the top, is this or more
_FINE = 0.01  # what the second position texture counts for
# Shaders read flags from the decimals of ten times the bounds, which must all be zero. These are
# the finest steps that single precision keeps so.
_BOUND_STEP = 0.5


class Textures(NamedTuple):
    images: dict[str, Pixels]  # each (height, width, 4), from the top
    uvs: Floats  # (3 m, 2) of the loose triangles' corners, from the top
    bounds: Floats  # (2, 3) of the positions
    coordinate_bounds: Floats | None  # (2, 3) of sticky coordinates, if `col` holds those


def check_fits(faces: int, frames: int) -> None:
    if math.ceil(3 * faces / MAX_TEXTURE_SIDE) * frames > MAX_TEXTURE_SIDE:
        raise InputError(
            f"{faces:,} faces on {frames:,} frames need a texture over {MAX_TEXTURE_SIDE:,} texels "
            "high, which engines refuse. Use fewer faces or frames."
        )


def encode(book: Wrap, axes: Floats) -> Textures:
    """Rows are multiplied by the (3, 3) `axes`, to get the engine's."""
    frames = book.segments
    points = np.vstack([each.at(each.first) for each in frames]) @ axes
    normals = unit(np.vstack([each.normals(each.first) for each in frames]) @ axes)
    low, high = (
        np.floor(points.min(axis=0) / _BOUND_STEP),
        np.floor(points.max(axis=0) / _BOUND_STEP) + 1,
    )
    bounds = _BOUND_STEP * np.array([low, high]) + 0.0
    columns = {"rot": quantised((_turns_from_y(normals) + 1) / 2)}
    columns["pos"], columns["pos2"] = _in_two_bytes(points, bounds)
    coordinate_bounds = None
    if sticky := [
        each.layout.coordinates for each in frames if each.layout.coordinates is not None
    ]:
        coordinates = np.vstack(sticky)
        coordinate_bounds = np.array([coordinates.min(axis=0), coordinates.max(axis=0)])
        columns["col"], columns["col2"] = _in_two_bytes(coordinates, coordinate_bounds)
    elif any(each.layout.colours is not None for each in frames):
        columns["col"] = quantised(np.vstack([_colours(each) for each in frames]))

    height = math.isqrt(len(points))
    width = -(-len(points) // height)
    images = {}
    for name, values in columns.items():
        texels = np.full((height * width, 4), 255, np.uint8)
        texels[: len(values), : values.shape[1]] = values
        images[name] = texels.reshape(height, width, 4)
    images["lookup"], uvs = _lookup(book, width, height)
    return Textures(images, uvs, bounds, coordinate_bounds)


def _colours(frame: Segment) -> Floats:
    colours = frame.layout.colours
    return np.ones((frame.vertices.shape[1], 4)) if colours is None else colours


def _turns_from_y(normals: Floats) -> Floats:
    """(n, 4) quaternions xyzw of the least rotations that take +y to the unit normals."""
    x, y, z = normals.T
    halfway = np.column_stack([z, 0 * y, -x, 1 + y])
    halfway[y < -1 + 1e-9] = [1, 0, 0, 0]
    return unit(halfway)


def _in_two_bytes(values: Floats, bounds: Floats) -> tuple[Pixels, Pixels]:
    shares = (values - bounds[0]) / np.maximum(bounds[1] - bounds[0], np.finfo(float).tiny)
    coarse = np.floor(255 * shares)
    return coarse.astype(np.uint8), quantised((shares - coarse / 255) / _FINE)


def _lookup(book: Wrap, width: int, height: int) -> tuple[Pixels, Floats]:
    """The texture of addresses into one of that size, and where each corner reads it on frame 0."""
    frames, corners = len(book.times), max(each.faces.size for each in book.segments)
    side = min(math.isqrt(corners * frames) + 1, MAX_TEXTURE_SIDE)
    used_rows = max(min(-(-corners // side), MAX_TEXTURE_SIDE // frames), 1)
    across = -(-corners // used_rows)
    rows = max(used_rows, math.ceil(used_rows / _COLLAPSED / frames))
    texels = np.zeros((frames, rows * across, 4), np.uint8)
    start = 0
    for each in book.segments:
        y, x = np.divmod(start + each.faces.ravel(), width)
        texels[each.first, : len(x)] = np.hstack([_address(x, width), _address(y, height)])
        start += each.vertices.shape[1]
    row, column = np.divmod(np.arange(corners), across)
    uvs = np.column_stack([(column + 0.5) / across, (row + 0.5) / (rows * frames)])
    return texels.reshape(frames * rows, across, 4), uvs


def _address(places: Ints, count: int) -> Ints:
    """(k, 2) bytes a and b, with a / 255 + b / 255² in the middle of each of `count` texels."""
    return np.column_stack(np.divmod(np.rint((places + 0.5) / count * 255**2).astype(int), 255))
