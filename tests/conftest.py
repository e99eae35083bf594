import atexit
import ctypes
import os
import sys
from pathlib import Path

import pytest

_statuses = []


def pytest_sessionstart():
    if sys.platform == "win32":
        # Wine starts its desktop on first use. Started by a child, it holds that one's pipes open.
        ctypes.windll.user32.GetDesktopWindow()


def pytest_sessionfinish(exitstatus):
    _statuses.append(int(exitstatus))


@atexit.register
def _leave_before_bpy_does():
    """If a daemon thread, such as Dask's, keeps bpy alive, its sound thread hangs the exit."""
    if _statuses and "bpy" in sys.modules:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(_statuses[-1])


@pytest.fixture(scope="session")
def sample_data():
    """The folder of public sample files, which are not part of the repository."""
    folder = os.environ.get("KVF_SAMPLE_DATA")
    if not folder:
        pytest.skip("KVF_SAMPLE_DATA does not name the folder of sample data")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Tests and their child processes neither read nor fill the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KVF_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
