"""One file a frame, of triangles or of blobs, and what is worth knowing about them at the end."""

from pathlib import Path
from typing import Any

import numpy as np

from kvf_engine.arrays import Floats

from .blobs import Blobs
from .linking import mend_ids
from .meshes import Surface
from .parts import Copying
from .recorder import relative, to_world

# Of a shape's size. Less would take rounding for motion; more would miss a slow spin.
_STILL = 1e-6


class FrameFiles:
    def __init__(self, folder: Path, stem: str) -> None:
        self._folder, self._stem = folder, stem
        self._kinds: list[type | None] = []  # None where a frame has nothing
        self._last: Surface | None = None
        self._rest: Floats | None = None  # the first frame's points, within the object
        self.keeps_faces = True
        self.has_velocities = False
        self.moves = False  # within the object

    def add(self, shape: Surface | Blobs | None, matrix: Floats) -> None:
        """`matrix` is that of the object which the shape belongs to."""
        if shape is None or len(shape.faces if isinstance(shape, Surface) else shape.ids) == 0:
            self.add_nothing()
            return
        if isinstance(shape, Surface):
            shape = shape.cut_like(self._last)
            self.keeps_faces &= self._last is None or np.array_equal(shape.faces, self._last.faces)
            self.has_velocities |= shape.velocities is not None and bool(shape.velocities.any())
            self._last = shape
        self.moves = self.moves or self._has_moved(shape[0], matrix)
        np.savez(self.path(len(self._kinds)), **shape.arrays())
        self._kinds.append(type(shape))

    def add_nothing(self) -> None:
        self._kinds.append(None)

    def __bool__(self) -> bool:
        return any(self._kinds)

    def path(self, index: int) -> Path:
        return self._folder / f"{self._stem}_{index:06d}.npz"

    def filled(self) -> list[int]:
        return [index for index, kind in enumerate(self._kinds) if kind]

    def follow_copies(self) -> None:
        """Turn meshes into blobs, if on every frame they consist of copies of a few models."""
        copying, frames = Copying(), {}
        for index in (index for index, kind in enumerate(self._kinds) if kind is Surface):
            with np.load(self.path(index)) as arrays:
                if (blobs := copying.blobs(arrays["vertices"], arrays["faces"])) is None:
                    return
            frames[index] = blobs
        if 2 * len(copying) <= len(frames):  # or each frame may be its own model
            for index, blobs in frames.items():
                np.savez(self.path(index), **blobs.arrays())
                self._kinds[index] = Blobs

    def finish(self) -> dict[str, Any]:
        """The scene file's key, with its files."""
        kind: Any = Blobs if Blobs in self._kinds else Surface
        for index in (index for index, each in enumerate(self._kinds) if each is not kind):
            np.savez(self.path(index), **kind.joined([]).arrays())
        paths = [self.path(index) for index in range(len(self._kinds))]
        if kind is Blobs:
            mend_ids(paths)
        return {"points" if kind is Blobs else "meshes": [relative(path) for path in paths]}

    def discard(self) -> None:
        for index in self.filled():
            self.path(index).unlink()

    def _has_moved(self, points: Floats, matrix: Floats) -> bool:
        if np.linalg.det(matrix) == 0:
            return False
        if self._rest is None:
            self._rest = to_world(points, np.linalg.inv(matrix))
        if self._rest.shape != points.shape:
            return True
        moved = np.abs(to_world(self._rest, matrix) - points).max()
        return not moved <= _STILL * np.ptp(points, axis=0).max()
