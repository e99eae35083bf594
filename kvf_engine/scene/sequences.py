"""A sequence of meshes."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.files.kept import KeptFrames, unchanged
from kvf_engine.files.mantaflow import LiquidCache, baked_meshes
from kvf_engine.files.meshes import MESH_SUFFIXES, Mesh
from kvf_engine.mesh.affine import transformed
from kvf_engine.scene.displacements import mesh_reader
from kvf_engine.scene.keys import Table
from kvf_engine.scene.listing import listed_files
from kvf_engine.scene.paths import resolve
from kvf_engine.scene.schedule import Schedule, schedule
from kvf_engine.scene.source import Source
from kvf_engine.scene.values import text
from kvf_engine.surface.frames import Clock, Frame


class MeshFrames(NamedTuple):
    frames: list[Callable[[Floats], Frame]]
    times: Floats  # (frames,) as their files state them; NaN if they do not, or were not read


def load_meshes(surface: Table, time: Table, folder: Path) -> Source:
    if isinstance(pattern := surface["meshes"], str):
        cache = LiquidCache(resolve(pattern, folder))
        if cache.exists:
            return _load_liquid(cache, surface, time, folder)
    listing = listed_files("meshes", surface["meshes"], folder, MESH_SUFFIXES)
    paths = listing.paths
    plan = schedule(len(paths), surface, time, folder, listing.times, bool(listing.lists))
    warnings = list(listing.warnings)
    frames, stated = _file_frames(paths, surface, plan, warnings.append)
    known = stated[sorted(set(plan.order))]
    if listing.times is None and np.isfinite(known).all() and np.ptp(known) > 0:
        if (np.diff(known) > 0).all():
            plan = schedule(len(paths), surface, time, folder, stated)
        else:
            warnings.append("The meshes' own times do not rise, so they were spaced evenly.")
    blanks = [paths[index] for index in plan.order if paths[index].stat().st_size == 0]
    if blanks:
        warnings.append(
            f"{blanks[0].name} has no bytes, and was taken for a frame with no surface."
        )
    return plan.source(frames, listing.files, warnings)


def _load_liquid(cache: LiquidCache, surface: Table, time: Table, folder: Path) -> Source:
    """Where Blender shows it. The frames' numbers are their times."""
    meshes = baked_meshes(cache)
    numbers, paths = np.array(list(meshes)), list(meshes.values())
    plan = schedule(len(paths), surface, time, folder, numbers.astype(float), is_listed=True)
    domains = [cache.domain(frame) for frame in numbers[plan.order]]
    # The velocities are in cells, and the meshes in the longest side.
    clock = np.array([domain.time / max(domain.cells) for domain in domains])
    plan = plan._replace(
        matrices=plan.matrices @ [domain.placement for domain in domains],
        clock=Clock(clock, is_certain=True),
    )
    warnings: list[str] = []
    frames, _ = _file_frames(paths, surface, plan, warnings.append)
    return plan.source(frames, paths, warnings)


def _file_frames(
    paths: list[Path], surface: Table, plan: Schedule, warn: Callable[[str], None]
) -> MeshFrames:
    velocity_name, displacement_name = (
        text(key, surface[key]) if key in surface else None
        for key in ("velocity_name", "displacement_name")
    )
    chosen = [paths[index] for index in sorted(set(plan.order))]
    read, kept = mesh_reader(chosen, velocity_name, displacement_name, warn), KeptFrames()
    reads = {path: partial(kept.read, unchanged(path, partial(read, path))) for path in paths}
    return mesh_frames([reads[path] for path in paths], plan, velocity_name)


def mesh_frames(
    readers: Sequence[Callable[[], Mesh]], plan: Schedule, velocity_name: str | None = None
) -> MeshFrames:
    # Reading is quick beside solving, and nobody wants to hear of a bad frame an hour in.
    has_velocities, times = [], {}
    for read in dict.fromkeys(readers[i] for i in plan.order):
        mesh = read()
        times[read] = mesh.time
        if len(mesh.faces):
            has_velocities.append(mesh.velocities is not None)
    if not has_velocities:
        raise InputError("No frame of meshes has any faces: there is no surface.")
    if velocity_name and not any(has_velocities):
        raise InputError(f"No frame of meshes has vectors named {velocity_name!r}.")
    stated = np.array([times.get(read) for read in readers], dtype=float)
    return MeshFrames([partial(_frame, read) for read in readers], stated)


def _frame(read: Callable[[], Mesh], matrix: Floats) -> Frame:
    (vertices, faces, velocities, colours, _), linear = read(), matrix[:3, :3]
    return Frame(
        transformed(vertices, matrix),
        faces[:, ::-1].copy() if np.linalg.det(linear) < 0 else faces,
        None if velocities is None else velocities @ linear.T,
        colours,
    )
