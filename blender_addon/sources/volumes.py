"""Volume objects, VDB sequences, and volumes that Geometry Nodes make."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Depsgraph

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError

from .instances import contents
from .recorder import matrix_of, relative, save_array


class VolumeFiles:
    def __init__(self, folder: Path, velocity_name: str) -> None:
        self._folder, self._velocity_name = folder, velocity_name
        self._files: list[Path | None] = []
        self._matrices: list[Floats] = []
        self._velocity_grid: str | None = None

    def add(self, shape: Any, depsgraph: Depsgraph, frame: int) -> None:
        path, matrix = None, matrix_of(shape)
        if shape.type == "VOLUME" and not shape.modifiers:
            path = _own_file(shape, frame)
            self._note_velocities(shape.data, shape)
        else:
            for volume, matrices, _, _ in contents(shape, depsgraph):
                if isinstance(volume, bpy.types.Volume) and _has_grids(volume):
                    if path or len(matrices) > 1:
                        raise InputError(
                            f"{shape.name} holds several volumes on frame {frame}. Turn them into "
                            "meshes with a Volume to Mesh node, or make them one."
                        )
                    path, matrix = self._save(volume, shape.name), matrices[0]
                    self._note_velocities(volume, shape)
        self._files.append(path)
        self._matrices.append(matrix)

    def add_nothing(self) -> None:
        self._files.append(None)
        self._matrices.append(np.eye(4))

    def __bool__(self) -> bool:
        return any(self._files)

    def finish(self) -> dict[str, Any]:
        empty = self._folder / "empty.npy"
        return {
            "volumes": [path or save_array(empty, np.empty((0, 0, 0))) for path in self._files],
            "transform": save_array(self._folder / "matrices.npy", self._matrices),
            "velocity_grid": self._velocity_name or self._velocity_grid,
        }

    def _save(self, volume: Any, name: str) -> Path:
        path = self._folder / f"volume_{len(self._files):06d}.vdb"
        if not volume.grids.save(str(path)):
            raise InputError(f"Blender could not write the grids of {name} to {path}.")
        return relative(path)

    def _note_velocities(self, volume: Any, shape: Any) -> None:
        # Blender does not pass a new name on to the evaluated volume.
        name = getattr(shape.original.data, "velocity_grid", "")
        grids = {grid.name: grid for grid in volume.grids}
        is_whole = name in grids and grids[name].channels == 3
        if name and (is_whole or any(name + axis in grids for axis in (".x", "_x", "x"))):
            self._velocity_grid = name


def _has_grids(volume: Any) -> bool:
    return bool(volume.grids.load() and len(volume.grids))


def _own_file(shape: Any, frame: int) -> Path | None:
    """The engine reads it in place. A sequence has none outside its range."""
    if not shape.data.filepath:
        raise InputError(f"The volume {shape.name} has no file.")
    grids = shape.data.grids
    if not grids.load():
        raise InputError(f"Cannot read {shape.name} on frame {frame}: {grids.error_message}.")
    return Path(grids.frame_filepath).absolute() if grids.frame_filepath else None
