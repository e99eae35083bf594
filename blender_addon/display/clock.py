"""From the scene's time to a frame of the bake."""

from typing import NamedTuple

from bpy.types import NodeSocket

from .graph import ModifierGraph


class Clock(NamedTuple):
    time: NodeSocket  # in frames; it stands still before and after the bake
    nearest: NodeSocket  # the frame nearest to that time
    fps: NodeSocket
    pace: NodeSocket  # frames a second: the frame rate while the bake plays, and 0 while it holds


def add_clock(graph: ModifierGraph) -> Clock:
    first_frame = graph.input("First Frame", "Int", "The frame on which the bake starts to play")
    last_frame = graph.integer("SUBTRACT", graph.baked_input("Rows", "Int"), 1)
    now = graph.node("GeometryNodeInputSceneTime").outputs
    elapsed = graph.math("SUBTRACT", now["Frame"], first_frame)
    time = graph.call("ShaderNodeClamp", elapsed, 0, last_frame)
    nearest = graph.call("FunctionNodeFloatToInt", time, rounding_mode="ROUND")

    # No node gives the frame rate, but frame / seconds does, everywhere except on frame 0.
    fps = graph.call(
        "GeometryNodeSwitch",
        graph.math("COMPARE", now["Frame"], 0, 1e-3),
        graph.math("DIVIDE", now["Frame"], now["Seconds"]),
        graph.baked_input("Frame Rate", "Float"),
        input_type="FLOAT",
    )
    # A shutter that opens early or closes late looks a little past the ends, and must still blur.
    playing = graph.math("COMPARE", elapsed, time, 0.75)
    return Clock(time, nearest, fps, graph.math("MULTIPLY", fps, playing))
