"""Cuts libigl's wheel down to its core module, which is under the MPL 2.0, and renames it.

The published wheel also holds Triangle (not free), TetGen (AGPL), CGAL, Embree and C++ headers.
The engine uses none of them, and a GPL extension may not pass Triangle on. Blender keeps one wheel
of each name for all extensions, so under libigl's name ours would displace another's whole one.
"""

import base64
import hashlib
import re
import zipfile
from pathlib import Path

from .commands import TaskError

_NAME = "kvf_igl"
_KEPT = re.compile(r"igl/(__init__\.py|pyigl_core\.(.*so|.*pyd))|libigl-[^/]*\.dist-info/.*[^/]")
_FOREIGN_CODE = re.compile(rb"tetgenmesh|tetgenio|triangulateio|Shewchuk|CGAL::|4CGAL")


def keep_core(wheel: Path) -> None:
    with zipfile.ZipFile(wheel) as source:
        files = {name: source.read(name) for name in source.namelist() if _KEPT.fullmatch(name)}
    _check_core(wheel, files)
    files = {_renamed(name): content for name, content in files.items()}
    record = next(name for name in files if name.endswith(".dist-info/RECORD"))
    metadata = record.replace("RECORD", "METADATA")
    files[metadata] = files[metadata].replace(b"Name: libigl", f"Name: {_NAME}".encode(), 1)
    del files[record]
    lines = [
        f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in files.items()
    ]
    files[record] = "".join([*lines, f"{record},,\n"]).encode()
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED) as repacked:
        for name, content in files.items():
            repacked.writestr(name, content)
    wheel.rename(wheel.with_name(_renamed(wheel.name)))


def _renamed(name: str) -> str:
    return re.sub("^(lib)?igl", _NAME, name)


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")


def _check_core(wheel: Path, files: dict[str, bytes]) -> None:
    """A later release may be laid out differently: stop rather than ship it unread."""
    cores = [content for name, content in files.items() if name.startswith("igl/pyigl_core")]
    imports = files.get("igl/__init__.py", b"").strip()
    if len(cores) != 1 or imports != b"from .pyigl_core import *" or _FOREIGN_CODE.search(cores[0]):
        raise TaskError(
            f"The core of {wheel.name} no longer stands alone. Check its licences, and update "
            f"{Path(__file__).name}."
        )
