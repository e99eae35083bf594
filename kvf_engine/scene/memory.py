"""Sequences from arrays in memory, which take the same keys and checks as those from files."""

import warnings
from collections.abc import Iterable
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvf_engine.errors import InputError, TrackingWarning
from kvf_engine.files.meshes import Mesh, array_polygons, checked_mesh
from kvf_engine.files.polygons import check_mesh_size
from kvf_engine.files.reading import FormatError
from kvf_engine.files.stacks import array_stack
from kvf_engine.files.volumes import stack_frames
from kvf_engine.limits import MAX_FRAMES
from kvf_engine.scene.keys import SOURCES, check_table
from kvf_engine.scene.schedule import schedule
from kvf_engine.scene.sequences import mesh_frames
from kvf_engine.scene.source import Source
from kvf_engine.scene.volume_files import layout_of
from kvf_engine.scene.volumes import volume_source
from kvf_engine.surface.frames import FrameSequence

_ARRAY_KEYS = [key for key in SOURCES["volumes"] if "grid" not in key and key != "series"]


def mesh_sequence(meshes: Iterable[Any], **keys: Any) -> FrameSequence:
    """A surface for `track`, with one time for each mesh.

    Args:
        meshes: For each frame its (n, 3) vertices, (m, k) faces and perhaps (n, 3) velocities: as
            a tuple, or as the attributes `vertices` and `faces`, which trimesh's meshes have.
        keys: `transform` and `frames`, as in a scene's [surface].
    """
    check_table(keys, ("frames", "transform"), "for mesh_sequence")
    if not isinstance(meshes, Iterable):
        raise InputError("meshes must be a list, with one mesh for each frame.")
    # Copied at once, since a solver may yield the same arrays again with new values.
    copies = [_mesh(mesh, index) for index, mesh in enumerate(islice(meshes, MAX_FRAMES + 1))]
    if not copies:
        raise InputError("There are no meshes.")
    readers = [partial(copies.__getitem__, index) for index in range(len(copies))]
    plan = schedule(len(readers), keys, {}, Path())
    return _surface(plan.source(mesh_frames(readers, plan).frames, [], []))


def volume_sequence(voxels: ArrayLike, **keys: Any) -> FrameSequence:
    """A surface for `track`, with one time for each frame of the voxels.

    Args:
        voxels: An array whose axes are t, x, y and z, unless `axes` says otherwise.
        keys: Those of a scene's [surface], such as `iso`, `label`, `voxel_size` and `axes`.
    """
    check_table(keys, _ARRAY_KEYS, "for volume_sequence")
    layout = layout_of(keys)
    try:
        array = np.asarray(voxels)
        file = stack_frames(array_stack(array.shape, array.dtype, array.__getitem__), layout)
    except (FormatError, ValueError) as error:
        raise InputError(f"Cannot use the voxels: {error}") from None
    doubts = [
        f"The array {each}. If that is wrong, set {key}." for key, each in file.doubts.items()
    ]
    plan = schedule(len(file.frames), keys, {}, Path())
    return _surface(volume_source(file.frames, keys, plan, [], doubts))


def _mesh(mesh: Any, index: int) -> Mesh:
    try:
        parts = (mesh.vertices, mesh.faces) if hasattr(mesh, "vertices") else tuple(mesh)
        polygons = array_polygons(*(np.asarray(part) for part in parts if part is not None))
        check_mesh_size(len(polygons.vertices), len(polygons.sizes))
        return checked_mesh(polygons)
    except FormatError as error:
        raise InputError(f"Cannot use mesh {index}: {error}") from None
    except (TypeError, ValueError):
        raise InputError(f"Mesh {index} must be a pair of arrays: vertices and faces.") from None


def _surface(source: Source) -> FrameSequence:
    for message in source.warnings:
        warnings.warn(message, TrackingWarning, stacklevel=3)
    assert isinstance(source.surface, FrameSequence)
    return source.surface
