"""From the scene's time to a frame of the bake."""

from typing import NamedTuple

from bpy.types import NodeSocket

from .graph import GeometryGraph
from .groups import ModifierGraph


class Clock(NamedTuple):
    time: NodeSocket  # in frames; it stands still before and after the bake
    nearest: NodeSocket  # the frame nearest to that time
    frames: NodeSocket  # that the bake has
    fps: NodeSocket
    pace: NodeSocket  # the bake's frames that pass in a second of the film; 0 while it holds


def add_clock(graph: ModifierGraph) -> Clock:
    first_frame = graph.input("First Frame", "Int", "The frame on which the bake starts to play")
    frames = graph.baked_input("Rows", "Int")
    now = graph.outputs("GeometryNodeInputSceneTime")[1]
    elapsed = graph.math("SUBTRACT", now, first_frame)
    time = graph.call("ShaderNodeClamp", elapsed, 0, graph.integer("SUBTRACT", frames, 1))
    nearest = graph.call("FunctionNodeFloatToInt", time, rounding_mode="ROUND")

    fps = graph.scene_value("fps / fps_base", "fps", "fps_base")
    haste = graph.scene_value("frame_map_old / frame_map_new", "frame_map_old", "frame_map_new")
    # A shutter that opens early or closes late looks a little past the ends, and must still blur.
    playing = graph.math("COMPARE", elapsed, time, graph.math("MULTIPLY", haste, 0.75))
    return Clock(time, nearest, frames, fps, graph.fold("MULTIPLY", [fps, haste, playing]))


def between(graph: GeometryGraph, fraction: NodeSocket, *ends: NodeSocket) -> NodeSocket:
    """Only positions go on past the ends."""
    kind = {"VALUE": "FLOAT"}.get(ends[0].type, ends[0].type)
    return graph.call(
        "ShaderNodeMix", fraction, *ends, data_type=kind, clamp_factor=kind != "VECTOR"
    )
