"""Finding scenes, and the files that they name, on whichever system they were written."""
# ruff: noqa: PTH110  Path.exists raises for too long a name, or a closed folder.

import os
import re
from difflib import get_close_matches
from pathlib import Path, PureWindowsPath

from kvf_engine.errors import InputError
from kvf_engine.files.mantaflow import LiquidCache
from kvf_engine.files.sequences import folded


def shipped_scenes() -> dict[str, Path]:
    """The example scenes by name."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "shipped_scenes"
    if not folder.is_dir():
        folder = package.parent / "scenes"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_scene(path_or_name: str | os.PathLike[str]) -> Path:
    """The file or Mantaflow cache of that path or, failing that, the shipped scene so named."""
    name = os.fspath(path_or_name)
    path = resolve(name, Path())
    if os.path.exists(path) and not path.is_dir():
        return path
    if os.path.exists(path) and LiquidCache(path).exists:
        return path.resolve()
    shipped = shipped_scenes()
    if name in shipped:
        return shipped[name]
    if path.name and os.path.exists(spelt_out := path.with_name(f"{path.name}.toml")):
        return spelt_out
    close = get_close_matches(path.stem.lower(), shipped, 1)
    advice = f"Did you mean {close[0]}?" if close else f"Shipped scenes: {', '.join(shipped)}."
    raise InputError(f"{name} is neither a scene file nor a shipped scene. {advice}")


def resolve(text: str, folder: Path) -> Path:
    """The path that `text` names, relative to `folder`. It may hold wildcards."""
    if not text.strip() or "\0" in text:
        raise InputError(f"{text!r} is not the name of a file.")
    try:
        os.fsencode(text)
    except UnicodeEncodeError:  # an ASCII locale; names on the disk are UTF-8 all the same
        text = os.fsdecode(text.encode(errors="replace"))
    if text.startswith("//") and not _is_absolute(text, folder):
        text = text[2:].lstrip("/") or "."
    if os.path.exists(folder / text):
        return folder / text
    if os.name == "nt":
        return _in_any_case(folder / Path(text).expanduser())
    if PureWindowsPath(text).drive and not text.startswith("/"):
        raise InputError(
            f"{text} is a path on a Windows drive, which this system does not have. "
            "Write it relative to the scene file."
        )
    text = text.replace("\\", "/").removeprefix("//")
    return _in_any_case(Path.home() / text[2:] if text.startswith("~/") else folder / text)


def _is_absolute(text: str, folder: Path) -> bool:
    """Blender writes // for the folder of the file, and Windows for a server. Blender wins."""
    first, *rest = PureWindowsPath(text[2:]).parts or (".",)
    if not rest or re.search("[*?#]", first) or os.path.exists(_in_any_case(folder / first)):
        return False
    return os.name == "nt" or os.path.exists(text)


def _in_any_case(path: Path) -> Path:
    """Windows and macOS ignore case, and macOS how accents are composed, so scenes differ."""
    if os.path.exists(path) or len(path.parts) > 100 or path == path.parent:
        return path
    parent = _in_any_case(path.parent)
    try:
        [match] = (entry for entry in parent.iterdir() if folded(entry.name) == folded(path.name))
    except (OSError, ValueError):
        return parent / path.name
    return match
