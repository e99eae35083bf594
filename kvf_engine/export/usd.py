"""One animated UsdGeomPoints prim, as text, so that writing it needs no USD library."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats
from kvf_engine.export.cloud import attributes, in_space
from kvf_engine.files.atomic import replacing
from kvf_engine.result.result import Result

_FAR = 100  # times the cloud's size: further out, single precision shows as jitter
_ITEMS_AT_ONCE = 1 << 16

OPENING = """\
#usda 1.0
(
    defaultPrim = "{name}"
    startTimeCode = {first}
    endTimeCode = {last}
    framesPerSecond = {fps}
    timeCodesPerSecond = {fps}
    metersPerUnit = 1
    upAxis = "{up}"
)

def {kind} "{name}"
{{
"""

_DECLARATIONS = {
    "id": "int64[] ids",
    "width": "float[] widths",
    "colour": "color3f[] primvars:displayColor",
    "position": "point3f[] points",
    "velocity": "vector3f[] velocities",
    "age": "float[] primvars:age",
    "normal": "normal3f[] normals",
    "orientation": "quatf[] primvars:orientation",
    "stretch": "float[] primvars:stretch",
}
_LIFELONG = ("id", "width", "colour")
_WITHOUT_INTERPOLATION = ("id", "position", "velocity")


def write_usd(result: Result, path: Path, radius: float, first_frame: int, fps: float) -> None:
    """`result.times` must be in seconds: USD's velocities are per second."""
    frames = range(first_frame, first_frame + len(result.times))
    offset = _offset(result.origins)
    values = attributes(result)
    values["position"] = lambda frame: in_space(result.positions[frame]) - offset
    values["colour"] = lambda _: result.colours**2.2  # ours are for display, and USD's are linear
    values["width"] = lambda _: np.full(len(result.ids), 2 * radius)
    same_particles = all((alive == result.alive[0]).all() for alive in result.alive)
    with replacing(path) as temporary, temporary.open("w", encoding="ascii", newline="") as file:
        span = {"first": frames[0], "last": frames[-1], "fps": float(fps)}
        file.write(OPENING.format(kind="Points", name="Particles", up="Z", **span))
        if offset.any():
            file.write(f"    double3 xformOp:translate = {tuple(offset.tolist())}\n")
            file.write('    uniform token[] xformOpOrder = ["xformOp:translate"]\n')
        for name, at in values.items():
            living = (at(frame)[alive] for frame, alive in enumerate(result.alive))
            file.write(f"    {_DECLARATIONS[name]}")
            constant = same_particles and name in _LIFELONG
            if constant:
                file.write(" = ")
                write_array(file, next(living))
            file.write("\n" if name in _WITHOUT_INTERPOLATION else ' (interpolation = "vertex")\n')
            if not constant:
                write_samples(file, _DECLARATIONS[name], frames, living)
        write_samples(file, "float3[] extent", frames, _extents(result, radius, offset))
        file.write("}\n")


def _offset(origins: Floats) -> Floats:
    """USD's points are single precision, so a far cloud is placed by its transform."""
    if len(origins):
        centre = in_space(origins).mean(axis=0)
        if np.abs(centre).max() > _FAR * np.ptp(origins, axis=0).max():
            return centre
    return np.zeros(3)


def _extents(result: Result, radius: float, offset: Floats) -> Iterator[Floats]:
    for positions, alive in zip(result.positions, result.alive, strict=True):
        points = in_space(positions[alive]) - offset if alive.any() else np.zeros((1, 3))
        yield np.array([points.min(axis=0) - radius, points.max(axis=0) + radius])


def write_samples(
    file: TextIO, declaration: str, frames: range, samples: Iterator[NDArray[Any]]
) -> None:
    file.write(f"    {declaration}.timeSamples = {{\n")
    for frame, values in zip(frames, samples, strict=True):
        file.write(f"        {frame}: ")
        write_array(file, values)
        file.write(",\n")
    file.write("    }\n")


def write_array(file: TextIO, values: NDArray[Any]) -> None:
    number = "%.8g" if values.dtype.kind == "f" else "%d"
    item = number if values.ndim == 1 else f"({','.join([number] * values.shape[1])})"
    file.write("[")
    for start in range(0, len(values), _ITEMS_AT_ONCE):
        chunk = values[start : start + _ITEMS_AT_ONCE]
        # One long template is several times as fast as formatting item by item.
        text = ",".join([item] * len(chunk)) % tuple(chunk.ravel().tolist())
        file.write(f",{text}" if start else text)
    file.write("]")
