"""A mesh of copies that come and go, such as a ball on each particle, as one blob for each copy.

As a mesh it is renumbered at every birth, which leaves nothing to follow.
"""

from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints, linked_groups, norm

from .blobs import Blobs

# Fewer would refuse a collection of pebbles; with more, a liquid's drops would pass for copies.
_MOST_MODELS = 8
# How far a copy may be from an affine image of its model, over its size. With more, a limb would
# pass for a blob; with less, a ball that noise has dented would not.
_LIKENESS = 0.15


class _Model(NamedTuple):
    vertices: Floats  # (n, 3) in the coordinates of its own semi-axes
    fit: Floats  # (3, n) from a copy's vertices, about their mean, to its semi-axes as rows


class Copying:
    """Recognises copies by their number of vertices, from frame to frame."""

    def __init__(self) -> None:
        self._models: dict[int, _Model] = {}

    def blobs(self, vertices: Floats, faces: Ints) -> Blobs | None:
        """In the order of the parts. None if they are not copies of a few solid models."""
        if not np.isfinite(vertices).all():
            return None
        parts = linked_groups(faces, np.roll(faces, 1, axis=1), len(vertices))
        sizes, order = np.bincount(parts), np.argsort(parts, kind="stable")
        centres, axes = np.zeros((len(sizes), 3)), np.zeros((len(sizes), 3, 3))
        for size in np.unique(sizes).tolist():
            copies = vertices[order[sizes[parts[order]] == size]].reshape(-1, size, 3)
            middles = copies.mean(axis=1)
            copies -= middles[:, None]
            reach = norm(copies).max(axis=1)
            if size not in self._models and reach.any():  # a copy may be born at no size
                self._models[size] = _model_of(copies[reach.argmax()])
            centres[sizes == size] = middles
            if model := self._models.get(size):
                rows = model.fit @ copies
                if (norm(model.vertices @ rows - copies).max(axis=1) > _LIKENESS * reach).any():
                    return None
                axes[sizes == size] = rows.swapaxes(1, 2)
        is_plain = len(self._models) <= _MOST_MODELS and sizes.min() > 3
        return Blobs(centres, axes, np.arange(len(sizes))) if is_plain else None

    def __len__(self) -> int:
        return len(self._models)


def _model_of(vertices: Floats) -> _Model:
    """Along the principal axes of (n, 3) vertices about their mean."""
    along = vertices @ np.linalg.eigh(vertices.T @ vertices)[1]
    extents = np.abs(along).max(axis=0)
    within = along / np.maximum(extents, 1e-3 * extents.max())
    return _Model(within, np.linalg.pinv(within))
