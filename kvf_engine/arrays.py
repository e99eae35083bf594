"""Names for the kinds of array that the engine passes around, and row-wise vector algebra."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]


def dot(a: Floats, b: Floats) -> Floats:
    """Dot products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def norm(vectors: Floats) -> Floats:
    """Lengths along the last axis; several times as fast as `numpy.linalg.norm`."""
    return np.sqrt(dot(vectors, vectors))


def cross(a: Floats, b: Floats) -> Floats:
    """Of (n, 3) vectors; twice as fast as `numpy.cross`."""
    (ax, ay, az), (bx, by, bz) = a.T, b.T
    return np.stack([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx], axis=1)


def unit(vectors: Floats) -> Floats:
    """The vectors scaled to length 1. A zero vector stays zero."""
    lengths = norm(vectors)
    return vectors / np.where(lengths > 0, lengths, 1.0)[..., None]


def tangent_frames(normals: Floats) -> Floats:
    """(n, d − 1, d) unit tangents that make a right-handed frame with each unit normal."""
    if normals.shape[1] == 2:
        return (normals[:, ::-1] * [-1.0, 1.0])[:, None]
    first = unit(cross(normals, np.eye(3).take(np.abs(normals).argmin(axis=1), axis=0)))
    return np.stack([first, cross(normals, first)], axis=1)


def pair_keys(first: Ints, second: Ints, count: int) -> Ints:
    """first × count + second in 64 bits. Indices may have 32, as numpy 1's do on Windows."""
    return first.astype(np.int64, copy=False) * count + second


def edge_keys(starts: Ints, ends: Ints, count: int) -> Ints:
    """Keys of edges among `count` vertices, alike for both directions: the lower end is first."""
    return pair_keys(np.minimum(starts, ends), np.maximum(starts, ends), count)


def ranked(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys, none negative, in ascending order, and each key's place among them."""
    flat, bits = keys.ravel().astype(np.int64, copy=False), keys.size.bit_length()
    if int(flat.max(initial=0)).bit_length() + bits < 63:
        # Sorting is several times as fast as sorting indices, so the index rides in the low bits.
        packed = np.sort(flat << bits | np.arange(keys.size))
        order, ascending = packed & ((1 << bits) - 1), packed >> bits
    else:
        order = np.argsort(flat)
        ascending = flat[order]
    fresh = np.diff(ascending, prepend=-1) > 0
    places = np.empty(keys.size, dtype=np.int64)
    places[order] = np.cumsum(fresh) - 1
    return ascending[fresh], places.reshape(keys.shape)


def linked_groups(first: Ints, second: Ints, count: int) -> Ints:
    """Number the groups of `count` things that the pairs link, in the order of first members."""
    # Imported here, since Blender loads this module whenever it starts.
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    links = coo_matrix((np.ones(first.size), (first.ravel(), second.ravel())), (count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def group_sums(groups: Ints, values: Floats, count: int = 0) -> Floats:
    """The sums of the rows of `values` for each group, of which there are at least `count`."""
    columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
    sums: Any = np.stack([np.bincount(groups, column, count) for column in columns], axis=1)
    return sums.reshape(len(sums), *values.shape[1:])


def group_means(groups: Ints, values: Floats, weights: Floats) -> Floats:
    """(groups, k) weighted means of (n, k) values; every group must have some weight."""
    return group_sums(groups, values * weights[:, None]) / np.bincount(groups, weights)[:, None]


def group_medians(groups: Ints, values: Floats, count: int = 0) -> Floats:
    """The upper median of (n,) values for each of at least `count` groups; 0 for an empty one."""
    sizes = np.bincount(groups, minlength=count)
    middles = np.minimum(np.cumsum(sizes) - (sizes + 1) // 2, len(values) - 1)
    return np.where(sizes, values[np.lexsort((values, groups))[middles]], 0.0)
