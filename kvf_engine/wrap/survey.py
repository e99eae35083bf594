"""Look at every frame before any is tracked, to choose key frames and to refuse in good time."""

import itertools
from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Floats, edge_keys, ranked
from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_WRAP_POSITIONS
from kvf_engine.mesh.facets import Facets
from kvf_engine.result.frame_index import frame_index
from kvf_engine.shot.snapshot import Shot, Snapshot
from kvf_engine.wrap.misfit import diagonal
from kvf_engine.wrap.request import Request

# A handle counts as this share of the area, since it is a limb that touches something. With
# less, such a limb stays glued on; with more, a pinhole would rule out the most open frame.
_HANDLE = 0.03
# Of the diagonal: the user's mesh, if it is further from the surface on average, is in another
# place or pose. Less refuses a rough retopology; more ties a limb to its neighbour.
_ASTRAY = 0.02
_KEPT_FACES = 700_000  # each takes about 400 bytes, with its search tree


@dataclass(frozen=True, eq=False)
class Survey:
    shot: Shot
    kept: dict[int, Snapshot]  # frames that need not be read and repaired again
    areas: Floats  # (frames,)
    merits: Floats  # (frames,) as a key
    spans: list[range]  # that are wrapped separately

    @classmethod
    def of(cls, shot: Shot, request: Request, first_frame: int) -> "Survey":
        count, mesh = len(shot.times), request.mesh
        key = None if request.key is None else frame_index("key", request.key, count)
        areas, merits = np.zeros(count), np.full(count, -np.inf)
        kept, room = {}, _KEPT_FACES
        for frame in range(count):
            surface = shot.snapshot(frame)
            if (room := room - surface.face_count) > 0:
                kept[frame] = surface
            if not surface.is_empty and len((facets := surface.facets).faces):
                faces = min(request.faces, surface.face_count)
                _check_size(count, len(mesh.vertices) if mesh else faces // 2)
                areas[frame] = facets.area
                merits[frame] = -mesh.gap(surface) / diagonal(facets) if mesh else _openness(facets)
        if not areas.any():
            raise InputError("There is no surface within the bounds at any time.")
        best = int(merits.argmax()) if key is None else key
        if areas[best] == 0:
            raise InputError(f"The key, frame {first_frame + best}, has no surface.")
        if mesh and -merits[best] > _ASTRAY:
            raise InputError(
                f"The mesh does not lie on the surface: on frame {first_frame + best}"
                f"{', where it is closest,' * (key is None)} it is {-merits[best]:.1%} of the "
                "diagonal away. Place, scale and pose it as the surface is on one of the frames."
            )
        merits[best] = np.inf
        return cls(shot, kept, areas, merits, _spans(areas) if request.may_cut else [range(count)])

    def surface(self, frame: int) -> Snapshot:
        return self.kept.get(frame) or self.shot.snapshot(frame)

    def best(self, frames: range) -> int:
        return frames[int(self.merits[frames].argmax())]


def _openness(facets: Facets) -> float:
    """The frame with most surface and fewest handles has the fewest limbs fused."""
    starts, ends = facets.faces, np.roll(facets.faces, 1, axis=1)
    count = len(facets.vertices)
    edges = ranked(edge_keys(starts, ends, count))[0]
    euler = count - len(edges) + len(facets.faces)
    return float(np.log(facets.area)) + _HANDLE * min(euler, 2) / 2


def _spans(areas: Floats) -> list[range]:
    """The runs of frames that have a surface."""
    changes = np.flatnonzero(np.diff(areas > 0, prepend=False, append=False)).tolist()
    return list(itertools.starmap(range, zip(changes[::2], changes[1::2], strict=True)))


def _check_size(frames: int, vertices: int) -> None:
    if frames * vertices > MAX_WRAP_POSITIONS:
        raise InputError(
            f"{vertices:,} vertices on {frames:,} frames are more than a wrap's limit of "
            f"{MAX_WRAP_POSITIONS:,} positions. Use fewer faces or frames."
        )
