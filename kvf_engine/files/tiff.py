"""TIFF stacks, with the axes and voxel size that ImageJ or OME metadata give them."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kvf_engine.files.reading import FormatError, damaged_as, reading
from kvf_engine.files.stacks import Index, Stack
from kvf_engine.files.volume import check_voxel_count

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "μm": 1e-6, "um": 1e-6, "nm": 1e-9}


def tiff_stack(path: Path) -> Stack:
    with _opened(path) as (file, series):
        axes, take = _axes(series.axes), partial(_take, path)
        return Stack(tuple(series.shape), series.dtype, axes, take, _voxel_size(file))


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    import tifffile

    # tifffile logs damage, and goes on with what is left: a stack with fewer slices.
    complaints: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR or "series" in record.getMessage():
            complaints.append(re.sub(r"<[^>]*> ?", "", record.getMessage()))
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        with reading(path), damaged_as("a TIFF file"), tifffile.TiffFile(path) as file:
            series = _whole_series(file)
            if complaints:
                raise FormatError(f"it is damaged or cut short ({complaints[0]}).")
            yield file, series
    finally:
        logger.removeFilter(note)


def _whole_series(file: Any) -> Any:
    """Slices that were appended one by one each claim to be a series of their own."""
    series = file.series
    if len(series) > 1 and all(each.shape == series[0].shape and each.ndim == 2 for each in series):
        import tifffile

        shape = (len(series), *series[0].shape)
        return tifffile.TiffPageSeries(
            [each.keyframe for each in series], shape, series[0].dtype, "ZYX"
        )
    return series[0]


def _axes(labels: str) -> str:
    """Many writers leave axes unnamed, or call the slices of a plain stack channels."""
    axes = labels.lower().replace("s", "c")
    if len(axes) == 3 and "t" not in axes:
        return "zyx"
    for name in "zt":
        unnamed = [i for i, axis in enumerate(axes) if axis not in "xyztc"]
        if unnamed and name not in axes:
            axes = axes[: unnamed[-1]] + name + axes[unnamed[-1] + 1 :]
    return axes


def _voxel_size(file: Any) -> tuple[float, ...] | None:
    sizes = _ome_sizes(file.ome_metadata) if file.is_ome else _imagej_sizes(file)
    return sizes if len(sizes) == 3 and all(0 < size < math.inf for size in sizes) else None


def _ome_sizes(xml: str) -> tuple[float, ...]:
    """In the unit of x."""
    found = dict(reversed(re.findall(r"""PhysicalSize(\w+)=["']([^"']*)""", xml)))
    if not {"X", "Y", "Z"} <= set(found):
        return ()
    units = [_METRES.get(found.get(f"{axis}Unit", "um"), 1e-6) for axis in "XYZ"]
    return tuple(float(found[a]) * unit / units[0] for a, unit in zip("XYZ", units, strict=True))


def _imagej_sizes(file: Any) -> tuple[float, ...]:
    metadata = file.imagej_metadata or {}
    per_unit = file.pages.first.resolution
    if not metadata or not all(per_unit) or (per_unit == (1, 1) and "spacing" not in metadata):
        return ()
    return 1 / per_unit[0], 1 / per_unit[1], abs(float(metadata.get("spacing", 1)))


def _take(path: Path, index: Index) -> NDArray[Any]:
    with _opened(path) as (file, series):
        if series.dataoffset is not None:
            dtype = series.dtype.newbyteorder(file.byteorder)
            return np.array(np.memmap(path, dtype, "r", series.dataoffset, series.shape)[index])
        # Compressed pages are decoded one by one, and only those of this frame.
        page_shape = series.keyframe.shape
        check_voxel_count(page_shape)
        sides = series.shape
        outer = min(
            i for i in range(len(sides) + 1) if math.prod(sides[i:]) <= math.prod(page_shape)
        )
        pages = np.arange(len(series)).reshape(series.shape[:outer])[index[:outer]]
        slices = [
            _decoded(series[int(page)]).reshape(series.shape[outer:])[index[outer:]].copy()
            for page in np.ravel(pages)
        ]
        return np.reshape(slices, np.shape(pages) + slices[0].shape)


def _decoded(page: Any) -> NDArray[Any]:
    try:
        return page.asarray(maxworkers=1)
    except (ValueError, ImportError) as error:
        if "imagecodecs" not in str(error) and not isinstance(error, ImportError):
            raise
        raise FormatError(
            "its compression needs the package imagecodecs. Install that, or save the stack "
            "uncompressed or with ZIP compression."
        ) from None
