"""The guides that a user chooses: another object, and pins."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Depsgraph, Object

from kvf_engine.arrays import Floats, Ints
from kvf_engine.errors import InputError

from ..storage.attributes import read_attribute
from .blobs import Blobs, mixed
from .frame_files import FrameFiles
from .geometry import surface_of
from .instances import contents
from .limbs import loose_radius
from .liquids import Liquid
from .meshes import Surface
from .metaballs import blobs_of, family_elements
from .recorder import evaluated, matrix_of, read_all, save_array, to_world
from .under import lasting_shape, shape_under

# Of a bone's length: about as thick as the limb that it usually moves.
_BONE_WIDTH = 0.3


class ObjectGuide:
    """An object's mesh, elements, bones or points. One that has none guides by its transform."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._files = folder, FrameFiles(folder, "guide")
        self._matrices: list[Floats] = []
        self._name = ""

    def record(self, guide: Object, depsgraph: Depsgraph) -> None:
        shape, self._name = evaluated(guide, depsgraph), guide.name
        self._files.add(_shape_of(shape, depsgraph), matrix_of(shape))
        self._matrices.append(matrix_of(shape))

    def finish(self) -> dict[str, Any]:
        name = f"the object {self._name}"
        if self._files:
            return {**self._files.finish(), "name": name}
        path = save_array(self._folder / "guide.npy", self._matrices)
        return {"use": "transform", "transform": path, "name": name}


def pins_in(collection: Any) -> list[Object]:
    """Its empties alone: it may also hold the source, a camera, or the tracker itself."""
    if collection is None:
        return []
    pins = [each for each in collection.all_objects if each.type == "EMPTY"]
    if not pins:
        raise InputError(f"The collection {collection.name} has no empties to serve as pins.")
    return sorted(pins, key=lambda pin: pin.session_uid)


def pin_points(pins: list[Object], depsgraph: Depsgraph) -> Floats:
    """(k, 3) In the world."""
    return np.reshape([matrix_of(evaluated(pin, depsgraph))[:3, 3] for pin in pins], (-1, 3))


def _shape_of(shape: Any, depsgraph: Depsgraph) -> Surface | Blobs:
    if shape.type == "META":
        return blobs_of(family_elements(shape.original, depsgraph), shape.data.threshold)
    if shape.type == "ARMATURE":
        return _bones(shape)
    if (liquid := Liquid.of(shape, depsgraph)) and liquid.is_dry:
        return Surface.joined([])
    if found := shape_under(shape, depsgraph):
        return found.shape
    surface, instances = surface_of(shape, depsgraph)
    if len(instances.ids):
        return instances
    if len(surface.faces):
        return surface
    clouds = [
        _cloud(each.data, each.matrices, each.ids)
        for each in contents(shape, depsgraph)
        if isinstance(each.data, bpy.types.PointCloud) and each.data.points
    ]
    return Blobs.joined(clouds) if clouds else lasting_shape(shape, depsgraph)


def _bones(armature: Any) -> Blobs:
    bones = armature.pose.bones
    poses = matrix_of(armature) @ read_all(bones, "matrix", np.float32, 4, 4).swapaxes(1, 2)
    sizes = np.outer([bone.bone.length for bone in bones], [_BONE_WIDTH, 0.5, _BONE_WIDTH])
    axes = poses[:, :3, :3] * sizes[:, None]
    deforms = np.flatnonzero([bone.bone.use_deform for bone in bones])
    return Blobs((poses[:, :3, 3] + axes[:, :, 1])[deforms], axes[deforms], deforms)


def _cloud(cloud: Any, matrices: Floats, copies: Ints) -> Blobs:
    points, attributes = read_attribute(cloud, "position"), cloud.attributes
    radii = read_attribute(cloud, "radius") if "radius" in attributes else loose_radius(points)
    ids = read_attribute(cloud, "id") if "id" in attributes else np.arange(len(points))
    axes = matrices[:, None, :3, :3] * np.broadcast_to(radii, len(points))[:, None, None]
    places = to_world(points, matrices).reshape(-1, 3)
    return Blobs(places, axes.reshape(-1, 3, 3), mixed(copies[:, None], ids).ravel())
