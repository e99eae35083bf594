"""Particles that cover the surface at every row: the user's if they do, or else our own."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats
from kvf_engine.levelset.facets import Facets
from kvf_engine.levelset.frames import FrameSequence
from kvf_engine.options import Seeding
from kvf_engine.result.result import Result
from kvf_engine.result.row import Row
from kvf_engine.result.store import write_rows
from kvf_engine.scene import Scene
from kvf_engine.skin.store import SkinMesh
from kvf_engine.tracker import track_rows

# The farthest that a vertex may be from a particle, over the root of the surface's area. About
# 1,000 evenly spread particles come that close.
_WIDEST_GAP = 0.03
_CHECKED_VERTICES = 2000
_STRAYS = 0.002  # the share of vertices that may be farther off, as on specks of spray
_OWN_PARTICLES = 8000


def covers(result: Result, row: int, mesh: SkinMesh) -> bool:
    if len(mesh.faces) == 0:
        return True
    particles = result.positions[row][result.alive[row]]
    gap = _WIDEST_GAP * np.sqrt(Facets(mesh.vertices, mesh.faces).area)
    checked = mesh.vertices[:: len(mesh.vertices) // _CHECKED_VERTICES + 1]
    distances = KDTree(particles, balanced_tree=False).query(checked)[0]
    return bool(np.mean(distances > gap) <= _STRAYS)


def track_both_ways(scene: Scene, start: int, folder: Path, advance: Callable[[], None]) -> Result:
    """Seed evenly at row `start`, and track to both ends with refill. Files go into `folder`."""
    options = replace(scene.options, refill=True, attributes=False, project=True)

    def leg(rows: slice, seeds: Floats | Seeding, name: str) -> Result:
        surface = scene.surface
        if isinstance(surface, FrameSequence):
            surface = replace(surface, readers=surface.readers[rows])
        with closing(track_rows(surface, seeds, scene.times[rows], options)) as tracked:
            write_rows(counted(tracked, skipped=not isinstance(seeds, Seeding)), folder / name)
        return Result.load(folder / name)

    def counted(rows: Iterator[Row], skipped: bool) -> Iterator[Row]:
        yield from itertools.islice(rows, int(skipped))
        for row in rows:
            advance()
            yield row

    forwards = leg(slice(start, None), Seeding(_OWN_PARTICLES), "forwards.npz")
    if start == 0:
        return forwards
    seeds = forwards.positions[0][forwards.alive[0]]
    backwards = leg(slice(start, None, -1), seeds, "backwards.npz")
    write_rows(_joined(backwards, forwards), folder / "joined.npz")
    return Result.load(folder / "joined.npz")


def _joined(backwards: Result, forwards: Result) -> Iterator[Row]:
    """One run, whose ids are the seeds, those born going backwards, then those born forwards."""
    seeded = np.flatnonzero(forwards.alive[0])
    born_later = np.flatnonzero(~forwards.alive[0])
    for row in range(len(backwards.times) - 1, 0, -1):
        positions = backwards.positions[row]
        yield Row(backwards.times[row], positions, backwards.alive[row], positions, np.nan, np.nan)
    earlier = backwards.positions[0][len(seeded) :]
    gone = np.zeros(len(earlier), bool)
    for time, now, living in zip(forwards.times, forwards.positions, forwards.alive, strict=True):
        positions = np.concatenate([now[seeded], earlier, now[born_later]])
        alive = np.concatenate([living[seeded], gone, living[born_later]])
        yield Row(time, positions, alive, positions, np.nan, np.nan)
