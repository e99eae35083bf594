"""The example of a sticky texture."""

import numpy as np
from bpy.types import Material

from ..display.materials import new_material, shade
from ..display.shared import tagged, version_in
from ..display.surface_nodes import REST_POSITION
from .rewiring import Rewiring
from .spaces import new_space
from .sticking import make_stick

# Along the bake's diagonal. Fewer would hide sliding, and more would shimmer in the viewport.
_SQUARES = 14
# In squares. A flat face at a round coordinate would otherwise lie between two layers, and flicker.
_OFFSET = 0.37


def checker_material(size: float) -> Material:
    material, graph = new_material("KVF Sticky Checker", (0.2, 0.45, 0.8))
    light, dark = (0.85, 0.85, 0.8, 1.0), (0.02, 0.15, 0.5, 1.0)
    coordinates = graph.node("ShaderNodeTexCoord").outputs["Object"]
    shade(graph, graph.call("ShaderNodeTexChecker", coordinates, light, dark, _SQUARES / size))
    graph.node("ShaderNodeAttribute", attribute_name=REST_POSITION, label="One vector, with seams")
    shift = np.eye(4)
    shift[:3, 3] = _OFFSET * size / _SQUARES
    space = new_space("KVF Checker Space", shift, (0, 0, 0), (size / 2,) * 3)
    make_stick(material, Rewiring(lambda _: space))
    return tagged(material, "checker")


def is_checker(material: Material) -> bool:
    return version_in(material, "checker") is not None or material.name.startswith(
        "KVF Sticky Checker"
    )
