"""Particles that cover the surface at every frame: the user's if they do, or else our own."""

from collections.abc import Generator, Iterable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats
from kvf_engine.mesh.facets import Facets
from kvf_engine.options import Seeding
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.result.result import Result
from kvf_engine.scene import Scene
from kvf_engine.skin.store import SkinMesh
from kvf_engine.tracker import track_frames

# The farthest that a vertex may be from a particle, over the root of the surface's area. About
# 1,000 evenly spread particles come that close.
_WIDEST_GAP = 0.03
_CHECKED_VERTICES = 2000
_STRAYS = 0.002  # the share of vertices that may be farther off, as on specks of spray
_OWN_PARTICLES = 8000  # when the surface is at its largest
_FEWEST_SEEDS = 30


def covers(result: Result, meshes: Iterable[SkinMesh]) -> bool:
    frames = zip(result.positions, result.alive, meshes, strict=True)
    return all(_covered(mesh, positions[alive]) for positions, alive, mesh in frames)


def covering_frames(
    scene: Scene, meshes: Iterable[SkinMesh]
) -> Generator[ParticleFrame, None, None]:
    """Track a dense set with refill, over the scene's own times whatever the reference frame.

    A path serves in both directions. Tracking backwards from the reference frame would need new
    solves, whereas these are in the cache and are those that moved the user's particles.
    """
    areas = [area for mesh in meshes if (area := _area(mesh))]
    # Refill keeps the seeds' spacing, so a surface that starts small must start with few.
    count = max(round(_OWN_PARTICLES * areas[0] / max(areas)), _FEWEST_SEEDS)
    options = replace(scene.options, refill=True, attributes=False, project=True)
    return track_frames(scene.surface, Seeding(count), scene.times, options)


def _covered(mesh: SkinMesh, particles: Floats) -> bool:
    if len(mesh.faces) == 0:
        return True
    checked = mesh.vertices[:: len(mesh.vertices) // _CHECKED_VERTICES + 1]
    distances = KDTree(particles, balanced_tree=False).query(checked)[0]
    return bool(np.mean(distances > _WIDEST_GAP * np.sqrt(_area(mesh))) <= _STRAYS)


def _area(mesh: SkinMesh) -> float:
    return Facets(mesh.vertices, mesh.faces).area
