"""NIfTI scans, through NiBabel, placed by their own affine."""

import gzip
import math
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats, norm
from kvf_engine.files.payloads import check_payload
from kvf_engine.files.reading import damaged_as, logged_faults, reading
from kvf_engine.files.stacks import NO_VOXEL_SIZE, Index, Stack, stepped_times
from kvf_engine.files.volume import World
from kvf_engine.files.ways_in import library

_NOT_TIMES = ("hz", "ppm", "rads")  # units of the fourth axis
_VECTORS = (*range(1004, 1011), 2003, 2004)  # intents: matrices, vectors, point sets and colours
_FIRST_TEMPLATE = 3  # from this code on, a transform leads to an atlas, and may rightly scale


def nifti_stack(path: Path) -> Stack:
    nibabel = library("nibabel", "scans")
    with damaged_as("a NIfTI file"), logged_faults("nibabel.global"):
        image = nibabel.load(path, mmap=False)
        if image.shape[3:4] > (1,):
            # Left open, a compressed file need not be unpacked from its start for each frame.
            image = nibabel.load(path, mmap=False, keep_file_open=True)
        header, shape, dtype = image.header, image.shape, image.get_data_dtype()
        end = int(image.dataobj.offset) + math.prod(shape) * dtype.itemsize
        # Not until a frame is wanted: by then the sizes in the header have passed their limits.
        check = cache(partial(_check_length, path, end))
        unit = header.get_xyzt_units()[0].replace("unknown", "")
        matrix, space, doubt = _placement(header, unit)
        axes, take = _axes(header, len(shape)), partial(_take, path, image.dataobj, check)
        # By way of text, so that single precision's 0.04 stays 0.04.
        start, step = (float(str(each)) for each in (header["toffset"], header["pixdim"][4]))
        times = stepped_times(start, step, shape[3]) if "t" in axes else None
        doubts = {"voxel_size": doubt} if doubt else {}
        return Stack(shape, dtype, axes, take, matrix, World(unit, space), doubts, times=times)


def _axes(header: Any, count: int) -> str:
    """Components belong on the fifth axis, but many writers put them on the fourth."""
    is_vector = int(header["intent_code"]) in _VECTORS
    if count == 4 and (is_vector or header.get_xyzt_units()[1] in _NOT_TIMES):
        return "xyzc"
    return "xyztc"[:count]


def _placement(header: Any, unit: str) -> tuple[Floats, str, str]:
    """The (4, 4) matrix from indices to the world, that world's space, and any doubt of them."""
    sides, has_qform = np.abs(header["pixdim"][1:4]).astype(float), header["qform_code"] > 0
    is_unset = bool((sides == 1).all())
    if header["sform_code"] == 0 and has_qform:
        return header.get_qform(), "RAS", ""
    if header["sform_code"] == 0:  # the standard scales the indices; NiBabel also mirrors them
        return np.diag([*sides, 1.0]), "", NO_VOXEL_SIZE if is_unset and not unit else ""
    sform = header.get_sform()
    steps = norm(sform[:3, :3].T)
    if np.allclose(steps, sides, rtol=0.01, atol=0) or (is_unset and not has_qform):
        return sform, "RAS", ""
    sizes = (" × ".join(f"{side:.4g}" for side in each) for each in (sides, steps))
    doubt = "has voxels of {}, but of {} by its sform".format(*sizes)
    # A size of 1 is what a writer leaves that was not told. Otherwise two witnesses beat one.
    is_outvoted = has_qform and header["sform_code"] < _FIRST_TEMPLATE
    if is_unset or not (is_outvoted or np.allclose(steps, 1)):
        return sform, "RAS", f"{doubt}, which was followed"
    matrix = header.get_qform() if has_qform else sform * [*sides, 1]
    return matrix, "RAS", f"{doubt}, whose size was not used"


def _check_length(path: Path, end: int) -> None:
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
    with opener(path, "rb") as file:  # to the end, where a .gz has its checksum
        check_payload(file, end)


def _take(path: Path, voxels: Any, check: Callable[[], None], index: Index) -> NDArray[Any]:
    with reading(path), damaged_as("a NIfTI file"):
        check()
        return voxels[index]
