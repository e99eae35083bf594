"""The zip that Blender installs: the add-on, its manifest, and the engine as wheels."""

import json
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from kvf_engine import __version__

from .commands import ROOT, TaskError, output_of
from .wheels import dependency_wheels, engine_wheel

_ADDON = ROOT / "blender_addon"
_MANIFEST = "blender_manifest.toml"
_LEFT_OUT = {_MANIFEST, "packaging", "scripts", "__pycache__"}


def build_extensions(python: Path, platforms: list[str], folder: Path) -> Iterator[Path]:
    """Write one validated zip for each platform. `python` must have pip and bpy."""
    validator = _find_validator(python)
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder) as scratch:
        engine = engine_wheel(python, Path(scratch))
        for platform in platforms:
            archive = Path(scratch) / f"kvf_tracker-{__version__}-{platform}.zip"
            _pack(archive, platform, [engine, *dependency_wheels(python, platform)])
            output_of(python, validator, "validate", archive)
            yield archive.replace(folder / archive.name)


def _pack(path: Path, platform: str, wheels: list[Path]) -> None:
    generated = {
        "version": __version__,
        "platforms": [platform],
        "wheels": [f"./wheels/{wheel.name}" for wheel in wheels],
    }
    # These go first: after the template's tables they would belong to the last table.
    manifest = "".join(f"{key} = {json.dumps(v, indent=2)}\n" for key, v in generated.items())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        archive.writestr(_MANIFEST, manifest + (_ADDON / _MANIFEST).read_text("utf-8"))
        archive.write(ROOT / "LICENSE", "LICENSE")
        for file in sorted(_ADDON.rglob("*")):
            name = file.relative_to(_ADDON)
            if file.is_file() and not any(p in _LEFT_OUT or p[0] == "." for p in name.parts):
                archive.write(file, name)
        for wheel in wheels:
            archive.write(wheel, f"wheels/{wheel.name}", zipfile.ZIP_STORED)


def _find_validator(python: Path) -> Path:
    """Blender's own extension tool, which runs under plain Python."""
    packages = output_of(python, "-c", "import sysconfig; print(sysconfig.get_path('platlib'))")
    for tool in Path(packages).glob("bpy/*/scripts/addons_core/bl_pkg/cli/blender_ext.py"):
        return tool
    raise TaskError(f"{python} has no bpy, whose tool validates the zip. Leave out --no-setup.")
