"""From a scene to its wrap: survey the frames, track tracers, and fit the segments."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from kvf_engine.arrays import Floats, Ints
from kvf_engine.errors import InputError
from kvf_engine.mesh.facets import Facets
from kvf_engine.scene import Scene
from kvf_engine.shot.planning import plan_shot
from kvf_engine.shot.snapshot import Shot
from kvf_engine.wrap.animation import Layout, Segment, Wrap
from kvf_engine.wrap.colouring import colours_at
from kvf_engine.wrap.fitting import Deformation
from kvf_engine.wrap.ironing import Contact
from kvf_engine.wrap.key_mesh import KeyMesh
from kvf_engine.wrap.misfit import Misfit, misfit
from kvf_engine.wrap.notes import notes
from kvf_engine.wrap.request import Request
from kvf_engine.wrap.segments import fewest
from kvf_engine.wrap.skinning import fitted_rig
from kvf_engine.wrap.survey import Survey
from kvf_engine.wrap.tracers import Tracers, tracers_of
from kvf_engine.wrap.unwrapping import with_uvs

_EASING = 4  # frames that close a loop: fewer show as a twitch; more lift a turning limb off


@dataclass(frozen=True, eq=False)
class _Run:
    """One key's mesh on each frame that it fits."""

    key: int
    faces: Ints
    fits: dict[int, tuple[Floats, Misfit]]


def wrap_scene(scene: Scene, request: Request, advance: Callable[[], None]) -> Wrap:
    """`advance` is called twice for each frame: when it is tracked, and when it is first fitted."""
    shot = plan_shot(scene.surface, scene.times, scene.options)
    if shot.bounds.shape[1] != 3:
        raise InputError("A wrap needs a surface in 3D, and this scene is in 2D.")
    survey = Survey.of(shot, request, scene.options.first_frame)
    tracers = []
    with closing(tracers_of(scene)) as frames:
        for frame in frames:
            tracers.append(frame)
            advance()
    fitter = _Fitter(tracers, request, survey, advance)
    segments, misfits = [], np.full((len(shot.times), len(Misfit._fields)), np.nan)
    for span in survey.spans:
        for used, run in fewest(span, survey.best(span), fitter.reach):
            segments.append(_segment(used, run, request, survey))
            misfits[used] = [run.fits[frame][1] for frame in used]
    if scene.options.loop and len(segments[0].frames) == len(shot.times):
        _close(segments[0], misfits, shot)
    if request.bones:
        segments = [_rigged(segment, request.bones) for segment in segments]
    wrap = Wrap(shot.times, tuple(segments), misfits, tracers[-1].guide)
    tracking = (warning for frame in tracers for warning in frame.warnings)
    own = notes(wrap, request, scene.options.first_frame)
    return replace(wrap, warnings=tuple(dict.fromkeys([*scene.warnings, *tracking, *own])))


class _Fitter:
    def __init__(
        self,
        tracers: list[Tracers],
        request: Request,
        survey: Survey,
        advance: Callable[[], None],
    ) -> None:
        self._survey, self._tracers, self._request = survey, tracers, request
        self._advance = advance
        self._fitted: set[int] = set()

    def reach(self, key: int, within: range) -> tuple[range, _Run]:
        request, surface = self._request, self._survey.surface(key)
        if request.mesh:
            key_mesh = KeyMesh(request.mesh.welded, surface, is_own=True)
        else:
            key_mesh = KeyMesh.reduced_from(surface, request.faces)
        start = Deformation.at_key(key_mesh, self._tracers[key])
        least = misfit(*start.shown, surface)
        fits = {key: (start.shown[0].vertices, least)}
        for frames in range(key + 1, within.stop), range(key - 1, within.start - 1, -1):
            for frame, vertices, error in self._walk(start, frames):
                if request.may_cut and not error.is_within(request.tolerance, least):
                    break
                fits[frame] = vertices, error
        self._note(key)
        return range(min(fits), max(fits) + 1), _Run(key, key_mesh.rest.faces, fits)

    def _walk(self, fit: Deformation, frames: range) -> Iterator[tuple[int, Floats, Misfit]]:
        """A mesh that may not be cut holds still where there is no surface."""
        for frame in frames:
            error = Misfit()
            if self._survey.areas[frame] > 0:
                surface = self._survey.surface(frame)
                fit = fit.onto(surface, self._tracers[frame])
                error = misfit(*fit.shown, surface)
            self._note(frame)
            yield frame, fit.shown[0].vertices, error

    def _note(self, frame: int) -> None:
        if frame not in self._fitted:
            self._fitted.add(frame)
            self._advance()


def _close(segment: Segment, misfits: Floats, shot: Shot) -> None:
    """The tracers end a loop where they began, and the mesh nearly. The rest is eased away."""
    gaps, last = segment.vertices[0] - segment.vertices[-1], len(shot.times) - 1
    count = min(_EASING, last)
    for step, frame in enumerate(range(last + 1 - count, last + 1), start=1):
        segment.vertices[frame] += step / count * gaps
        if np.isfinite(misfits[frame, 0]):
            mesh, surface = Facets(segment.at(frame), segment.faces), shot.snapshot(frame)
            misfits[frame] = misfit(mesh, Contact.of(mesh, surface).flipped, surface)


def _segment(frames: range, run: _Run, request: Request, survey: Survey) -> Segment:
    vertices = np.array([run.fits[frame][0] for frame in frames])
    key = min(max(run.key, frames[0]), frames[-1])
    if request.mesh:
        vertices, layout = request.mesh.following(vertices), request.mesh.layout
    else:
        layout = Layout.of_triangles(run.faces)
    shape = vertices[key - frames[0]]
    if layout.colours is None:
        layout = layout._replace(colours=colours_at(survey.surface(key), shape))
    if layout.uvs is None:
        layout = with_uvs(layout, shape)
    return Segment(frames[0], key, vertices, layout)


def _rigged(segment: Segment, bones: int) -> Segment:
    rig = fitted_rig(segment.vertices, segment.faces, segment.key - segment.first, bones)
    return replace(segment, rig=rig)
