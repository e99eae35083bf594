"""The [surface] table: one function for each source of a moving surface."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.files.text import read_text
from kvf_engine.limits import MAX_SCENE_BYTES
from kvf_engine.options import as_bounds
from kvf_engine.scene.keys import Table, source_of
from kvf_engine.scene.paths import resolve
from kvf_engine.scene.sequences import load_meshes
from kvf_engine.scene.source import Source
from kvf_engine.scene.timing import DEFAULT_STEPS, even_times
from kvf_engine.scene.values import number, text
from kvf_engine.scene.volumes import load_volumes
from kvf_engine.surface.formula import Formula
from kvf_engine.surface.python_file import PythonFile


def load_source(surface: Table, time: Table, folder: Path, allow_python: bool) -> Source:
    name = source_of(surface)
    if name == "python" and not allow_python:
        raise InputError(
            f"This scene runs the Python file {surface['python']}, which could do anything. If you "
            "trust it, pass --allow-python; in Blender, allow Auto Run Python Scripts."
        )
    return _LOADERS[name](surface, time, folder)


def _formula(surface: Table, time: Table, folder: Path) -> Source:
    times = even_times(time)
    return Source(Formula(text("formula", surface["formula"]), _parameters(surface)), times)


def _python(surface: Table, time: Table, folder: Path) -> Source:
    times = even_times(time)
    spelling = text("python", surface["python"])
    named = re.fullmatch(r"(.{2,}):(\w+)", spelling)
    file, name = named.groups() if named else (spelling, "phi")
    path = resolve(file, folder)
    sides = np.diff(as_bounds(surface["bounds"]), axis=0) if "bounds" in surface else np.array(4.0)
    level_set = PythonFile(
        source=read_text(path, MAX_SCENE_BYTES),
        filename=str(path.resolve()),
        name=name,
        parameters=tuple(_parameters(surface).items()),
        length=float(sides.min()) / 4,
        duration=float(np.ptp(times)),
    )
    return Source(level_set, times, (path,))


def _metaballs(surface: Table, time: Table, folder: Path) -> Source:
    from kvf_engine.files.metaballs import read_metaballs
    from kvf_engine.scene.keyframes import keyframed_metaballs
    from kvf_engine.surface.metaballs import Metaballs

    if not isinstance(surface["metaballs"], str):
        samples = keyframed_metaballs(surface["metaballs"], surface.get("threshold", 0.6))
        return Source(Metaballs.through(samples), _times_within(time, samples.times, DEFAULT_STEPS))
    if "threshold" in surface:
        raise InputError("threshold goes with a list of metaballs; a file holds its own.")
    path = resolve(surface["metaballs"], folder)
    samples = read_metaballs(path)
    times = _times_within(time, samples.times, len(samples.times) - 1) if time else samples.times
    return Source(Metaballs.through(samples), times, (path,))


def _times_within(time: Table, sampled: Floats, steps: int) -> Floats:
    """By default, from the first sample to the last."""
    if len(sampled) == 1:
        return even_times(time, float(sampled[0]))
    return even_times({"start": sampled[0], "end": sampled[-1], **time}, steps=steps)


def _parameters(surface: Table) -> dict[str, float]:
    parameters = surface.get("parameters", {})
    if not isinstance(parameters, Mapping):
        raise InputError("parameters must be a table of numbers, like { a = 0.5, b = 2 }.")
    return {name: number(f"The parameter {name}", value) for name, value in parameters.items()}


_LOADERS: dict[str, Callable[[Table, Table, Path], Source]] = {
    "formula": _formula,
    "python": _python,
    "meshes": load_meshes,
    "volumes": load_volumes,
    "metaballs": _metaballs,
}
