"""The size of voxels in one unit; and a TIFF's sizes and times, from ImageJ or OME."""

import html
import math
import re
from typing import Any, NamedTuple

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.files.stacks import NO_VOXEL_SIZE, stepped_times
from kvf_engine.files.volume import World

_METRES = {
    name: length
    for names, length in {
        "m meter metre": 1.0,
        "inch in": 0.0254,
        "cm": 1e-2,
        "mm millimeter": 1e-3,
        r"µm μm um \u00b5m micron microns micrometer": 1e-6,
        "nm nanometer": 1e-9,
        r"å \u00c5 angstrom": 1e-10,
        "pm": 1e-12,
    }.items()
    for name in names.split()
}
_CENTIMETRE = 3  # as TIFF's ResolutionUnit has it


class Calibration(NamedTuple):
    sides: tuple[float, ...] = (1.0, 1.0, 1.0)  # along x, y and z
    unit: str = ""  # that of x, into which the others are converted
    doubt: str = NO_VOXEL_SIZE


def calibration(file: Any, series: int) -> Calibration:
    if file.is_ome:
        return _ome(file.ome_metadata, series)
    metadata, (across, down) = file.imagej_metadata or {}, file.pages.first.resolution
    if not (metadata and across and down) or (across == down == 1 and "spacing" not in metadata):
        return Calibration()
    sides = [1 / across, 1 / down, abs(float(metadata.get("spacing", 1)))]
    units = [str(metadata.get(f"{axis}unit", metadata.get("unit", ""))) for axis in "xyz"]
    found = in_one_unit(sides, units)
    if file.pages.first.resolutionunit == _CENTIMETRE and metres(units[0]) < metres("cm"):
        return found._replace(
            doubt=f"gives both cm and {units[0]} as its unit; the latter was used"
        )
    if found.doubt or "spacing" in metadata:
        return found
    return found._replace(doubt=f"gives no slice spacing, which was taken as 1 {units[2]}".strip())


def _ome(xml: str, series: int) -> Calibration:
    tag = "".join(re.findall(r"<(?:\w+:)?Pixels\s[^<>]*", xml)[series : series + 1])
    found = dict(re.findall(r"""PhysicalSize(\w+)=["']([^"']*)""", tag))
    if not {"X", "Y", "Z"} <= set(found):
        return Calibration()
    units = [html.unescape(found.get(f"{axis}Unit", "µm")) for axis in "XYZ"]
    return in_one_unit([float(found[axis]) for axis in "XYZ"], units)


def frame_times(file: Any, series: int, count: int) -> Floats | None:
    """OME's times of each frame's first slice; or else its or ImageJ's interval."""
    if not file.is_ome:
        return stepped_times(0.0, float((file.imagej_metadata or {}).get("finterval", 0)), count)
    pixels = "".join(re.split(r"<(?:\w+:)?Pixels\s", file.ome_metadata)[series + 1 : series + 2])
    starts: dict[int, float] = {}
    for tag in re.findall(r"<(?:\w+:)?Plane\s[^<>]*", pixels):
        plane = dict(re.findall(r"""(\w+)=["']([^"']*)""", tag))
        if {"TheT", "DeltaT"} <= set(plane):
            frame = int(plane["TheT"])
            starts[frame] = min(float(plane["DeltaT"]), starts.get(frame, math.inf))
    if len(starts) == count and len(set(starts.values())) > 1:
        return np.array([starts[frame] for frame in sorted(starts)])
    step = re.search(r"""TimeIncrement=["']([^"']*)""", pixels)
    return stepped_times(0.0, float(step[1]), count) if step else None


def metres(unit: str) -> float:
    """NaN for a unit that is not known."""
    return _METRES.get(unit.lower(), math.nan)


def conversion(source: World, target: World) -> tuple[Floats, World]:
    """The (4, 4) matrix between their coordinates, and the world that it does lead to."""
    unit, space = source
    scales = np.ones(3)
    if not math.isnan(ratio := metres(unit) / metres(target.unit)):
        scales, unit = scales * ratio, target.unit
    if space and target.space:
        scales[[a != b for a, b in zip(space, target.space, strict=True)]] *= -1
        space = target.space
    return np.diag([*scales, 1.0]), World(unit, space)


def in_one_unit(sides: list[float], units: list[str]) -> Calibration:
    if not all(0 < side < math.inf for side in sides):
        return Calibration()
    lengths = [metres(unit) for unit in units]
    if len(set(units)) == 1:
        return Calibration(tuple(sides), units[0], "")
    if math.isnan(sum(lengths)):
        return Calibration(
            tuple(sides), units[0], f"has the units {', '.join(units)}, taken as one"
        )
    converted = (side * each / lengths[0] for side, each in zip(sides, lengths, strict=True))
    return Calibration(tuple(converted), units[0], "")
