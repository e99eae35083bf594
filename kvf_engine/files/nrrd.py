"""NRRD volumes, through pynrrd, placed by their own directions and origin."""

import bz2
import gzip
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats
from kvf_engine.files.arrays import check_array_bytes
from kvf_engine.files.calibration import in_one_unit
from kvf_engine.files.payloads import check_payload
from kvf_engine.files.reading import FormatError, damaged_as, reading
from kvf_engine.files.slicer import layer_with, listed_times, segments_of
from kvf_engine.files.stacks import NO_VOXEL_SIZE, Stack, Whole, has_frames, stepped_times
from kvf_engine.files.text import decode
from kvf_engine.files.volume import Layout, World
from kvf_engine.files.ways_in import library

_UNPACKERS: dict[str, Any] = {
    "gzip": gzip.open,
    "gz": gzip.open,
    "bzip2": bz2.open,
    "bz2": bz2.open,
}
_SKIPS = ("line skip", "lineskip", "byte skip", "byteskip")
_TIME_LABELS = ("t", "time", "frame", "frames", "phase")
_TIME_UNITS = ("s", "sec", "second", "seconds", "ms", "msec", "us", "µs", "min", "h")
_CHANNEL_LABELS = ("c", "channel", "channels", "component", "components", "layer", "layers")


def nrrd_stack(path: Path, layout: Layout) -> Stack:
    nrrd = library("nrrd", "scans")
    with damaged_as("an NRRD file"), path.open("rb") as file:
        # From bytes, pynrrd drops all but ASCII: µm becomes m, and the voxels' offset may shift.
        header = nrrd.read_header(decode(line).replace("\xa0", " ") for line in file)
        shape = tuple(header["sizes"].tolist())
        dtype = _dtype(header)
        check_array_bytes(size := math.prod(shape) * dtype.itemsize)
        labels = _labels(header)
        steps = _steps(header, labels)
        axes, doubts = (labels, {}) if labels else _axes(header, steps)
        in_space = [axes.index(axis) for axis in "xyz" if axis in axes]
        matrix, unit, doubt = _placement(header, steps, in_space)
        doubts |= {"voxel_size": doubt} if doubt else {}
        voxels = Whole(partial(_read, path, file.tell(), header, size), has_frames(axes, shape))
        stack = Stack(shape, dtype, axes, voxels.take, matrix, World(unit, _space(header)), doubts)
        has_layers = "c" in axes and shape[axes.index("c")] > 1 and not layout.axes
        if has_layers and layout.channel is None and (segments := segments_of(header)):
            stack = stack._replace(channel=layer_with(segments, layout.labels))
        return stack._replace(times=_times(header, axes.index("t")) if "t" in axes else None)


def _dtype(header: dict[str, Any]) -> np.dtype[Any]:
    return library("nrrd", "scans").reader._determine_datatype(header)


def _labels(header: dict[str, Any]) -> str:
    """The axes, if the file names them all and has no directions to place them by."""
    labels = [label.lower().replace("time", "t") for label in header.get("labels", ())]
    are_axes = sorted(labels) in (list("xyz"), list("txyz")) and len(labels) == header["dimension"]
    return "".join(labels) if are_axes and "space directions" not in header else ""


def _space(header: dict[str, Any]) -> str:
    """LPS, whether it is written so or as left-posterior-superior."""
    words = header.get("space", "").upper().split("-")
    space = (words[0] if len(words) == 1 else "".join(word[:1] for word in words))[:3]
    return space if space in ("RAS", "LAS", "LPS") else ""


def _steps(header: dict[str, Any], labels: str) -> Floats:
    """(axes, 3) from a voxel to the next. It is NaN or 0 along an axis that is not in space."""
    if "space directions" in header:
        return np.array(header["space directions"], float)[:, :3]
    spacings = header.get("spacings", np.full(header["dimension"], np.nan))
    steps = np.full((len(spacings), 3), np.nan)
    in_space = np.isfinite(spacings) & (np.array(header.get("kinds", "")) != "time")
    indices = [labels.index(axis) for axis in "xyz"] if labels else np.flatnonzero(in_space)[:3]
    for axis, index in enumerate(indices):
        steps[index] = spacings[index] * np.eye(3)[axis]
    return steps


