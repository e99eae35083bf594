"""method = "liquid", on flows that are known exactly."""

import numpy as np
import pytest
import skfem
from scipy import sparse
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import kvf_engine as kvf
from kvf_engine.mesh.repair import repaired
from kvf_engine.motion.liquid import forms
from kvf_engine.motion.liquid.bodies import Bodies
from kvf_engine.motion.liquid.energy import Energy
from kvf_engine.motion.liquid.filling import Filling
from kvf_engine.motion.liquid.survey import guess_viscosity
from kvf_engine.options import Options
from kvf_engine.scene import scene_from_table
from kvf_engine.shot.planning import plan_shot
from tests.liquids.turned import SIDEWAYS, lathe, pour

pytestmark = pytest.mark.filterwarnings("error::kvf_engine.TrackingWarning")


def ball(radius=1.0, centre=(0, 0, 0), seed=0, count=1500):
    heights, angles = 1 - (2 * np.arange(count) + 1) / count, 2.39996323 * np.arange(count)
    rings = np.sqrt(1 - heights**2)
    points = np.c_[rings * np.cos(angles), rings * np.sin(angles), heights]
    points = Rotation.random(random_state=seed).apply(points)
    return radius * points + centre, ConvexHull(points).simplices


def joined(*meshes):
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in meshes)])
    faces = [faces + start for (_, faces), start in zip(meshes, starts, strict=False)]
    return np.vstack([vertices for vertices, _ in meshes]), np.vstack(faces)


def tracked(meshes, seeds=400, **options):
    meshes = list(meshes)
    options = {"method": "liquid", "viscosity": "thick", "workers": 1} | options
    return kvf.track(kvf.mesh_sequence(meshes), seeds, range(len(meshes)), **options)


def stream_speed(result, step):
    """Down the stream, of the particles halfway along it."""
    before, after = (SIDEWAYS.inv().apply(result.positions[k]) for k in (step, step + 1))
    counted = result.alive[step + 1] & (before[:, 2] > 0.9) & (before[:, 2] < 1.6)
    assert counted.sum() > 10
    return np.median((before - after)[counted, 2])


def test_the_tables_assemble_the_forms():
    filling = Filling.of(Bodies.of(repaired(*ball()), 0.6))
    elements, energy = filling.elements, Energy.of(filling, np.zeros(len(filling.cubes)), 1.0)
    mesh = skfem.MeshTet(elements.nodes.T.copy(), elements.simplices.T.copy())
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTetP1()), intorder=2)
    wet = np.repeat(filling.fractions[:, None], basis.X.shape[1], axis=1)
    assert abs(forms.dissipation.assemble(basis, wet=wet) - energy.matrix.to_sparse()).max() < 1e-12

    by_tetrahedron = forms.dilatation.assemble(
        basis, basis.with_element(skfem.ElementTetP0()), wet=wet
    )
    by_cube = sparse.kron(sparse.identity(len(filling.cubes)), np.ones((1, 5))) @ by_tetrahedron
    assert abs(by_cube - sparse.diags(filling.cube_volumes) @ energy.divergence).max() < 1e-12
    lumped = forms.momentum.assemble(basis, wet=wet) @ np.ones(basis.N)
    np.testing.assert_allclose(lumped[::3], filling.masses)


def test_a_bubble_is_a_hole_in_its_body():
    bodies = Bodies.of(repaired(*joined(ball(), ball(0.5), ball(0.5, (2, 0, 0)))), 0.15)
    np.testing.assert_allclose(np.sort(bodies.volumes), np.pi / 6 * np.array([1, 7]), rtol=0.01)
    assert Filling.of(bodies).volumes.sum() * 0.15**3 == pytest.approx(4 / 3 * np.pi, rel=0.04)


@pytest.mark.parametrize("viscosity", ["thick", "thin"])
def test_a_steady_stream_falls_about_as_fast_as_its_pool_fills(viscosity):
    """It is five cells wide, and loses a fifth of its flux to the lattice."""
    result = tracked(pour(5), viscosity=viscosity, cell_size=0.1)
    speeds = [stream_speed(result, step) for step in (1, 2, 3)]
    assert np.mean(speeds) == pytest.approx(0.1, rel=0.25)


def test_a_drain_is_an_inlet_backwards():
    """The truth is −0.1. The pool's surface is slow to turn the sharp corner into the stream."""
    result = tracked(list(pour(4))[::-1], cell_size=0.1)
    assert -0.11 < np.mean([stream_speed(result, k) for k in range(3)]) < -0.05
    assert result.alive[-1].sum() < result.alive[0].sum()


def test_a_pour_that_is_tracked_as_a_solid_names_the_method():
    with pytest.warns(kvf.TrackingWarning, match='looks like a liquid.*method = "liquid"'):
        tracked(pour(5, speed=0.5), 20, method="auto", guide="none", cell_size=0.3)


def test_a_drop_keeps_its_particles_and_does_not_drag_what_it_passes():
    """It is a third of a cell wide, and comes within a fifth of a cell."""
    path = [(1.06, 0.04 * frame - 0.08, 0) for frame in range(5)]
    meshes = [joined(ball(), ball(0.025, centre, k, 60)) for k, centre in enumerate(path)]
    seeds = np.vstack([ball(0.025, path[0], count=20)[0], ball(count=200)[0], [[1, 0, 0]]])
    result = tracked(meshes, seeds, viscosity="thin")
    moves = result.positions[-1] - result.positions[0]
    assert result.alive.all()
    assert np.abs(moves[:20] - [0, 0.16, 0]).max() < 0.02
    assert np.abs(moves[20:]).max() < 0.005


