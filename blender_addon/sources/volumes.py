"""Volume objects, VDB sequences, and volumes that Geometry Nodes make."""

from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError

from .recorder import Recorder, evaluated


class VolumeRecorder(Recorder):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._files: list[Path] = []
        self._matrices: list[Floats] = []

    def record(self, source: Object, depsgraph: Depsgraph, frame: int) -> None:
        shape = evaluated(source, depsgraph)
        self._matrices.append(np.array(shape.matrix_world))
        if shape.type == "VOLUME" and not shape.modifiers:
            path = _own_file(shape, frame)
        else:
            path = self._save_grids(shape)
        self._files.append(path or self._empty_frame())

    def finish(self) -> dict[str, Any]:
        path = self.folder / "matrices.npy"
        np.save(path, self._matrices)
        return {"volumes": self._files, "transform": self.relative(path)}

    @staticmethod
    def signature(source: Object, depsgraph: Depsgraph) -> Floats:
        shape = evaluated(source, depsgraph)
        return np.append(np.array(shape.bound_box)[[0, 6]], shape.matrix_world)

    def _save_grids(self, shape: Any) -> Path | None:
        # The geometry must outlive the volume that it holds.
        geometry = shape.evaluated_geometry() if hasattr(shape, "evaluated_geometry") else None
        volume = shape.data if geometry is None else geometry.volume
        if volume is None or not volume.grids.load() or len(volume.grids) == 0:
            return None
        path = self.folder / f"volume_{len(self._files):06d}.vdb"
        if not volume.grids.save(str(path)):
            raise InputError(f"Blender could not write the grids of {shape.name} to {path}.")
        return self.relative(path)

    def _empty_frame(self) -> Path:
        path = self.folder / "empty.npy"
        np.save(path, np.empty((0, 0, 0)))
        return self.relative(path)


def is_volume(source: Object, depsgraph: Depsgraph) -> bool:
    shape = evaluated(source, depsgraph)
    if shape.type != "MESH" or len(shape.data.polygons) or not hasattr(shape, "evaluated_geometry"):
        return bool(shape.type == "VOLUME")
    return shape.evaluated_geometry().volume is not None


def _own_file(shape: Any, frame: int) -> Path | None:
    """The engine reads it in place. A sequence has none outside its range."""
    if not shape.data.filepath:
        raise InputError(f"The volume {shape.name} has no file.")
    grids = shape.data.grids
    if not grids.load():
        raise InputError(f"Cannot read {shape.name} on frame {frame}: {grids.error_message}.")
    return Path(grids.frame_filepath).absolute() if grids.frame_filepath else None
