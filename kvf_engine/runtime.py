"""How the engine's own processes are set up: `kvf` and its workers. No host's process is."""

import ctypes
import sys
from contextlib import suppress

# A BLAS reads these as it loads. Its idle threads spin, which doubles a bake's processor time, and
# the engine's products are too thin to gain from them.
ONE_BLAS_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """Otherwise glibc returns every large temporary to the system, and faults it in again."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 2**25)
            mallopt(_M_TRIM_THRESHOLD, 2**28)
