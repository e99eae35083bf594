"""Attributes of a mesh as numpy arrays."""

from typing import Any

import numpy as np
from bpy.types import Mesh
from numpy.typing import ArrayLike, NDArray

# For each type of attribute: the field that holds it, its element, and the shape of one value.
_LAYOUTS: dict[str, tuple[str, type, tuple[int, ...]]] = {
    "INT": ("value", np.int32, ()),
    "INT8": ("value", np.int8, ()),
    "INT32_2D": ("value", np.int32, (2,)),
    "FLOAT": ("value", np.float32, ()),
    "FLOAT2": ("vector", np.float32, (2,)),
    "FLOAT_VECTOR": ("vector", np.float32, (3,)),
    "FLOAT_COLOR": ("color", np.float32, (4,)),
    "QUATERNION": ("value", np.float32, (4,)),
}


def write_attribute(
    mesh: Mesh, name: str, data_type: Any, values: ArrayLike, domain: Any = "POINT"
) -> None:
    field, element, _ = _LAYOUTS[data_type]
    attribute: Any = mesh.attributes.get(name) or mesh.attributes.new(name, data_type, domain)
    attribute.data.foreach_set(field, np.ascontiguousarray(values, dtype=element).ravel())


def read_attribute(geometry: Any, name: str) -> NDArray[Any]:
    """From a mesh or a point cloud."""
    attribute = geometry.attributes.get(name)
    if attribute is None and name == "position":  # geometry without points may have none
        return np.empty((0, 3), np.float32)
    field, element, shape = _LAYOUTS[attribute.data_type]
    values: NDArray[Any] = np.empty((len(attribute.data), *shape), element)
    attribute.data.foreach_get(field, values.ravel())
    return values


def padded(values: ArrayLike, length: int) -> NDArray[Any]:
    """With zeros after them, for a column that is shorter than its attribute."""
    array = np.asarray(values)
    return np.pad(array, [(0, length - len(array)), *[(0, 0)] * (array.ndim - 1)])


def deselect(mesh: Mesh) -> None:
    """New elements come selected, and nodes would carry that attribute along on every frame."""
    for name in (".select_vert", ".select_edge", ".select_poly"):
        if name in mesh.attributes:
            mesh.attributes.remove(mesh.attributes[name])
