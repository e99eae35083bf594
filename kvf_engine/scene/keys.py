"""The keys of a scene file, and what to say about one that is not among them."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from itertools import chain
from typing import Any

from kvf_engine.errors import InputError

Table = Mapping[str, Any]

FORMAT_VERSION = 3

VOLUME_KEYS = (
    *("iso", "inside", "label"),
    *("grid", "velocity_grid", "series", "channel", "axes", "voxel_size", "origin"),
)
# Each source, with the keys of [surface] that go with it.
SOURCES = {
    "formula": ("parameters",),
    "python": ("parameters",),
    "meshes": ("frames", "transform", "velocity_name", "displacement_name"),
    "volumes": ("frames", "transform", *VOLUME_KEYS),
    "metaballs": ("threshold",),
}
TABLES = {
    "surface": (*SOURCES, "bounds", *dict.fromkeys(chain(*SOURCES.values()))),
    "time": ("start", "end", "steps"),
    "particles": (
        *("count", "seeding", "file", "refill", "keep_even", "attributes"),
        *("density", "density_range", "density_files", "lifetime", "confine"),
    ),
    "guide": (
        *("use", "velocity", "meshes", "points", "transform", "pins"),
        *("fps", "velocity_scale", "name"),
        *("inlets", "drains", "obstacles"),
    ),
    "solver": (
        *("method", "viscosity", "degree", "integrator", "project", "loop"),
        *("cell_size", "band", "workers"),
    ),
    "texture": ("stretch_limit", "fade_frames", "blend_width"),
    "dye": ("objects", "meshes", "count"),
}
DYE_OBJECT_KEYS = ("color", "formula", "meshes", "transform", "reach", "first", "last")
PATH_KEYS = (
    *("python", "meshes", "volumes", "metaballs", "transform", "file", "points", "pins"),
    *("inlets", "drains", "obstacles", "density_files"),
)

# Other words for the same things, which no spelling distance would find.
_SYNONYMS = {
    "phi": "formula",
    "equation": "formula",
    "expression": "formula",
    "box": "bounds",
    "domain": "bounds",
    "params": "parameters",
    "level": "iso",
    "isovalue": "iso",
    "iso_value": "iso",
    "spacing": "voxel_size",
    "stop": "end",
    "step": "stride",
    "every": "stride",
    "labels": "label",
    "displacement": "displacement_name",
    "warp": "displacement_name",
    "n": "count",
    "number": "count",
    "seeds": "file",
    "h": "cell_size",
    "resolution": "cell_size",
    "position": "location",
    "inflow": "inlets",
    "outflow": "drains",
    "outlets": "drains",
    "colliders": "obstacles",
    "colour": "color",
}
_HOMES = {key: table for table, keys in reversed(TABLES.items()) for key in keys}


def check_keys(scene: Table) -> None:
    """Check the version, then the names of all tables and keys."""
    _check_version(scene.get("format_version", FORMAT_VERSION))
    for name, table in scene.items():
        if name in TABLES:
            if not isinstance(table, Mapping):
                raise InputError(f"{name} must be a table: a line [{name}], with keys below it.")
            check_table(table, TABLES[name], f"in [{name}]")
        elif name != "format_version":
            raise InputError(_unknown_at_top(name, table))


def check_table(table: Table, keys: Collection[str], where: str) -> None:
    for key in table:
        if key not in keys:
            raise InputError(f"Unknown key {key!r} {where}. {_advice(key, keys)}")


def source_of(surface: Table) -> str:
    """The one source that [surface] names."""
    named = [source for source in SOURCES if source in surface]
    if len(named) != 1:
        found = f", not {' and '.join(named)}" if named else ""
        raise InputError(f"[surface] needs exactly one of {', '.join(SOURCES)}{found}.")
    source = named[0]
    for key in surface:
        # An empty table of parameters says nothing, whatever the source.
        if key not in (source, "bounds", *SOURCES[source]) and not _is_empty(surface[key]):
            owners = " or ".join(name for name, keys in SOURCES.items() if key in keys)
            advice = " Did you mean 'iso'?" if (key, source) == ("threshold", "volumes") else ""
            raise InputError(f"{key} goes with {owners}, not with {source}.{advice}")
    return source


def _is_empty(value: object) -> bool:
    return isinstance(value, Mapping) and not value


def _check_version(version: object) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InputError(f"format_version must be from 1 to {FORMAT_VERSION}, not {version!r}.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"This scene has format_version {version}, and this KVF Tracker reads up to "
            f"{FORMAT_VERSION}. Update KVF Tracker."
        )


def _unknown_at_top(name: str, value: object) -> str:
    if isinstance(value, Mapping) and name not in _HOMES:
        close = _closest(name, TABLES)
        tables = ", ".join(f"[{table}]" for table in TABLES)
        advice = f"Did you mean [{close}]?" if close else f"The tables are {tables}."
        return f"Unknown table [{name}]. {advice}"
    return f"Unknown key {name!r} outside any table. {_advice(name, ['format_version'])}"


def _advice(key: str, keys: Collection[str]) -> str:
    if key == "format_version":
        return "It belongs at the top, before the first table."
    if key == "frames" and "steps" in keys:
        return "Did you mean 'steps'? To choose among a sequence's frames, put it in [surface]."
    if key in _HOMES:
        return f"It belongs in [{_HOMES[key]}]."
    close = _closest(key, keys, 0.75) or _closest(key, [*keys, *_HOMES])
    if close is None:
        return f"The keys there are {', '.join(keys)}."
    return f"Did you mean {close!r}{'' if close in keys else f' in [{_HOMES[close]}]'}?"


def _closest(word: str, choices: Collection[str], cutoff: float = 0.6) -> str | None:
    word = str(word).lower()[:100]
    if _SYNONYMS.get(word) in choices:
        return _SYNONYMS[word]
    return next(iter(get_close_matches(word, choices, 1, cutoff)), None)
