"""The state of all particles, living and not, at one time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints, tangent_frames
from kvf_engine.band.scan import inside
from kvf_engine.guide.pose import Anchors
from kvf_engine.surface.projection import Projection
from kvf_engine.tracker.material import Material


@dataclass(frozen=True, eq=False)
class Particles:
    """One that is not alive has retired, or if it has an anchor, is hidden and may come back."""

    positions: Floats  # (n, d)
    normals: Floats  # (n, d)
    alive: Bools  # (n,)
    origins: Floats  # (n, d)
    adrift: Bools  # (n,) away from its anchor
    offsets: Floats  # (n, d) from it to its material, which a flow may take off the surface
    material: Material | None
    anchors: Anchors | None  # None until a step has poses
    surface_distance: float

    @classmethod
    def born(
        cls, seeds: Floats, landing: Projection, bounds: Floats, attributes: bool
    ) -> "Particles":
        """A seed that did not land within the bounds stays where it is, retired."""
        alive = landing.found & inside(landing.points, bounds)
        positions = np.where(alive[:, None], landing.points, seeds)
        normals = np.where(alive[:, None], landing.normals, np.eye(seeds.shape[1])[-1])
        material = Material.at_rest(normals) if attributes else None
        distance = float(landing.distance[alive].max(initial=0))
        adrift, offsets = np.zeros_like(alive), np.zeros_like(positions)
        return cls(positions, normals, alive, positions, adrift, offsets, material, None, distance)

    def __len__(self) -> int:
        return len(self.alive)

    @property
    def arms(self) -> Floats:
        """(n, 2, 3) each particle's cross of material, with the area that it has now."""
        if self.material is None:
            return tangent_frames(self.normals)
        return self.material.tangents * np.sqrt(self.material.stretch)[:, None, None]

    def picked(self, which: Ints | Bools | slice) -> "Particles":
        if isinstance(which, slice):
            return self._combined(self, lambda own, _: own[which])
        indices = np.flatnonzero(which) if which.dtype == bool else which
        return self._combined(self, lambda own, _: own.take(indices, axis=0))

    def joined(self, other: "Particles") -> "Particles":
        if self.anchors and not other.anchors:
            other = replace(other, anchors=Anchors.loose(len(other)))
        return self._combined(other, lambda *both: np.concatenate(both))

    def updated(self, which: Ints | slice, moved: "Particles") -> "Particles":
        """With the picked particles as `moved` has them; those that it has lost stay in place."""
        kept = np.arange(len(self))[which][moved.alive]
        if len(kept) == len(self):
            return moved

        def merged(old: Any, new: Any) -> Any:
            result = old.copy()
            result[kept] = new if len(kept) == len(new) else new.compress(moved.alive, axis=0)
            return result

        updated = self._combined(moved, merged)
        updated.alive[which] = moved.alive
        return updated

    def _combined(self, other: "Particles", combine: Callable[[Any, Any], Any]) -> "Particles":
        def each(own: Any, theirs: Any) -> Any:
            if isinstance(own, tuple):
                return type(own)(*map(combine, own, theirs))
            return None if own is None else combine(own, theirs)

        arrays = [name for name in vars(self) if name != "surface_distance"]
        return Particles(
            **{name: each(getattr(self, name), getattr(other, name)) for name in arrays},
            surface_distance=max(self.surface_distance, other.surface_distance),
        )
