"""The keys of [particles] that say where particles are born, and for how long they live."""

from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.files.arrays import read_npz
from kvf_engine.files.reading import FormatError, reading
from kvf_engine.options import MEASURED_DENSITIES, DensityField, Emission
from kvf_engine.scene.keys import Table
from kvf_engine.scene.listing import listed_files
from kvf_engine.scene.values import numbers, text, whole
from kvf_engine.surface.formula import Formula


def load_emission(
    particles: Table, parameters: Table, frames: int, folder: Path
) -> tuple[Emission, list[Path]]:
    """With the files that it reads. Each of them is read once, as a check."""
    for key, needed in (
        ("density_range", "density"),
        ("density_files", "density"),
        ("confine", "file"),
    ):
        if key in particles and needed not in particles:
            raise InputError(f"{key} goes with {needed}, which [particles] lacks.")
    span, files = None, list[Path]()
    if "density_range" in particles:
        what = "the values for none and for the full density, like [0.5, 2]"
        none, full = numbers("density_range", particles["density_range"], what, (2,))
        span = float(none), float(full)
    name = text("density", particles["density"]) if "density" in particles else None
    density: str | DensityField | None = name
    if name is not None and "density_files" in particles:
        files = listed_files("density_files", particles["density_files"], folder, [".npz"]).paths
        if len(files) != frames:
            raise InputError(f"density_files has {len(files)} files for {frames} frames.")
        read = lru_cache(maxsize=1)(partial(_read, name))
        for path in files:
            read(path)
        density = partial(_nearest_value, lambda frame: read(files[frame]))
    elif name is not None and name not in MEASURED_DENSITIES:
        formula = Formula(name, parameters)
        density = lambda points, _, t: formula.value(points, t)  # noqa: E731
    lifetime = whole(particles.get("lifetime"))
    return Emission(density, span, lifetime, particles.get("confine", False)), files


def _read(name: str, path: Path) -> tuple[Floats, Floats]:
    with reading(path):
        arrays = read_npz(path, "vertices", name)
        points, values = arrays["vertices"], arrays[name]
        are_numbers = {points.dtype.kind, values.dtype.kind} <= set("biuf")
        if not are_numbers or values.ndim != 1 or points.shape != (len(values), 3):
            raise FormatError(f"it needs (n, 3) vertices, and one number in {name} for each.")
        if not np.isfinite(points).all():
            raise FormatError("its vertices are not all finite.")
        return points.astype(float), values.astype(float)


def _nearest_value(
    read: Callable[[int], tuple[Floats, Floats]], points: Floats, frame: int, t: float
) -> Floats:
    from scipy.spatial import KDTree

    places, values = read(frame)
    if len(places) == 0:
        return np.zeros(len(points))
    return values[KDTree(places[:, : points.shape[1]], balanced_tree=False).query(points)[1]]
