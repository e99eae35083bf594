"""The wheels that the extension carries, for every Python that Blender comes with."""

import hashlib
import platform
import re
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from .commands import ROOT, TaskError, output_of, project_metadata
from .libigl import keep_core

# Blender's name for a platform, and the wheel tags that run wherever Blender does. From a macOS
# tag pip infers the older ones, but from a manylinux tag it does not.
PLATFORMS = {
    "linux-x64": [*(f"manylinux_2_{n}_x86_64" for n in range(28, 16, -1)), "manylinux2014_x86_64"],
    "windows-x64": ["win_amd64"],
    "macos-arm64": ["macosx_12_0_arm64"],
    "macos-x64": ["macosx_11_0_x86_64"],
}

# Each Python with the oldest numpy that a supported Blender pairs it with: the official 4.3, and
# Debian's build of 4.3. scipy 1.16 needs a later numpy, and 1.15 does not load on macOS 27.
_PYTHONS = {"3.11": ["numpy==1.24.3", "scipy<1.15"], "3.13": ["numpy==2.2.4"]}

# pip follows the dependencies of the system that it runs on, whichever it is asked for.
WINDOWS_ONLY = ["colorama"]

_CACHE = ROOT / "dist" / ".wheels"


def this_platform() -> str:
    system = {"win32": "windows", "darwin": "macos"}.get(sys.platform, sys.platform)
    machine = platform.machine().lower()
    name = f"{system}-{'x64' if machine in ('x86_64', 'amd64') else machine}"
    if name not in PLATFORMS:
        raise TaskError(f"There is no extension for {name}. Choose one with --platform.")
    return name


def engine_wheel(python: Path, folder: Path) -> Path:
    output_of(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("kvf_engine-*.whl"))


def dependency_wheels(python: Path, target: str) -> list[Path]:
    """All that the engine needs but numpy, which is Blender's own. Downloads are kept."""
    requirements = [r for r in project_metadata()["dependencies"] if not re.match(r"numpy\b", r)]
    requirements += WINDOWS_ONLY if target.startswith("windows") else []
    recipe = [repr(requirements).encode()]
    recipe += [Path(__file__).with_name(name).read_bytes() for name in ("wheels.py", "libigl.py")]
    folder = _CACHE / f"{target}-{hashlib.sha256(b''.join(recipe)).hexdigest()[:12]}"
    if not folder.exists():
        print(f"Downloading the wheels for {target}.", flush=True)
        _CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_CACHE) as scratch:
            fresh = Path(scratch) / "wheels"
            _download(python, target, requirements, fresh)
            with suppress(OSError):  # Another build got there first.
                fresh.rename(folder)
    return sorted(folder.iterdir())


def _download(python: Path, target: str, requirements: list[str], folder: Path) -> None:
    pip: list[str | Path] = [python, "-m", "pip", "download", "--only-binary=:all:", "-d", folder]
    pip += [f"--platform={tag}" for tag in PLATFORMS[target]]
    for version, pins in _PYTHONS.items():
        if (target, version) == ("macos-x64", "3.13"):  # Blender 4.5 was the last for Intel Macs
            continue
        # Of two pure wheels Blender installs the newer, even if that needs a newer Python. So
        # all Pythons share the versions that were chosen for the oldest.
        shared = ["==".join(wheel.name.split("-")[:2]) for wheel in folder.glob("*-any.whl")]
        output_of(*pip, f"--python-version={version}", *requirements, *pins, *shared)
    for wheel in folder.glob("numpy-*.whl"):
        wheel.unlink()
    for wheel in folder.glob("libigl-*.whl"):
        keep_core(wheel)
