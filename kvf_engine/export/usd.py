"""One animated UsdGeomPoints prim, as text, so that writing it needs no USD library."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats
from kvf_engine.export.cloud import in_space
from kvf_engine.files.atomic import replacing
from kvf_engine.result.result import Result

_FAR = 100  # times the cloud's size
_ITEMS_AT_ONCE = 1 << 16

_OPENING = """\
#usda 1.0
(
    defaultPrim = "Particles"
    startTimeCode = {first}
    endTimeCode = {last}
    framesPerSecond = {fps}
    timeCodesPerSecond = {fps}
    metersPerUnit = 1
    upAxis = "Z"
)

def Points "Particles"
{{
"""


class _Attribute(NamedTuple):
    declaration: str
    values: Callable[[int], NDArray[Any]]  # of every particle at a frame
    varies: bool = True
    interpolated: bool = True


def write_usd(result: Result, path: Path, radius: float, first_frame: int, fps: float) -> None:
    """`result.times` must be in seconds: USD's velocities are per second."""
    frames = range(first_frame, first_frame + len(result.times))
    offset = _offset(result.origins)
    same_particles = all((alive == result.alive[0]).all() for alive in result.alive)
    with replacing(path) as temporary, temporary.open("w", encoding="ascii", newline="") as file:
        file.write(_OPENING.format(first=frames[0], last=frames[-1], fps=float(fps)))
        if offset.any():
            file.write(f"    double3 xformOp:translate = {tuple(offset.tolist())}\n")
            file.write('    uniform token[] xformOpOrder = ["xformOp:translate"]\n')
        for attribute in _attributes(result, radius, offset):
            living = (attribute.values(frame)[alive] for frame, alive in enumerate(result.alive))
            file.write(f"    {attribute.declaration}")
            constant = same_particles and not attribute.varies
            if constant:
                file.write(" = ")
                _write_array(file, next(living))
            file.write(' (interpolation = "vertex")\n' if attribute.interpolated else "\n")
            if not constant:
                _write_samples(file, attribute.declaration, frames, living)
        _write_samples(file, "float3[] extent", frames, _extents(result, radius, offset))
        file.write("}\n")


def _attributes(result: Result, radius: float, offset: Floats) -> Iterator[_Attribute]:
    widths = np.full(len(result.ids), 2 * radius)
    yield _Attribute("int64[] ids", lambda _: result.ids, varies=False, interpolated=False)
    yield _Attribute("float[] widths", lambda _: widths, varies=False)
    yield _Attribute("color3f[] primvars:displayColor", lambda _: result.colours, varies=False)
    yield _Attribute(
        "point3f[] points",
        lambda frame: in_space(result.positions[frame]) - offset,
        interpolated=False,
    )
    yield _Attribute(
        "vector3f[] velocities",
        lambda frame: in_space(result.velocities(frame)),
        interpolated=False,
    )
    yield _Attribute("float[] primvars:age", result.ages)
    if result.orientations is not None:
        yield _Attribute(
            "normal3f[] normals", lambda frame: in_space(np.array(result.normals(frame)))
        )
        yield _Attribute("quatf[] primvars:orientation", result.orientations.__getitem__)
    if result.stretch is not None:
        yield _Attribute("float[] primvars:stretch", result.stretch.__getitem__)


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


def _write_samples(
    file: TextIO, declaration: str, frames: range, samples: Iterator[NDArray[Any]]
) -> None:
    file.write(f"    {declaration}.timeSamples = {{\n")
    for frame, values in zip(frames, samples, strict=True):
        file.write(f"        {frame}: ")
        _write_array(file, values)
        file.write(",\n")
    file.write("    }\n")


def _write_array(file: TextIO, values: NDArray[Any]) -> None:
    number = "%.8g" if values.dtype.kind == "f" else "%d"
    item = number if values.ndim == 1 else f"({','.join([number] * values.shape[1])})"
    file.write("[")
    for start in range(0, len(values), _ITEMS_AT_ONCE):
        chunk = values[start : start + _ITEMS_AT_ONCE]
        # One long template is several times as fast as formatting item by item.
        text = ",".join([item] * len(chunk)) % tuple(chunk.ravel().tolist())
        file.write(f",{text}" if start else text)
    file.write("]")
