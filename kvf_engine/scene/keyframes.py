"""Metaballs written by hand: a list of elements, each with its settings and perhaps keys."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.files.metaballs import TYPES, MetaballSamples
from kvf_engine.limits import MAX_KEYFRAMED_SAMPLES
from kvf_engine.options import check_choice
from kvf_engine.scene.keys import Table, check_table
from kvf_engine.scene.values import number, numbers
from kvf_engine.surface.animation import Curves

# What can be keyed, with Blender's defaults. A rotation is XYZ Euler angles in degrees.
_DEFAULTS: dict[str, Any] = {
    "location": [0, 0, 0],
    "rotation": [0, 0, 0],
    "size": [1, 1, 1],
    "radius": 2,
    "stiffness": 2,
}
_SWITCHES = ("negative", "hidden")
# Sparser samples cut corners and lose whole turns; denser ones reach the limit sooner.
_SAMPLES_BETWEEN_KEYS = 16
_DEGREES_BETWEEN_SAMPLES = 10


def keyframed_metaballs(elements: Any, threshold: Any) -> MetaballSamples:
    """Samples from the first key to the last, dense enough to follow several full turns."""
    if not _is_list_of_tables(elements) or not elements:
        raise InputError("metaballs must be a file's name, or tables under [[surface.metaballs]].")
    keyed = [key for element in elements for key in _keys(element)]
    _check_size(
        len(elements), _SAMPLES_BETWEEN_KEYS * len({repr(key.get("time")) for key in keyed})
    )
    curves = [_curves(element, f"metaball {i}") for i, element in enumerate(elements, 1)]
    times = _sample_times(curves)
    sampled = {
        name: np.stack([_sample(element[name], times) for element in curves], axis=1)
        for name in _DEFAULTS
    }
    shape = len(times), len(elements)
    turns = Rotation.from_euler("xyz", sampled["rotation"].reshape(-1, 3), degrees=True)

    def constant(name: str, default: Any) -> Any:
        return np.broadcast_to([element.get(name, default) for element in elements], shape)

    return MetaballSamples(
        times=times,
        threshold=np.full(len(times), number("threshold", threshold)),
        type=np.char.upper(constant("type", "ball")),
        matrix=np.broadcast_to(np.eye(4), (*shape, 4, 4)),
        location=sampled["location"],
        rotation=turns.as_quat()[:, [3, 0, 1, 2]].reshape(*shape, 4),
        size=sampled["size"],
        radius=sampled["radius"][..., 0],
        stiffness=sampled["stiffness"][..., 0],
        negative=constant("negative", False),
        hidden=constant("hidden", False),
    )


def _is_list_of_tables(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(item, Mapping) for item in value)


def _keys(element: Table) -> list[Table]:
    keys = element.get("keys", [])
    if not _is_list_of_tables(keys) or not all("time" in key for key in keys):
        raise InputError(
            "A metaball's keys must be like [{ time = 0, location = [0, 0, 0] }, ...]."
        )
    return list(keys)


def _curves(element: Table, which: str) -> dict[str, Curves]:
    check_table(element, ["type", *_DEFAULTS, *_SWITCHES, "keys"], f"in {which}")
    kinds = tuple(name.lower() for name in TYPES)
    check_choice(f"The type of {which}", element.get("type", "ball"), kinds)
    for name in _SWITCHES:
        if not isinstance(element.get(name, False), bool):
            raise InputError(f"{name} of {which} must be true or false.")
    for key in _keys(element):
        check_table(key, ["time", *_DEFAULTS], f"in a key of {which}")
    return {name: _curve(element, name, which) for name in _DEFAULTS}


def _curve(element: Table, name: str, which: str) -> Curves:
    keys = [key for key in _keys(element) if name in key]
    keys = keys or [{"time": 0, name: element.get(name, _DEFAULTS[name])}]
    shape = np.shape(_DEFAULTS[name])
    what = "3 numbers" if shape else "a number"
    values = np.array([numbers(f"The {name} of {which}", key[name], what, shape) for key in keys])
    if name in ("size", "radius", "stiffness") and (values < 0).any():
        raise InputError(f"The {name} of {which} cannot be below 0.")
    times = np.array([number(f"A time of {which}", key["time"]) for key in keys])
    if len(np.unique(times)) < len(times):
        raise InputError(f"The {name} of {which} has two keys at the same time.")
    order = np.argsort(times)
    return Curves.through(times[order], values[order].reshape(len(keys), -1), peaks_between=False)


def _sample_times(curves: list[dict[str, Curves]]) -> Floats:
    keyed = [
        curve.times for element in curves for curve in element.values() if len(curve.times) > 1
    ]
    if not keyed:
        return np.zeros(1)
    knots = np.unique(np.concatenate(keyed))
    turned = np.zeros(len(knots) - 1)
    for element in curves:
        changes = np.diff(_sample(element["rotation"], knots), axis=0)
        turned = np.maximum(turned, np.abs(changes).sum(axis=1))
    counts = np.maximum(np.ceil(turned / _DEGREES_BETWEEN_SAMPLES), _SAMPLES_BETWEEN_KEYS)
    _check_size(len(curves), counts.sum())
    pieces = zip(pairwise(knots), counts, strict=True)
    return np.unique(np.concatenate([np.linspace(*ends, int(count) + 1) for ends, count in pieces]))


def _sample(curve: Curves, times: Floats) -> Floats:
    if len(curve.moving) == 0:
        return np.tile(curve.first, (len(times), 1))
    return np.array([curve.at(t)[0] for t in times])


def _check_size(elements: int, samples: float) -> None:
    if elements * max(samples, _SAMPLES_BETWEEN_KEYS) > MAX_KEYFRAMED_SAMPLES:
        raise InputError(
            f"These metaballs need over {MAX_KEYFRAMED_SAMPLES:,} samples, which is the limit. "
            "Use fewer elements, keys or turns, or a metaball file."
        )
