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
from kvf_engine.shot.snapshot import Snapshot
from kvf_engine.vat.layout import check_fits
from kvf_engine.wrap.animation import Layout, Segment, Wrap
from kvf_engine.wrap.colouring import colours_at
from kvf_engine.wrap.ironing import Contact
from kvf_engine.wrap.misfit import Misfit, misfit
from kvf_engine.wrap.request import Request

# How fast the error that a collapse may have grows from pass to pass. At 7 the reduction is twice
# as quick and half as accurate; but below that it may stop short of a small budget.
_HASTES = (3.0, 7.0, 12.0)
# Quadrics leave a flat pool almost no vertices, and so no colours. So the mesh is roughened by this
# share of a face's side, and put back afterwards. With more, thin sheets and drops get too few.
_ROUGHNESS = 0.15


def flipbook(scene: Scene, request: Request, advance: Callable[[], None]) -> Wrap:
    """Nothing is tracked. `advance` is called once for each frame."""
    shot = plan_shot(scene.surface, scene.times, scene.options)
    if shot.bounds.shape[1] != 3:
        raise InputError("A vertex animation texture needs a surface in 3D; this scene is in 2D.")
    segments, misfits = [], np.full((len(shot.times), len(Misfit._fields)), np.nan)
    doubts = Doubts(scene.options.first_frame)
    for frame, surface in enumerate(shot.snapshots()):
        if not surface.is_empty and len(surface.facets.faces):
            mesh = _decimated(surface, request.faces)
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


def _decimated(surface: Snapshot, count: int) -> Facets:
    """By Garland and Heckbert's quadrics, with Forstmann's rising threshold in place of a queue.

    That is ten times as quick as a wrap's reduction, but leaves slivers, which could not deform.
    """
    mesh = surface.mesh.outwards
    if len(mesh.faces) <= count:
        return mesh
    centre, size = mesh.vertices.mean(axis=0), mesh.area**0.5  # the thresholds are absolute
    vertices, faces = (mesh.vertices - centre) / size, mesh.faces
    least = np.full(len(vertices), np.inf)  # of the faces at each vertex, or a sliver would flip
    np.minimum.at(least, faces.ravel(), mesh.areas.repeat(3))
    heights = (
        _ROUGHNESS * np.sqrt(least) / size * np.random.default_rng(0).uniform(-1, 1, len(least))
    )
    vertices += heights[:, None] * mesh.vertex_normals
    for haste in _HASTES:
        if len(faces) > count:
            vertices, faces = fast_simplification.simplify(vertices, faces, None, count, haste)
    rough = Facets(surface.nearest(centre + size * vertices).points, faces.astype(np.int64))
    # A spray may have more drops than the budget can hold. The smallest faces go.
    kept = np.sort(np.argsort(-rough.areas)[: min(count, np.count_nonzero(rough.areas))])
    used, faces = ranked(rough.faces[kept])
    return Facets(rough.vertices[used], faces)
