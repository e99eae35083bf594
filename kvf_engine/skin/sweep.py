"""Carries rest positions outwards in time from the reference frame, and onto each frame's mesh."""

from collections.abc import Callable, Iterator

import numpy as np

from kvf_engine.arrays import Bools, Floats
from kvf_engine.mesh.facets import Facets
from kvf_engine.result.result import Result
from kvf_engine.skin.fit import LocalFit
from kvf_engine.skin.neighbourhood import neighbourhoods
from kvf_engine.skin.sites import Sites, particle_sites, vertex_sites
from kvf_engine.skin.store import SkinMesh

# More particles than this add time and no accuracy that a texture could show.
MOST_PARTICLES = 100_000


def skin_frames(
    mesh_at: Callable[[int], SkinMesh], result: Result, reference: int
) -> Iterator[tuple[int, SkinMesh]]:
    """Every frame with its mesh: from the reference frame to the last, then back to the first."""
    for frames in (range(reference, len(result.times)), range(reference - 1, -1, -1)):
        sweep = _Sweep(result, reference)
        for frame in frames:
            yield frame, sweep.skin(frame, mesh_at(frame))


class _Sweep:
    """The particles' rest positions, as far as they are known, going one way in time."""

    def __init__(self, result: Result, reference: int) -> None:
        self._result = result
        self._rest = np.array(result.positions[reference])
        self._known = np.array(result.alive[reference])
        self._draws = np.random.default_rng(0).random(len(self._rest))

    def skin(self, frame: int, bare: SkinMesh) -> SkinMesh:
        rest, velocities = np.array(bare.vertices), np.zeros_like(bare.vertices)
        alive = self._result.alive[frame]
        ids = np.flatnonzero(alive & (self._draws * np.count_nonzero(alive) < MOST_PARTICLES))
        if len(ids) and len(bare.faces):
            mesh = Facets(bare.vertices, bare.faces)
            vertices = vertex_sites(mesh)
            particles = particle_sites(self._result.positions[frame][ids], mesh, vertices)
            self._rest[ids] = _inherit(particles, self._rest[ids], self._known[ids])
            self._known[ids] = True
            around = neighbourhoods(particles, self._rest[ids], vertices)
            fit = LocalFit(particles.points, vertices.points[around.reached], around)
            rest[around.reached] = fit.positions(self._rest[ids])
            velocities[around.reached] = fit.velocities(self._result.velocities(frame)[ids])
        return bare._replace(rest=rest, velocities=velocities)


def _inherit(particles: Sites, rest: Floats, known: Bools) -> Floats:
    """Newcomers continue their neighbours' rest positions. With none near, they rest in place."""
    if known.all():
        return rest
    elders, newcomers = particles.where(known), particles.where(~known)
    inherited = newcomers.points.copy()
    if len(elders):
        around = neighbourhoods(elders, rest[known], newcomers)
        fit = LocalFit(elders.points, newcomers.points[around.reached], around)
        inherited[around.reached] = fit.positions(rest[known])
    rest[~known] = inherited
    return rest
