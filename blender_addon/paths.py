"""Paths as Blender's users write them."""

from pathlib import Path
from typing import Any

import bpy
from bpy.types import ID

from kvf_engine.errors import InputError

# The option that lets a path property start with //, in the Blenders that ask for one.
_RELATIVE_PATH: set[Any] = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()


def file_property(description: str) -> Any:
    return bpy.props.StringProperty(
        name="File", description=description, subtype="FILE_PATH", options=_RELATIVE_PATH
    )


def absolute_path(text: str, owner: ID | None = None) -> Path:
    """`//` is the folder of the .blend that holds `owner`. Either slash works on every system."""
    from kvf_engine.scene.paths import resolve

    if not text.startswith("//"):
        return resolve(text, Path.cwd())
    if not bpy.data.filepath:
        raise InputError(f"{text} is relative to the .blend file: save that first.")
    folder = Path(bpy.path.abspath("//", library=owner.library if owner else None))
    return resolve(text[2:] or ".", folder)


def output_path(text: str, default_name: str) -> Path:
    """The file to write, in a folder that exists. A folder's path gets `default_name`."""
    path = absolute_path(text)
    if text.endswith(("/", "\\")) or path.is_dir():
        path /= default_name
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to the folder {path.parent}: {error.strerror}.") from None
    return path


def stored_path(path: Path) -> str:
    """Relative to the .blend where that is possible, so that both can move together."""
    try:
        return str(bpy.path.relpath(str(path))) if bpy.data.filepath else str(path)
    except ValueError:  # on another Windows drive
        return str(path)
