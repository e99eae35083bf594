"""What dyes a surface: objects with their colours, and the source's own colours at rest."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Depsgraph, Object

from ..steps import Handle
from ..storage.attributes import read_attribute
from .meshes import Surface, corners_of, mesh_of
from .recorder import evaluated, is_keyed_away, matrix_of, read_all, relative, to_world
from .under import mesh_under

# In a domain's cells. Its mesh stands about this far off the objects that the liquid comes from.
_FLUID_REACH = 2.5


class Dye(NamedTuple):
    owner: Object
    colour: list[float]
    reach: float | None
    is_once: bool  # it dyes on the first frame alone


def dyes_of(source: Any, chosen: Any, reach: float, scene: Any) -> list[Dye]:
    """The `chosen` collection's objects. Without one, those that a liquid domain comes from."""
    domain = _fluid(source, "domain")
    objects = chosen.all_objects if chosen else ()
    if domain and not chosen:
        objects = domain.fluid_group.all_objects if domain.fluid_group else scene.objects
        flows = [(each, _fluid(each, "flow")) for each in objects]
        objects = [
            each
            for each, flow in flows
            if flow and flow.flow_type == "LIQUID" and flow.flow_behavior != "OUTFLOW"
        ]
    dyes = []
    for each in objects:
        if each != source and each.type in ("MESH", "CURVE", "FONT", "SURFACE", "META"):
            flow = _fluid(each, "flow") if domain else None
            usual = _FLUID_REACH * _cell_size(source, domain) if flow else None
            is_once = bool(flow and flow.flow_behavior == "GEOMETRY")
            dyes.append(Dye(each, _colour(each), reach or usual, is_once))
    # What lies there at the start comes first, so that a jet or a brush paints over it.
    return sorted(dyes, key=lambda dye: (not dye.is_once, dye.owner.name))


def _fluid(owner: Any, role: str) -> Any:
    """Of a "domain" or a "flow". None for any other object."""
    modifiers = (each for each in (owner.modifiers if owner else ()) if each.type == "FLUID")
    found = (each for each in modifiers if each.fluid_type == role.upper())
    return next((getattr(each, f"{role}_settings") for each in found), None)


def _cell_size(source: Any, domain: Any) -> float:
    sides = np.ptp(read_attribute(source.data, "position"), axis=0) * np.abs(source.scale)
    return float(sides.max() / domain.resolution_max)


def _colour(owner: Any) -> list[float]:
    """Its material's Base Color, or else that of the object under Viewport Display."""
    colour = owner.color
    if material := owner.active_material:
        nodes = material.node_tree.nodes if material.node_tree else ()
        bases = (node.inputs["Base Color"] for node in nodes if node.type == "BSDF_PRINCIPLED")
        plain = (base.default_value for base in bases if not base.is_linked)
        colour = next(plain, material.diffuse_color)
    return np.clip(colour[:3], 0, 1).round(6).tolist()


class DyeRecorder:
    """One dye's mesh on every frame. A frame that repeats the last shares its file."""

    def __init__(self, dye: Dye, stem: Path) -> None:
        self._handle, self._stem = Handle(dye.owner), stem
        self._last: Surface | None = None
        self._files: list[Path] = []
        once = 0 if dye.is_once else None
        self.keys = {"color": dye.colour, "meshes": self._files, "reach": dye.reach, "last": once}

    def record(self, depsgraph: Depsgraph) -> None:
        owner, surface = self._handle.get(), Surface.joined([])
        if not is_keyed_away(owner):
            with mesh_of(shape := evaluated(owner, depsgraph)) as mesh:
                surface = Surface.of(mesh, matrix_of(shape)[None]) if mesh else surface
        if self._last and all(map(np.array_equal, surface[:2], self._last[:2])):
            self._files.append(self._files[-1])
            return
        path = self._stem.with_name(f"{self._stem.name}_{len(self._files):06d}.npz")
        np.savez(path, vertices=surface.vertices, faces=surface.faces)
        self._files.append(relative(path))
        self._last = surface


def save_colours(source: Object, depsgraph: Depsgraph, path: Path) -> bool:
    """As a PLY, if it has any, also under a Remesh. Corners are vertices, so edges stay sharp."""
    shape = evaluated(source, depsgraph)
    with mesh_of(shape) as mesh:
        if _save_painted(mesh, shape, path):
            return True
    if shape.type != "MESH":
        return False
    with mesh_under(shape, depsgraph) as mesh:
        return _save_painted(mesh, shape, path)


def _save_painted(mesh: Any, shape: Any, path: Path) -> bool:
    if not (mesh and mesh.polygons and (layers := mesh.color_attributes)):
        return False
    layer, corners = layers.get(layers.default_color_name or "") or layers[0], corners_of(mesh)
    colours = read_all(layer.data, "color_srgb", np.float32, 4)
    points = to_world(read_attribute(mesh, "position"), matrix_of(shape))[corners]
    rows = np.column_stack([points, colours[corners] if layer.domain == "POINT" else colours])
    faces = read_all(mesh.loop_triangles, "loops", np.int32, 3)
    columns = [
        f"property double {name}" for name in ("x", "y", "z", "red", "green", "blue", "alpha")
    ]
    header = [
        *("ply", "format binary_little_endian 1.0", f"element vertex {len(rows)}", *columns),
        *(f"element face {len(faces)}", "property list int int vertex_indices", "end_header\n"),
    ]
    body = rows.astype("<f8"), np.column_stack([np.full(len(faces), 3), faces]).astype("<i4")
    path.write_bytes("\n".join(header).encode() + b"".join(each.tobytes() for each in body))
    return True
