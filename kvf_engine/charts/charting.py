"""Make a shot's charts in the same pass that carries its particles."""

from collections.abc import Callable
from functools import partial

import numpy as np

from kvf_engine.charts.blobs import MOST_BLOBS, BlobCharts
from kvf_engine.charts.chart import CarrierCharts, Showing
from kvf_engine.charts.inheritance import inherit_coordinates, inherit_history
from kvf_engine.charts.log import ChartLog
from kvf_engine.charts.patches import Cover, Patches
from kvf_engine.charts.shells import ShellCharts
from kvf_engine.charts.slots import deal
from kvf_engine.guide.blob_pose import BlobPose
from kvf_engine.guide.carriers import Carrier
from kvf_engine.guide.mesh_pose import MeshPose
from kvf_engine.guide.pose import Pose
from kvf_engine.motion.step import Step
from kvf_engine.motion.stored import Guidance
from kvf_engine.options import Options, Texturing
from kvf_engine.result.verdict import STRETCHED
from kvf_engine.shot.snapshot import Shot, Snapshot, some_frames
from kvf_engine.tracker.particles import Particles

_GLANCES = 6
# Something that is smaller than this share of its greatest size grows from nothing, and rests at
# that size instead. With more, a rest frame that the user chose would be overruled.
_SPECK = 0.2


class Charting:
    """A passenger of `track_frames`, for a 3D shot. `on_frame` is shown each frame's surface."""

    def __init__(
        self,
        log: ChartLog,
        reference: int,
        options: Options,
        texturing: Texturing,
        on_frame: Callable[[Snapshot], None],
    ) -> None:
        self._reference, self._options, self._on_frame = reference, options, on_frame
        self._log, self._texturing = log, texturing
        self._showings: list[Showing] = []
        self.stretched: list[float] = []  # the share of the area, on each frame so far
        self._has_surface: list[bool] = []
        self._is_at_frame = True  # and not between two, after a short step

    def start(self, shot: Shot, guidance: Guidance) -> None:
        self._shot, self._own = shot, None
        if guidance.carrier:
            self._own, self._reference = _carrier_charts(
                guidance.carrier, self._reference, len(shot.times), self._texturing
            )
        none = np.empty((0, 3))
        nobody = Particles.born(none, shot.start.nearest(none), shot.bounds, attributes=False)
        self._patches = Patches(nobody, self._options, self._texturing)

    def advance(self, step: Step) -> None:
        before, after = step.poses or (None, None)
        if not self.stretched:
            self._record(self._shot.start, before, step.reach)
        self._renew(step)
        for _, instant in zip(self._patches.carried(step), step.instants, strict=True):
            if instant.is_frame:
                self._deal()
                self._record(instant.snapshot, after, step.reach)
        self._is_at_frame = step.instants[-1].is_frame

    def finish(self) -> int:
        """Completes the log. Gives the frame at rest: that asked for, if it has enough surface."""
        if not self.stretched:  # a shot of one frame has no step
            self._record(self._shot.start, None, np.inf)
        self._renew(None)
        self._deal()
        frames = np.flatnonzero(self._has_surface)
        reference = int(frames[np.abs(frames - self._reference).argmin()])
        inherit_coordinates(self._log, reference, self._texturing.stretch_limit)
        return reference

    def _record(self, surface: Snapshot, pose: Pose | None, reach: float) -> None:
        own, frame = self._own, len(self.stretched)
        self._surface = surface
        elders = [chart for chart, _ in self._showings]
        self._showings = own.advance(frame, pose, surface) if own else []
        fresh = [chart for chart, _ in self._showings if chart.number < 0]
        # A mesh that is built anew goes on as the same material. A blob that is added does not.
        inherit_history([chart for chart in fresh if chart.continues or chart.is_renewal], elders)
        self._cover: Cover | None = partial(own.opacity_at, reach=reach) if own and pose else None
        self._showings += self._patches.record(self._cover)
        self.stretched.append(_stretched_share(self._showings))
        self._has_surface.append(not surface.is_empty)
        self._on_frame(surface)

    def _renew(self, step: Step | None) -> None:
        """On the last frame recorded, knowing the step that sets out from it."""
        cover, own = self._cover, self._own
        # Where the guide is about to fail, patches take its texture over as it is.
        takes_over = bool(cover and step and not (step.poses and step.poses[1]))
        suffices = cover and own and own.is_whole and (step is None or step.explained)
        if self._is_at_frame and (self._patches or takes_over or not suffices):
            frame, fades = len(self.stretched) - 1, any(len(s.sites) for s in self._showings)
            cover, ahead = None if takes_over else cover, len(step.instants) if step else 1
            cut = self._patches.renew(frame, self._surface, cover, fades, ahead)
            for chart, _ in cut:
                chart.continues = takes_over
            elders = [chart for chart, sites in self._showings if len(sites)]
            inherit_history([chart for chart, _ in cut], elders)
            self._showings += cut

    def _deal(self) -> None:
        slots = deal(self._showings, self._surface.cell_size)
        self._log.add_frame([chart for chart, _ in self._showings], slots)


def _carrier_charts(
    carrier: Carrier, reference: int, frames: int, texturing: Texturing
) -> tuple[CarrierCharts | None, int]:
    """With their frame at rest. Markers and clouds of droplets make no charts."""
    glances = dict.fromkeys([reference, *some_frames(frames, _GLANCES)])
    poses = {frame: pose for frame in glances if (pose := carrier.pose(frame))}
    if all(isinstance(pose, MeshPose) for pose in poses.values()):
        sizes = {frame: pose.facets.area**0.5 for frame, pose in poses.items()}
    elif all(isinstance(pose, BlobPose) and len(pose.ids) <= MOST_BLOBS for pose in poses.values()):
        sizes = {frame: pose.radii.max() for frame, pose in poses.items()}
    else:
        return None, reference
    if not poses:
        return None, reference
    nearest = min(poses, key=lambda frame: abs(frame - reference))
    largest = max(poses, key=sizes.__getitem__)
    if sizes[nearest] < _SPECK * sizes[largest]:
        reference = largest
    if isinstance(poses[largest], MeshPose):
        return ShellCharts(poses.get(reference), list(poses.values()), texturing), reference
    return BlobCharts(poses.get(reference), texturing), reference


def _stretched_share(showings: list[Showing]) -> float:
    """Of the shells' area, by opacity. Blobs' charts are renewed before they count."""
    stretched = total = 0.0
    for chart, sites in showings:
        if len(sites):
            faces = chart.faces[chart.strain.faces]
            weights = chart.strain.areas * chart.shown[faces].all(axis=1)
            weights *= np.maximum(chart.opacities[faces].mean(axis=1), 0.05)
            total += float(weights.sum())
            if chart.hull is None:
                stretched += float(weights[chart.strain.face_stretches > STRETCHED].sum())
    return stretched / total if total else 0.0
