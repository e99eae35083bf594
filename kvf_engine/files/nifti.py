"""NIfTI scans, through NiBabel, placed by their own affine."""

import gzip
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kvf_engine.files.payloads import check_payload
from kvf_engine.files.reading import damaged_as, logged_faults, reading
from kvf_engine.files.stacks import NO_VOXEL_SIZE, Index, Stack
from kvf_engine.files.volume import World
from kvf_engine.files.ways_in import library


def nifti_stack(path: Path) -> Stack:
    nibabel = library("nibabel", "scans")
    with damaged_as("a NIfTI file"), logged_faults("nibabel.global"):
        image = nibabel.load(path, mmap=False)
        if image.shape[3:4] > (1,):
            # Left open, a compressed file need not be unpacked from its start for each frame.
            image = nibabel.load(path, mmap=False, keep_file_open=True)
        header, matrix = image.header, image.affine
        size = math.prod(image.shape) * image.get_data_dtype().itemsize
        opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
        with opener(path, "rb") as file:  # to the end, where a .gz has its checksum
            check_payload(file, int(image.dataobj.offset) + size)
        unit, space, doubts = header.get_xyzt_units()[0].replace("unknown", ""), "RAS", {}
        # With no transform the standard scales the indices, where NiBabel also mirrors them.
        if header["sform_code"] == 0 and header["qform_code"] == 0:
            matrix, space = np.diag([*header["pixdim"][1:4], 1.0]), ""
            if not unit and (matrix == np.eye(4)).all():
                doubts["voxel_size"] = NO_VOXEL_SIZE
        axes, take = "xyztc"[: len(image.shape)], partial(_take, path, image.dataobj)
        return Stack(
            image.shape, image.get_data_dtype(), axes, take, matrix, World(unit, space), doubts
        )


def _take(path: Path, voxels: Any, index: Index) -> NDArray[Any]:
    with reading(path), damaged_as("a NIfTI file"):
        return voxels[index]
