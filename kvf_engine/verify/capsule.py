"""The bending capsule: what the normal and the near-isometric velocity do to the particles."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import cKDTree

from kvf_engine.arrays import Floats, norm
from kvf_engine.options import Seeding
from kvf_engine.result.result import Result
from kvf_engine.scene import load_scene, shipped_scenes
from kvf_engine.tracker.track import track
from kvf_engine.verify.plots import panels
from kvf_engine.verify.report import Cell, Check, Report, Table

_AS_IN_THE_PAPER = {"integrator": "euler", "project": False}
_RUNS: dict[str, dict[str, Any]] = {
    "normal velocity": {"method": "normal", **_AS_IN_THE_PAPER},
    "saddle point": {"method": "saddle", **_AS_IN_THE_PAPER},
    "default": {},
}
_NEIGHBOURS = 6


def run(quick: bool) -> Report:
    """The seeds are even: the paper's crowd at the poles, which would weight the statistics."""
    scene = load_scene(shipped_scenes()["capsule"])
    times = scene.times[::6] if quick else scene.times
    run_with = partial(track, bounds=scene.options.bounds, cell_size=scene.options.cell_size)
    results = {
        label: run_with(scene.surface, Seeding(3000), times, workers=1, **options)
        for label, options in _RUNS.items()
    }
    rows = [_row(label, result) for label, result in results.items()]
    normal, *others = results.values()
    checks = []
    for label, result in zip(list(results)[1:], others, strict=True):
        spread = np.log(density(result)).std() / np.log(density(normal)).std()
        distortion = result.distortion / normal.distortion
        checks += [
            Check(f"{label} over normal: distortion", distortion, high=0.4),
            Check(f"{label} over normal: spread of log density", spread, high=0.5),
        ]
    header = ["Velocity", "Distortion", "Density, 5th to 95th percentile", "Off the surface"]
    table = Table(f"At t = 1, after {len(times) - 1} steps:", header, rows)
    return Report(
        "Bending capsule", [table], checks, {"capsule_density": partial(_figure, results)}
    )


def density(result: Result) -> Floats:
    """(n,) the density around each particle at the end, as a multiple of that at the start."""
    areas = []
    for points in (result.positions[0], result.positions[-1]):
        neighbours = cKDTree(points).query(points, _NEIGHBOURS + 1)[1]
        areas.append(np.square(norm(points[neighbours] - points[:, None])).sum(axis=1))
    return areas[0] / areas[1]


def _row(label: str, result: Result) -> list[Cell]:
    low, high = np.percentile(density(result), [5, 95])
    return [label, result.distortion, f"{low:.2f} to {high:.2f}", result.surface_distance[-1]]


def _figure(results: dict[str, Result]) -> Figure:
    figure, axes = panels(len(results), width=2.5)
    ends = np.concatenate([result.positions[-1, :, :2] for result in results.values()])
    corners = [ends.min(axis=0), ends.max(axis=0)]
    for panel, (label, result) in zip(axes, results.items(), strict=True):
        front = result.positions[-1, :, 2] >= 0
        x, y, _ = result.positions[-1, front].T
        shades = np.log2(density(result)[front])
        dots = panel.scatter(x, y, 9, shades, cmap="coolwarm", vmin=-2, vmax=2, linewidths=0)
        panel.set(title=label.capitalize(), aspect="equal", xticks=[], yticks=[], facecolor="0.15")
        panel.update_datalim(corners)
    bar = figure.colorbar(dots, ax=axes, label="final over initial density", extend="both")
    bar.set_ticks([-2, -1, 0, 1, 2], labels=["1/4", "1/2", "1", "2", "4"])
    return figure
