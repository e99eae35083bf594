"""A vertex group or an attribute of the source, as values at points all over its surface."""

from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats, norm
from kvf_engine.errors import InputError

from ..steps import Handle
from .meshes import Surface, corners_of, mesh_of
from .recorder import evaluated, is_keyed_away, matrix_of, read_all, relative
from .seeds import group_weights
from .under import mesh_under

VALUES = "density"  # the array's name in the files
_SAMPLES = 10_000  # with fewer, the edge of a painted region is ragged
# For each type of attribute that has a size: its field, and how many numbers that holds.
_FIELDS = {
    **dict.fromkeys(("FLOAT", "INT", "INT8", "BOOLEAN"), ("value", 1)),
    **dict.fromkeys(("FLOAT_COLOR", "BYTE_COLOR"), ("color", 4)),
    "FLOAT_VECTOR": ("vector", 3),
}


class DensityRecorder:
    def __init__(self, source: Object | None, name: str, is_group: bool, folder: Path) -> None:
        if source is None or source.type != "MESH":
            raise InputError("Emit From needs a mesh as the source for a group or an attribute.")
        if is_group and name not in source.vertex_groups:
            raise InputError(f"{source.name} has no vertex group {name!r} to emit from.")
        self._source, self._name, self._is_group = Handle(source), name, is_group
        self._folder = folder
        self._weights: Floats = np.empty(0)
        self.files: list[Path] = []
        self.was_found = False

    def record(self, depsgraph: Depsgraph) -> None:
        from kvf_engine.mesh.facets import Facets
        from kvf_engine.mesh.sampling import sample

        points: Floats = np.empty((0, 3))
        values = np.empty(0)
        if found := self._read(self._source.get(), depsgraph):
            surface, at_corners = found
            if (facets := Facets(surface.vertices, surface.faces)).area > 0:
                points, _, faces, shares = sample(facets, _SAMPLES)
                values, self.was_found = (shares * at_corners[faces]).sum(axis=1), True
        path = self._folder / f"density_{len(self.files):06d}.npz"
        arrays: dict[str, Any] = {"vertices": points, VALUES: values}
        np.savez(path, **arrays)
        self.files.append(relative(path))

    def _read(self, source: Object, depsgraph: Depsgraph) -> tuple[Surface, Floats] | None:
        """With (m, 3) values at its faces' corners. A rebuilt mesh has lost its groups."""
        if is_keyed_away(source):
            return None
        shape = evaluated(source, depsgraph)
        with mesh_of(shape) as mesh:
            if not self._is_group and (found := self._of_mesh(mesh, shape)):
                return found
        with mesh_under(shape, depsgraph) as mesh:
            return self._of_mesh(mesh, shape)

    def _of_mesh(self, mesh: Any, shape: Any) -> tuple[Surface, Floats] | None:
        if not (mesh and mesh.polygons):
            return None
        surface = Surface.of(mesh, matrix_of(shape)[None])
        corners = read_all(mesh.loop_triangles, "loops", np.int32, 3)
        vertices = corners_of(mesh)[corners]
        surface = surface._replace(faces=vertices)
        if self._is_group:
            if len(self._weights) != len(mesh.vertices):  # reading them is slow
                self._weights = group_weights(mesh, shape.vertex_groups[self._name].index)
            return surface, self._weights[vertices]
        layer = mesh.attributes.get(self._name)
        if layer is None or layer.domain == "EDGE" or layer.data_type not in _FIELDS:
            return None
        field, width = _FIELDS[layer.data_type]
        rows = read_all(layer.data, field, np.float32, width)
        values = norm(rows) if width == 3 else rows[:, :3].mean(axis=1)
        faces = read_all(mesh.loop_triangles, "polygon_index", np.int32, 1).repeat(3, axis=1)
        return surface, values[{"POINT": vertices, "CORNER": corners, "FACE": faces}[layer.domain]]