def test_a_formula_is_followed_through_its_frames():
    along, across = "(x - t/8) cos(t/9) + y sin(t/9)", "y cos(t/9) - (x - t/8) sin(t/9)"
    formula = f"({along})^2 + 4 ({across})^2 + 2 z^2 = 1"
    result = kvf.track(formula, 200, range(5), method="liquid", viscosity="thick", workers=1)
    centres = np.outer([3, 4], [1 / 8, 0, 0])
    exact = Rotation.from_rotvec([0, 0, 1 / 9]).apply(result.positions[3] - centres[0]) + centres[1]
    errors, ways = (np.linalg.norm(exact - result.positions[k], axis=1) for k in (4, 3))
    assert errors.mean() < 0.05 * ways.mean()


def pipe(frames=4):
    return [lathe([(0, 0), (0.25, 0), (0.25, 2), (0, 2)], k * 0.37) for k in range(frames)]


def test_a_flow_that_cannot_be_seen_is_named():
    with pytest.warns(kvf.TrackingWarning, match="hardly changes on frame"):
        result = tracked(pipe())
    assert np.abs(result.positions[-1] - result.positions[0])[:, 2].max() < 0.01


def test_named_openings_drive_a_river_that_shows_nothing(tmp_path):
    for frame, (vertices, faces) in enumerate(pipe()):
        np.savez(tmp_path / f"f{frame}.npz", vertices=SIDEWAYS.apply(vertices), faces=faces)
    vertices, faces = ball(0.3, count=50)
    np.savez(tmp_path / "sink.npz", vertices=vertices, faces=faces, transform=[np.eye(4)] * 4)
    inlet = {"sphere": SIDEWAYS.apply([0, 0, 2]).tolist(), "radius": 0.3, "speed": 0.05}
    table = {
        "surface": {"meshes": "f*.npz"},
        "time": {"start": 0, "end": 6},
        "guide": {"inlets": [inlet], "drains": "sink.npz"},
    }
    scene = scene_from_table(table, tmp_path)
    result = kvf.track(
        scene.surface, 400, scene.times, method="liquid", guide=scene.options.guide, workers=1
    )
    assert stream_speed(result, 2) == pytest.approx(0.1, rel=0.1)


def test_growth_with_no_opening_is_even_and_is_named():
    with pytest.warns(kvf.TrackingWarning, match="no inlet or drain was found"):
        result = tracked([ball(1.03**k, seed=k) for k in range(6)], cell_size=0.25)
    np.testing.assert_allclose(result.positions[-1], 1.03**5 * result.positions[0], atol=0.03)


def test_a_swirl_coasts_through_a_gap_in_its_velocities():
    """Registration would stop it, since the shape shows nothing."""
    frames, drift = [], np.array([0.05, 0, 0])
    for frame in range(7):
        vertices, faces = ball(seed=frame)
        velocities = np.cross([0, 0, 0.1], vertices) + drift
        frames.append((vertices + frame * drift, faces, velocities + (np.nan if frame == 4 else 0)))
    with pytest.warns(kvf.TrackingWarning, match="missing or not finite"):
        result = tracked(frames, method="auto", viscosity="thin", guide={"velocity_scale": 1})
    exact = Rotation.from_rotvec([0, 0, 0.6]).apply(result.positions[0]) + 6 * drift
    assert np.abs(result.positions[-1] - exact).max() < 0.05


@pytest.mark.parametrize(("phase", "expected"), [(np.log1p, "thick"), (np.sin, "thin")])
def test_a_liquid_that_overshoots_is_thin(phase, expected):
    stretches = [np.exp(0.2 * phase(0.6 * k) * np.array([1, -0.5, -0.5])) for k in range(14)]
    meshes = [(ball(seed=k)[0] * s, ball(seed=k)[1]) for k, s in enumerate(stretches)]
    assert guess_viscosity(plan_shot(kvf.mesh_sequence(meshes), range(14), Options())) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"viscosity": "runny"}, "viscosity must be one of auto, thick, thin"),
        ({"cell_size": 0.005}, "Raise cell_size"),
        ({"guide": {"inlets": [{"cone": 1}]}}, "Each of the inlets must be"),
        ({"guide": {"drains": {"box": [[0, 0, 0], [1, 1, 0]]}}}, "One of the drains is flat"),
        ({"guide": {"obstacles": {"sphere": [0, 0], "radius": 1}}}, "The sphere of one of the"),
        (
            {"guide": {"inlets": {"sphere": [0, 0, 0], "radius": 1, "transform": [np.eye(4)] * 3}}},
            "transform for 3 frames, and the shot has 2",
        ),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(kvf.InputError, match=message):
        tracked(pipe(2), **options)


def test_a_plane_curve_is_refused():
    with pytest.raises(kvf.InputError, match="needs a 3D scene"):
        kvf.track("x^2 + y^2 = 1 + t", 10, [0, 1], bounds=[[-2, -2], [2, 2]], method="liquid")
