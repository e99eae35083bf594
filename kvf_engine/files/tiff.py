"""TIFF stacks, with the axes that their metadata give them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvf_engine.files.calibration import calibration, frame_times
from kvf_engine.files.reading import FormatError, damaged_as, logged_faults, reading
from kvf_engine.files.stacks import Index, Stack, Take
from kvf_engine.files.volume import Layout, World, check_voxel_count


class _Page(NamedTuple):
    path: Path  # an OME set spreads one stack over several files
    number: int


def tiff_stack(path: Path, layout: Layout) -> Stack:
    number = layout.series or 0
    with _opened(path) as file:
        found = _whole_series(file)
        if number >= len(found):
            raise FormatError(f"series must be from 0 to {len(found) - 1}.")
        series, (sides, unit, doubt) = found[number], calibration(file, number)
        axes, doubts = _axes(series.axes), {"voxel_size": doubt} if doubt else {}
        if axes != series.axes.lower().replace("s", "c") and series.axes not in ("QYX", "IYX"):
            doubts["axes"] = f'labels its axes {series.axes}, which were read as "{axes}"'
        if sum(each.ndim > 2 for each in found) > 1:
            doubts["series"] = f"holds {len(found)} series, of which the first was tracked"
        if any((file.imagej_metadata or {}).get(f"{axis}origin") for axis in "xyz"):
            doubts["origin"] = "has an origin from ImageJ, but its first voxel was put at 0, 0, 0"
        take, members = _taking(path, file, series)
        matrix = np.diag([*sides, 1.0])
        shape, world = tuple(series.shape), World(unit)
        times = frame_times(file, number, shape[axes.index("t")]) if "t" in axes else None
        stack = Stack(shape, series.dtype, axes, take, matrix, world, doubts)
        return stack._replace(members=members, times=times)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import tifffile

    with (
        reading(path),
        damaged_as("a TIFF file"),
        logged_faults("tifffile"),
        tifffile.TiffFile(path) as file,
    ):
        yield file


def _whole_series(file: Any) -> list[Any]:
    """Slices that were appended one by one each claim to be a series of their own."""
    series = file.series
    if len(series) > 1 and all(each.shape == series[0].shape and each.ndim == 2 for each in series):
        import tifffile

        shape, pages = (len(series), *series[0].shape), [each.keyframe for each in series]
        return [tifffile.TiffPageSeries(pages, shape, series[0].dtype, "ZYX")]
    return series


def _axes(labels: str) -> str:
    """Many writers leave axes unnamed, or call the slices of a plain stack channels."""
    axes = labels.lower().replace("s", "c")
    if len(axes) == 3 and "t" not in axes and set(axes) != set("xyz"):
        return "zyx"
    for name in "zt":
        unnamed = [i for i, axis in enumerate(axes) if axis not in "xyztc"]
        if unnamed and name not in axes:
            axes = axes[: unnamed[-1]] + name + axes[unnamed[-1] + 1 :]
    return axes


def _taking(path: Path, file: Any, series: Any) -> tuple[Take, tuple[Path, ...]]:
    """How to read a frame without parsing the series again, and the files of a set."""
    shape = tuple(series.shape)
    if series.dataoffset is not None:
        dtype = series.dtype.newbyteorder(file.byteorder)
        return partial(_take_mapped, path, dtype, series.dataoffset, shape), ()
    if any(page is None for page in series):
        raise FormatError("it is damaged or cut short (slices are missing).")
    pages = [_Page(Path(page.parent.filehandle.path), page.index) for page in series]
    size = math.prod(series.keyframe.shape)
    outer = min(i for i in range(len(shape) + 1) if math.prod(shape[i:]) <= size)
    members = {page.path.resolve() for page in dict.fromkeys(pages)} if series.is_multifile else ()
    return partial(_take_pages, pages, shape, outer), tuple(members)


def _take_mapped(
    path: Path, dtype: np.dtype[Any], offset: int, shape: tuple[int, ...], index: Index
) -> NDArray[Any]:
    with reading(path), damaged_as("a TIFF file"):
        return np.array(np.memmap(path, dtype, "r", offset, shape)[index])


def _take_pages(
    pages: Sequence[_Page], shape: tuple[int, ...], outer: int, index: Index
) -> NDArray[Any]:
    """Decodes only the pages of this frame, which the `outer` first axes run over."""
    with reading(pages[0].path), damaged_as("a TIFF file"):
        check_voxel_count(shape[outer:])
        chosen = np.arange(len(pages)).reshape(shape[:outer])[index[:outer]]
    slices = []
    for path, group in groupby((pages[int(i)] for i in chosen.flat), attrgetter("path")):
        with _opened(path) as file:
            for page in group:
                pixels = _decoded(file.pages[page.number]).reshape(shape[outer:])
                slices.append(pixels[index[outer:]].copy())
    return np.reshape(slices, np.shape(chosen) + slices[0].shape)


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
