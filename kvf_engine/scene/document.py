"""Between a scene file's text and its table of keys."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from kvf_engine.errors import InputError
from kvf_engine.files.atomic import replacing
from kvf_engine.files.mantaflow import LiquidCache
from kvf_engine.files.reading import FormatError, reading
from kvf_engine.files.text import read_text
from kvf_engine.limits import MAX_SCENE_BYTES
from kvf_engine.scene.keys import FORMAT_VERSION, PATH_KEYS, Table, check_keys

_TOKEN = re.compile(
    r"""
      \#.* | '''[\s\S]*?(?:'''|\Z) | \"\"\"[\s\S]*?(?:\"\"\"|\Z)
    | (?<![\w"'-]) ["']? (?P<key>[\w-]++) ["']? [ \t\xa0]*=
    | '[^'\n]*' | \xa0
    | (?<!\\) (?P<quoted> "(?:[^"\\\n]|\\.)*+" (?=[ \t\xa0]*(?:[,\]}\#.\n]|\Z)) | "[^"\n]*" )
    """,
    re.VERBOSE,
)
# The escapes that someone may mean in a path. Any other backslash is a Windows separator.
_MEANT_ESCAPE = re.compile(r'\\(?:\\|"(?!\Z)|u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5})')
_MISTAKES = (
    (r"[“”„‘’]", 'Use straight quotes ("), not typographic ones.'),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write a decimal point, not a comma."),
    (r"[=\[,]\s*-?\.\d|\d\.\s*([,\]]|$)", "A decimal point needs a digit on each side, like 0.5."),
    (r"−", "Write a minus sign as a plain hyphen."),
    (r"^\s*\w+\s*:", "Write key = value."),
    (r"^\s*(formula|python|meshes|volumes|file|method|integrator|seeding)\s*=\s*[^\s\"'\[]",
     "Put the text in quotes."),
)  # fmt: skip


def read_table(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The keys of a scene file, with their names checked. Nothing that it names is opened.

    A Mantaflow cache folder stands for the scene that tracks it.
    """
    path = Path(path)
    if LiquidCache(path).exists:
        return {"surface": {"meshes": path.name}, "particles": {"keep_even": True}}
    with reading(path):
        table = parse(read_text(path, MAX_SCENE_BYTES))
    check_keys(table)
    return table


def write_scene(table: Table, path: str | os.PathLike[str]) -> None:
    """Write a scene file. Values may be NumPy's, tuples or paths; None leaves a key out."""
    import tomli_w

    plain = {"format_version": FORMAT_VERSION, **_plain(table)}
    check_keys(plain)
    try:
        text = tomli_w.dumps(plain).encode()
    except (TypeError, UnicodeError) as error:
        raise InputError(f"The scene cannot be written: {error}.") from None
    with replacing(Path(path)) as temporary:
        temporary.write_bytes(text)


def parse(text: str) -> dict[str, Any]:
    # Parsing a key of very many dotted parts takes quadratic time and memory.
    if re.search(r"(?:\.[^.,=\n]*+){32}", _TOKEN.sub(lambda token: "=" * bool(token["key"]), text)):
        raise FormatError("its keys are nested too deeply.")
    try:
        return tomllib.loads(_repaired(text))
    except RecursionError:
        raise FormatError("its brackets are nested too deeply.") from None
    except ValueError as error:
        raise FormatError(_explain(str(error), text)) from None


def _repaired(text: str) -> str:
    r"""Mend what looks right to people and is not TOML.

    The backslashes of "frames\new\*.ply" would be escapes, and web pages put no-break spaces
    between keys and values.
    """
    key = None

    def repair(token: re.Match[str]) -> str:
        nonlocal key
        key = token["key"] or key
        if token["quoted"] and key in PATH_KEYS and "\\" in _MEANT_ESCAPE.sub("", token[0]):
            return token[0].replace("\\", "\\\\")
        return token[0].replace("\xa0", " ") if token["key"] or token[0] == "\xa0" else token[0]

    return _TOKEN.sub(repair, text)


def _explain(complaint: str, text: str) -> str:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", complaint)
    if place is None:
        return "it holds a number that is too long."
    lines = text.split("\n")
    number = int(place[1]) if place[1] else text.rstrip().count("\n") + 1
    line = lines[number - 1].strip()[:120]
    advice = next((advice for mistake, advice in _MISTAKES if re.search(mistake, line)), None)
    cause = complaint[: place.start()].replace("Cannot overwrite a value", "The key is given twice")
    return f"line {number} is not valid TOML: {line!r}. {advice or cause + '.'}"


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.as_posix() if isinstance(value, PurePath) else value
