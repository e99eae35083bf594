"""Least dissipation against exact Stokes flows. The step shrinks with the cells."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from kvf_engine.arrays import Bools, Floats, dot, unit
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.repair import repaired
from kvf_engine.motion.liquid.bodies import Bodies
from kvf_engine.motion.liquid.flow import Flow
from kvf_engine.motion.liquid.job import LiquidJob
from kvf_engine.motion.liquid.surroundings import Surroundings
from kvf_engine.motion.liquid.weights import THICK
from kvf_engine.verify.report import Cell, Check, Report, Table

_ASKEW = Rotation.from_rotvec([0.3, 0.4, 0.2])  # so that nothing lines up with the lattice
_RATES = np.array([1.0, -0.5, -0.5])


class Case(NamedTuple):
    """In its own axes."""

    before: Facets
    after: Facets
    moves: Callable[[Floats], Floats]  # the exact displacements of (n, 3) points
    counts: Callable[[Floats], Bools] = lambda points: np.ones(len(points), dtype=bool)
    floor: Facets | None = None
    is_round: bool = False  # a unit sphere, whose spin no shape shows, and which is not measured


def extension(step: float) -> Case:
    """A unit sphere, stretched at the rates E.

    With no shear stress at its surface, Lamb's solution is u = (8/5 − r²) E x + 2/5 (x · E x) x.
    So the surface slides only 3/5 as far as under E x itself.
    """

    def velocity(x: Floats) -> Floats:
        return (1.6 - dot(x, x))[:, None] * _RATES * x + 0.4 * dot(x, _RATES * x)[:, None] * x

    ball, strain = _ball(), 0.1 * step
    before, after = (_moved(ball, ball.vertices * np.exp(s * _RATES)) for s in (-strain, strain))
    return Case(
        before, after, lambda x: 2 * strain * velocity(x + strain * velocity(x)), is_round=True
    )


def tumble(step: float) -> Case:
    """An ellipsoid turns about an oblique axis as it flies."""
    turn, shift = Rotation.from_rotvec(step * np.array([0.3, 0.6, 0.45])), [0.3 * step, 0, 0]
    egg = _moved(_ball(), _ball().vertices * [1.4, 1.0, 0.7])
    after = _moved(egg, turn.apply(egg.vertices) + shift)
    return Case(egg, after, lambda x: turn.apply(x) + shift - x)


def film(step: float) -> Case:
    """Nusselt's film of depth 1, which sticks to its slope: u = 2 z − z².

    Only its two ends show any motion, and they show only the flux. The middle of its top is
    measured, which must run 3/2 as fast as the mean.
    """

    def moves(x: Floats) -> Floats:
        return 0.5 * step * x[:, 2:] * (2 - x[:, 2:]) * np.array([1.0, 0, 0])

    slab = _box([-3, -0.75, 0], [3, 0.75, 1], layers=32)
    return Case(
        slab,
        _moved(slab, slab.vertices + moves(slab.vertices)),
        moves,
        lambda x: (np.abs(x[:, 0]) < 1) & (x[:, 2] > 0.999),
        _box([-9, -9, -1], [9, 9, 0], layers=1),
    )


def error(case: Case, cell_size: float) -> float:
    """The root mean square error on the surface, over that of the exact displacement."""
    source, target = (Bodies.of(_askew(each), cell_size) for each in (case.before, case.after))
    floor = _askew(case.floor) if case.floor else None
    # As in any penalty method, the volume's must stiffen as the cells shrink.
    stokes = THICK._replace(inertia=2e-3 * case.is_round, bulk=200 / cell_size)
    job = LiquidJob(source, target, stokes, None, Surroundings(obstacles=floor), tolerance=1e-3)
    samples = source.thinned
    found = Flow.from_arrays(job())(samples.points, samples.normals)[0] - samples.points
    points, found = _ASKEW.inv().apply(samples.points), _ASKEW.inv().apply(found)
    exact, counted = case.moves(points), case.counts(points)
    wrong = found - exact
    if case.is_round:
        wrong -= np.cross(1.5 * np.cross(points, wrong).mean(axis=0), points)
    return float(np.linalg.norm(wrong[counted]) / np.linalg.norm(exact[counted]))


def run(quick: bool) -> Report:
    counts = (3, 6) if quick else (3, 6, 12)
    rows: list[list[Cell]] = []
    checks = []
    for name, case, most in (
        ("drop under extension", extension, 0.04),
        ("rigid tumble", tumble, 0.02),
        ("film on a slope", film, 0.05),
    ):
        errors = [error(case(1 / count), 1 / count) for count in counts]
        order = -float(np.polyfit(np.log(counts), np.log(errors), 1)[0])
        rows.append([name, *(f"{each:.2e}" for each in errors), f"{order:.2f}"])
        checks += [
            Check(f"order for the {name}", order, low=0.75),
            Check(f"error for the {name}, at h = 1/6", errors[1], high=most),
        ]
    header = ["", *(f"h = 1/{count}" for count in counts), "Order"]
    table = Table("The relative error of the surface's displacement:", header, rows)
    return Report("A liquid from its shapes", [table], checks)


def _askew(facets: Facets) -> Facets:
    return repaired(_ASKEW.apply(facets.vertices), facets.faces)


def _moved(facets: Facets, vertices: Floats) -> Facets:
    return Facets(vertices, facets.faces)


def _ball(count: int = 12_000) -> Facets:
    """The hull of Fibonacci points."""
    heights, angles = (
        1 - (2 * np.arange(count) + 1) / count,
        np.pi * (3 - 5**0.5) * np.arange(count),
    )
    radii = np.sqrt(1 - heights**2)
    points = unit(np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights]))
    return Facets(points, ConvexHull(points).simplices)


def _box(low: list[float], high: list[float], layers: int) -> Facets:
    """Cut into layers along z, so that it can be sheared."""
    ring = [(low[0], low[1]), (high[0], low[1]), (high[0], high[1]), (low[0], high[1])]
    vertices = [(*xy, z) for z in np.linspace(low[2], high[2], layers + 1) for xy in ring]
    sides = [(a, a + 1 - 4 * (a % 4 == 3)) for a in range(4 * layers)]
    quads = np.array(
        [(3, 2, 1, 0), 4 * layers + np.arange(4), *((a, b, b + 4, a + 4) for a, b in sides)]
    )
    return Facets(np.array(vertices), np.vstack([quads[:, :3], quads[:, [0, 2, 3]]]))
