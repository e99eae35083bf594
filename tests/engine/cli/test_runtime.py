"""`kvf` keeps its BLAS to one thread, unless the user has chosen a number."""

import os
import subprocess
import sys

import pytest

from kvf_engine.runtime import ONE_BLAS_THREAD
from kvf_engine.solving.local import usable_cores

COUNT_THREADS = """
from kvf_engine.cli import main
main(["scenes"])
import numpy, threadpoolctl
print(max((pool["num_threads"] for pool in threadpoolctl.threadpool_info()), default=0))
"""


@pytest.mark.parametrize(
    ("chosen", "threads"), [({}, 1), ({"MKL_NUM_THREADS": "1"}, 1), ({"OMP_NUM_THREADS": "2"}, 2)]
)
def test_the_threads_of_the_command(chosen, threads):
    clean = {name: value for name, value in os.environ.items() if name not in ONE_BLAS_THREAD}
    command = [sys.executable, "-c", COUNT_THREADS]
    done = subprocess.run(command, env=clean | chosen, capture_output=True, check=True)
    if (found := int(done.stdout.split()[-1])) == 0:
        pytest.skip("this BLAS does not tell its threads")
    assert found == min(threads, usable_cores())
