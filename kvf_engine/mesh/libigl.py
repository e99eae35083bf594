"""libigl, loaded when it is first needed."""

import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from kvf_engine.errors import InputError


@cache
def libigl() -> Any:
    """The extension has a copy under a name of its own, since all extensions share their wheels."""
    try:
        return import_module("kvf_igl" if find_spec("kvf_igl") else "igl")
    except ImportError as error:
        if sys.platform != "win32" or isinstance(error, ModuleNotFoundError):
            raise
        raise InputError(
            "libigl cannot be loaded without Microsoft's Visual C++ Redistributable. Install the "
            f"latest for x64, and try again. ({error})"
        ) from None
