"""Each case measures its two sides in one run, and yields lines of figures."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import kvf_engine as kvf
import kvf_engine.fem.forms  # these two would load on first use, within the timing
import kvf_engine.scene.loading
from kvf_engine.band.lattice import Lattice
from kvf_engine.band.narrow_band import narrow_band
from kvf_engine.options import Options
from kvf_engine.result.store import write_frames
from kvf_engine.surface.formula import Formula
from kvf_engine.tracker import track_frames
from tests import rigs
from tests.benchmarks import peers
from tests.benchmarks.clips import load_clip, shuffled_frames
from tests.benchmarks.measure import measured
from tests.shapes import REFERENCE, rms

# It turns and deforms, so that no solve is trivial.
ELLIPSOID = "(x cos t + y sin t)^2 + ((y cos t - x sin t) / (0.7 + 0.1t))^2 + (2z)^2 - 1"
BOX = np.array([[-1.5] * 3, [1.5] * 3])


def capsule():
    peer = [sys.executable, str(Path(__file__).with_name("ngsolve_capsule.py"))]
    theirs = float(subprocess.run(peer, capture_output=True, check=True).stdout.split()[-1])
    ours = measured(_track_capsule, repeats=3)
    yield f"{theirs / ours.seconds:.0f} times as fast as NGSolve ({ours.seconds:.2f} s, {theirs} s)"
    yield f"RMS error {ours.value:.4f}, {ours.megabytes:.0f} MB"
    alike = measured(_track_capsule, {"method": "saddle", "integrator": "euler"})
    yield f"with the same problem and steps: {theirs / alike.seconds:.1f} times as fast"


def cells():
    sizes = (0.1, 0.056, 0.032, 0.018)
    costs = [measured(_track_ellipsoid, size, repeats=1 + (size > 0.03)) for size in sizes]
    for size, cost in zip(sizes, costs, strict=True):
        yield (
            f"cell {size}: {_band_nodes(size):,} nodes, {cost.seconds:.2f} s, "
            f"{cost.added_megabytes:.0f} MB added"
        )
    coarse, _, fine, _ = costs
    yield (
        f"cell 0.032 over 0.1: {fine.seconds / coarse.seconds:.1f} times the time, "
        f"{fine.added_megabytes / coarse.added_megabytes:.1f} times the added memory"
    )
    _plot_growth([_band_nodes(size) for size in sizes], costs)


def box():
    tight, roomy = (measured(_track_ellipsoid, 0.07, 1, s, repeats=3) for s in (1, 10 ** (1 / 3)))
    yield f"ten times the volume: {roomy.seconds / tight.seconds:.2f} times the time"


def workers():
    one, two = (measured(_track_ellipsoid, 0.04, count, 1, 6.5, repeats=2) for count in (1, 2))
    yield f"two are {one.seconds / two.seconds:.2f} times as fast as one ({one.seconds:.1f} s)"


def particles():
    with tempfile.TemporaryDirectory() as folder:
        small, large = (measured(_bake_particles, Path(folder), n) for n in (100_000, 1_000_000))
    yield f"1,000,000 over 250 frames: {large.seconds:.0f} s, {large.megabytes:.0f} MB"
    yield f"{large.seconds / small.seconds:.1f} times the time of 100,000"


def nodes():
    cost = measured(_track_ellipsoid, 0.0092, 1, 1, 0.01)
    yield (
        f"{_band_nodes(0.0092):,} nodes: {cost.seconds:.1f} s for one step, {cost.megabytes:.0f} MB"
    )


def fox():
    load_clip("Fox_Walk")
    ours, theirs = (measured(_track_fox, by_us) for by_us in (True, False))
    yield (
        f"{theirs.seconds / ours.seconds:.1f} times as fast as pycpd "
        f"({ours.seconds:.1f} s, {theirs.seconds:.0f} s)"
    )
    yield f"{theirs.value / ours.value:.0f} times as close to the truth"


def rebake():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for row, (vertices, faces) in enumerate(shuffled_frames(*load_clip("Fox_Survey"))):
            with (folder / f"fox_{row}.obj").open("w") as file:
                np.savetxt(file, vertices, fmt="v %.9g %.9g %.9g")
                np.savetxt(file, faces + 1, fmt="f %d %d %d")
        first, second = (measured(_bake_meshes, folder, count) for count in (4800, 6000))
    yield (
        f"with another count: {first.seconds / second.seconds:.1f} times as fast "
        f"({second.seconds:.1f} s, {first.seconds:.1f} s)"
    )


CASES = (capsule, cells, box, workers, particles, nodes, fox, rebake)


def _track_capsule(method=None):
    reference, scene = np.load(REFERENCE / "capsule.npz"), kvf.load_scene("capsule")
    seeds, bounds = reference["seeds"][:4800], scene.options.bounds
    options = {"bounds": bounds, "cell_size": 0.0875, **(method or {})}
    result = kvf.track(scene.surface, seeds, scene.times, **options)
    return rms(result.positions[-1] - reference["converged"][:4800])


def _track_ellipsoid(cell_size, workers=1, box_scale=1, duration=1):
    times = np.linspace(0, duration, int(30 * duration) + 2)
    kvf.track(ELLIPSOID, 2000, times, bounds=box_scale * BOX, cell_size=cell_size, workers=workers)


def _band_nodes(cell_size):
    lattice, width = Lattice.covering(BOX, cell_size), Options().band_width(cell_size)
    return len(narrow_band(Formula(ELLIPSOID), 0.0, lattice, width, np.eye(3)[:1]).node_keys)


def _bake_particles(folder, count):
    scene = folder / "scene.toml"
    scene.write_text(
        f'[surface]\nformula = "{ELLIPSOID}"\n[time]\nsteps = 249\n[particles]\ncount = {count}\n'
    )
    loaded = kvf.load_scene(scene)
    rows = track_frames(loaded.surface, loaded.seeds, loaded.times, loaded.options)
    write_frames(rows, folder / "out.npz")


def _track_fox(by_us):
    vertices, faces = load_clip("Fox_Walk")
    meshes, truth = shuffled_frames(vertices, faces), rigs.true_paths(vertices, faces, 2000)
    if by_us:
        paths = kvf.track(rigs.sequence(meshes), truth[0], np.arange(len(meshes))).positions
    else:
        paths = peers.coherent_point_drift(meshes, truth[0], settings={})
    return rigs.mean_error(paths, truth)


def _bake_meshes(folder, count):
    """The whole command, with Python's start."""
    (folder / "fox.toml").write_text(f'[surface]\nmeshes = "*.obj"\n[particles]\ncount = {count}\n')
    command = [sys.executable, "-m", "kvf_engine", "track", "fox.toml", "--out", "out.npz"]
    subprocess.run([*command, "--cache", "cache"], cwd=folder, check=True, capture_output=True)


def _plot_growth(nodes, costs):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 3), layout="constrained")
    series = {
        "Seconds": [cost.seconds for cost in costs],
        "Added memory (MB)": [cost.added_megabytes for cost in costs],
    }
    for axes, (label, values) in zip(figure.subplots(1, 2), series.items(), strict=True):
        axes.loglog(nodes, values, "o-", label="measured")
        axes.loglog(nodes, values[0] * np.divide(nodes, nodes[0]), ":", c="grey", label="linear")
        axes.set(xlabel="Band nodes", ylabel=label)
        axes.set_xticks(nodes, [f"{count:,}" for count in nodes])
        axes.set_yticks(values, [f"{value:.3g}" for value in values])
        axes.minorticks_off()
        axes.legend()
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/growth.png", dpi=100)
