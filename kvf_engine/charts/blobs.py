"""A chart for each blob, which it keeps across a neck and has back when it parts."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from kvf_engine.arrays import Floats, unit
from kvf_engine.charts.chart import Chart, Hull, Showing
from kvf_engine.guide.blob_pose import BlobPose
from kvf_engine.mesh.affine import rotation_parts
from kvf_engine.options import Texturing
from kvf_engine.shot.snapshot import Snapshot

# With more, each is too small to show a texture, and their hulls would outweigh the particles.
MOST_BLOBS = 600
# In radii. A blob this far under another has no weight on the surface, and needs no slot.
_OUT_OF_SIGHT = 0.3

# An octahedron whose faces are as far inside the unit ball as its tips are outside.
_TIPS = 1.27 * np.vstack([np.eye(3), -np.eye(3)])
_FACES = np.array(list(itertools.product((0, 3), (1, 4), (2, 5))))
_APEXES = (_FACES[:, 0] + 3) % 6
_DIRECTIONS = unit(np.array([d for d in itertools.product((-1.0, 0, 1), repeat=3) if any(d)]))


@dataclass
class _Blob:
    charts: list[Chart]  # the last is the present one, and the others are fading
    unwarp: Floats  # (3, 3) the inverse of its axes, when that chart is not stretched


class BlobCharts:
    is_whole = True

    def __init__(self, rest: BlobPose | None, texturing: Texturing) -> None:
        self._rest, self._texturing = rest, texturing
        self._blobs: dict[int, _Blob] = {}
        self._pose: BlobPose | None = None

    def advance(self, frame: int, pose: BlobPose | None, surface: Snapshot) -> list[Showing]:
        self._pose = pose
        if pose is None:
            charts = (chart for blob in self._blobs.values() for chart in blob.charts)
            return [Showing(chart, np.empty((0, 3))) for chart in charts]
        known = self._blobs
        self._blobs = {
            key: known.get(key) or self._new_blob(frame, pose, index)
            for index, key in enumerate(pose.ids.tolist())
        }
        unwarps = np.array([blob.unwarp for blob in self._blobs.values()])
        scales = np.linalg.svd(pose.axes @ unwarps, compute_uv=False)
        scales /= np.minimum(scales[:, 1:2], 1)  # a blob that shrinks takes its texture along
        limit = self._texturing.stretch_limit
        spent = (scales[:, 0] > limit) | (scales[:, 2] < 1 / limit)
        showings = []
        for index, (blob, sites) in enumerate(
            zip(self._blobs.values(), _sites(pose, surface), strict=True)
        ):
            for chart in blob.charts:
                assert chart.hull is not None
                chart.move(_placed(chart.hull.radial, pose, index))
            if spent[index]:
                self._renew(blob, frame, pose.axes[index])
            for chart in blob.charts:
                chart.fade(chart is blob.charts[-1])
                showings.append(Showing(chart, sites))
            blob.charts = [chart for chart in blob.charts if chart.opacities.any()]
        return showings

    def opacity_at(self, points: Floats, normals: Floats, reach: float) -> Floats:
        if self._pose is None:
            return np.zeros(len(points))
        # A neck stands off its blobs by up to half their radius.
        owners, offsets = self._pose.nearest(points, normals)
        return (offsets < np.maximum(reach, self._pose.radii[owners] / 2)).astype(float)

    def _new_blob(self, frame: int, pose: BlobPose, index: int) -> _Blob:
        core = pose.cores[index]
        hull = Hull(_APEXES, _TIPS * (1 + core), core)
        if self._rest is not None:
            [there], [found] = self._rest.find(pose.numbers[index : index + 1])
            pose, index = (self._rest, there) if found else (pose, index)
        shape = _placed(hull.radial, pose, index)
        chart = Chart(shape, _FACES, frame, 1.0, self._texturing.fade_frames, hull, shape, shape)
        return _Blob([chart], np.linalg.inv(pose.axes[index]))

    def _renew(self, blob: _Blob, frame: int, axes: Floats) -> None:
        """The fresh chart lies in the texture as nearly like the old one as it can unstretched."""
        old = blob.charts[-1]
        assert old.coordinates is not None
        centre, arms = old.coordinates.mean(axis=0), old.positions - old.positions.mean(axis=0)
        [turn] = rotation_parts(((old.coordinates - centre).T @ arms)[None])
        coordinates = centre + arms @ turn.T
        fresh = replace(
            old,
            shape=old.positions,
            coordinates=coordinates,
            first=frame,
            number=-1,
            is_renewal=True,
        )
        blob.charts.append(fresh)
        blob.unwarp = np.linalg.inv(axes)


def _placed(radial: Floats, pose: BlobPose, index: int) -> Floats:
    return pose.centres[index] + radial @ pose.axes[index].T


def _sites(pose: BlobPose, surface: Snapshot) -> list[Floats]:
    """For each blob, points all over what shows of it. The surface's own fill in on large ones."""
    radial = _DIRECTIONS + np.sign(_DIRECTIONS) * pose.cores[:, None]
    points = pose.centres[:, None] + radial @ pose.axes.transpose(0, 2, 1)
    seen = pose.owners(points.reshape(-1, 3))[1].reshape(len(points), -1) > 1 - _OUT_OF_SIGHT
    samples = surface.samples[0]
    owners = pose.owners(samples)[0]
    return [np.vstack([points[i, seen[i]], samples[owners == i]]) for i in range(len(points))]