def _placement(
    header: dict[str, Any], steps: Floats, in_space: list[int]
) -> tuple[Floats, str, str]:
    """The (4, 4) matrix from indices to the world, its unit, and any doubt of them."""
    matrix, spatial = np.eye(4), steps[in_space]
    if spatial.shape != (3, 3) or not np.isfinite(spatial).all():
        return matrix, "", NO_VOXEL_SIZE

    def along_space(field: str, default: Any) -> NDArray[Any]:
        return np.array(header.get(field, [default] * len(steps)))[in_space]

    # An axis's minimum is the side of its first cell, unless the samples are said to be nodes.
    lows = along_space("axis mins", np.nan)
    origin = np.nan_to_num(
        lows + spatial.diagonal() / 2 * (along_space("centerings", "") != "node")
    )
    matrix[:3] = np.column_stack([*spatial, header.get("space origin", origin)[:3]])
    units = [*map(str, header.get("space units", along_space("units", ""))[:3])]
    scales, unit, doubt = in_one_unit([1.0] * 3, units)
    return np.diag([*scales, 1.0]) @ matrix, unit, doubt


def _axes(header: dict[str, Any], steps: Floats) -> tuple[str, dict[str, str]]:
    kinds = header.get("kinds") or ["domain"] * len(steps)
    in_space = np.nan_to_num(steps).any(axis=1)
    if not in_space.any():
        in_space = np.isin(kinds, ("domain", "space"))
    letters, axes, doubts = list("xyz"), "", {}
    for axis, (kind, is_spatial) in enumerate(zip(kinds, in_space, strict=True)):
        if is_spatial and letters:
            axes += letters.pop(0)
        elif stated := _stated_axis(header, axis, kind):
            axes += stated
        else:
            axes += "t"
            doubts["axes"] = "does not say that its further axis is time, as was assumed"
    return axes, doubts


def _stated_axis(header: dict[str, Any], axis: int, kind: str) -> str:
    """t or c for an axis that is not in space, or nothing if the file does not say."""
    label, unit = (
        "".join(header.get(key, [])[axis : axis + 1]).lower() for key in ("labels", "units")
    )
    if kind == "time" or label in _TIME_LABELS or listed_times(header, axis) is not None:
        return "t"
    is_list = kind in ("list", "domain", "space", "none", "???")
    if not is_list or label in _CHANNEL_LABELS or header.get("modality") == "DWMRI":
        return "c"
    if unit in _TIME_UNITS or header.get("space", "").upper().endswith(("-TIME", "ST")):
        return "t"
    return "c" if segments_of(header) else ""


def _times(header: dict[str, Any], axis: int) -> Floats | None:
    if (listed := listed_times(header, axis)) is not None:
        return listed

    def along_time(field: str) -> float:
        return float(header[field][axis]) if field in header else math.nan

    start, step = along_time("axis mins"), along_time("spacings")
    if len(direction := header.get("space directions", [()] * (axis + 1))[axis]) == 4:
        # Time as a fourth coordinate of the space, which is how ITK writes it.
        start, step = header.get("space origin", [0] * 4)[3], direction[3]
    return stepped_times(float(np.nan_to_num(start)), float(step), int(header["sizes"][axis]))


def _read(path: Path, start: int, header: dict[str, Any], size: int) -> NDArray[Any]:
    if detached := header.get("data file", header.get("datafile")):
        path, start = path.parent / detached, 0
    header = {key: value for key, value in header.items() if key not in ("data file", "datafile")}
    with reading(path), damaged_as("NRRD data"), path.open("rb") as file:
        check_array_bytes(path.stat().st_size)
        if header.get("line skip", header.get("lineskip", 0)) > path.stat().st_size:
            raise FormatError("it has fewer lines than its header skips.")
        file.seek(start)
        if unpack := _UNPACKERS.get(header["encoding"]):  # pynrrd unpacks without a bound
            with unpack(file) as stream:
                stream.seek(2 * size + 4096)
                if stream.read(1):
                    raise FormatError("it holds more voxels than its header declares.")
            file.seek(start)
        elif header["encoding"] == "raw" and not any(header.get(key) for key in _SKIPS):
            check_payload(file, size)
            file.seek(start)  # and not through pynrrd, which takes padding for voxels
            voxels = np.fromfile(file, _dtype(header), math.prod(header["sizes"].tolist()))
            return voxels.reshape(header["sizes"], order="F")
        return library("nrrd", "scans").read_data(header, file)
