"""Each frame as a mesh of its own within a budget of faces: a wrap that is cut on every frame."""

from collections.abc import Callable

import fast_simplification
import numpy as np

from kvf_engine.arrays import ranked
from kvf_engine.errors import InputError
from kvf_engine.mesh.facets import Facets
from kvf_engine.motion.doubts import Doubts
from kvf_engine.scene import Scene
from kvf_engine.shot.planning import plan_shot
from kvf_engine.vat.layout import check_fits
from kvf_engine.wrap.animation import Layout, Segment, Wrap
from kvf_engine.wrap.colouring import colours_at
from kvf_engine.wrap.ironing import Contact
from kvf_engine.wrap.misfit import Misfit, misfit
from kvf_engine.wrap.request import Request

# How fast the error that a collapse may have grows from pass to pass. At 7 the reduction is twice
# as quick and half as accurate; but below that it may stop short of a small budget.
_HASTES = (3.0, 7.0, 12.0)


def flipbook(scene: Scene, request: Request, advance: Callable[[], None]) -> Wrap:
    """Nothing is tracked. `advance` is called once for each frame."""
    shot = plan_shot(scene.surface, scene.times, scene.options)
    if shot.bounds.shape[1] != 3:
        raise InputError("A vertex animation texture needs a surface in 3D; this scene is in 2D.")
    segments, misfits = [], np.full((len(shot.times), len(Misfit._fields)), np.nan)
    doubts = Doubts(scene.options.first_frame)
    for frame, surface in enumerate(shot.snapshots()):
        if not surface.is_empty and len(surface.facets.faces):
            mesh = _decimated(surface.mesh.outwards, request.faces)
            check_fits(len(mesh.faces), len(shot.times))
            layout = Layout.of_triangles(mesh.faces)._replace(
                colours=colours_at(surface, mesh.vertices)
            )
            segments.append(Segment(frame, frame, mesh.vertices[None], layout))
            misfits[frame] = error = misfit(mesh, Contact.of(mesh, surface).flipped, surface)
            if 100 * error.p99 > request.tolerance:
                far = f"The mesh is over {request.tolerance:g} % of the diagonal from the surface"
                doubts.note([far + " on {frames}. More faces would help."], frame)
        advance()
    if not segments:
        raise InputError("There is no surface within the bounds at any time.")
    warnings = (*scene.warnings, *doubts.warnings())
    return Wrap(shot.times, tuple(segments), misfits, warnings=warnings)


def _decimated(mesh: Facets, count: int) -> Facets:
    """By Garland and Heckbert's quadrics, with Forstmann's rising threshold in place of a queue.

    That is ten times as quick as a wrap's reduction, but leaves slivers, which could not deform.
    """
    if len(mesh.faces) <= count:
        return mesh
    centre, size = mesh.vertices.mean(axis=0), mesh.area**0.5  # the thresholds are absolute
    vertices, faces = (mesh.vertices - centre) / size, mesh.faces
    for haste in _HASTES:
        if len(faces) > count:
            vertices, faces = fast_simplification.simplify(vertices, faces, None, count, haste)
    rough = Facets(centre + size * vertices, faces.astype(np.int64))
    # A spray may have more drops than the budget can hold. The smallest faces go.
    kept = np.sort(np.argsort(-rough.areas)[: min(count, np.count_nonzero(rough.areas))])
    used, faces = ranked(rough.faces[kept])
    return Facets(rough.vertices[used], faces)
