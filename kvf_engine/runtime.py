"""How the engine's own processes are set up: `kvf` and its workers."""

import ctypes
import os
import sys
from contextlib import suppress

# A BLAS reads these as it loads. Its idle threads spin, which doubles a bake's processor time, and
# the engine's products are too thin to gain from them.
ONE_BLAS_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def limit_blas_threads() -> None:
    """Before numpy loads, and unless the user has asked for more."""
    if all(os.environ.get(name, "") in ("", "1") for name in ONE_BLAS_THREAD):
        os.environ.update(ONE_BLAS_THREAD)


def keep_freed_memory() -> None:
    """Otherwise glibc returns every large temporary to the system, and faults it in again."""
    if sys.platform == "linux" and not any(name.startswith("MALLOC_") for name in os.environ):
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 2**25)
            mallopt(_M_TRIM_THRESHOLD, 2**29)
