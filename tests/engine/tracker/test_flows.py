"""Velocities on surfaces that are remeshed on every frame, against exact flows."""

import numpy as np
import pytest
import trimesh
from scipy.spatial import Delaunay

import kvf_engine as kvf
from kvf_engine.cli import commands

pytestmark = pytest.mark.filterwarnings("error::kvf_engine.TrackingWarning")


def tracked(meshes, seeds=300, guide=None, **options):
    surface = kvf.mesh_sequence(meshes)
    return kvf.track(surface, seeds, range(len(meshes)), guide=guide or {}, workers=1, **options)


def sheet(frame, flow, height=lambda x, y: 0 * x):
    """The square from −1 to 1, with other vertices on each frame."""
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 41 + frame % 3)] * 2), axis=2).reshape(-1, 2)
    vertices = np.column_stack([grid, height(*grid.T)])
    return vertices, Delaunay(grid).simplices, flow(vertices)


def vortex(turn):
    """Radians a frame at the radius 0.5, and less further out. Its spin is not its paths' turn."""

    def rate(points):
        return turn * 0.5 / (0.25 + np.square(points[:, :2]).sum(axis=1))

    return rate, lambda points: rate(points)[:, None] * np.cross([0, 0, 1], points)


def dip(x, y):
    return -0.3 * np.exp(-4 * (x * x + y * y))


@pytest.mark.parametrize("turn", [0.1, 0.7, 1.5])
def test_a_whirlpool_keeps_its_particles_on_their_circles(turn):
    rate, flow = vortex(turn)
    seeds = np.column_stack([np.linspace(0.3, 0.8, 20), np.zeros((20, 2))])
    meshes = [sheet(frame, flow, dip) for frame in range(4)]
    result = tracked(meshes, seeds, {"velocity_scale": 1})
    start, end = (each[:, :2] @ [1, 1j] for each in result.positions[[0, -1]])
    angles = 3 * rate(result.positions[0])
    assert result.alive.all()
    assert (np.abs(end - start * np.exp(1j * angles)) < 0.02 * angles * np.abs(start)).all()


def pipe(frame, speed):
    """A stream from z = 0 to 3, whose caps are its inlet and its drain."""
    mesh = trimesh.creation.cylinder(
        radius=0.3, segment=[[0, 0, 0], [0, 0, 3]], sections=20 + frame
    )
    vertices, faces = trimesh.remesh.subdivide_to_size(mesh.vertices, mesh.faces, 0.3)
    return vertices, faces, np.tile([0, 0, speed], (len(vertices), 1))


@pytest.mark.parametrize("first", [0, 5])
def test_a_steady_stream_flows_from_its_inlet_to_its_drain(first):
    meshes = [pipe(frame, 4.8) for frame in range(first, first + 7)]
    result = tracked(meshes, 600, {"fps": 24}, keep_even=True)
    assert result.guide == "the surface's velocity, in units a second"
    heights, lasting = result.positions[..., 2], result.alive[0] & result.alive[-1]
    np.testing.assert_allclose((heights[-1] - heights[0])[lasting], 1.2, atol=0.08)
    assert not result.alive[-1, :600][heights[0, :600] > 1.9].any()
    assert np.histogram(heights[-1, result.alive[-1]], 4, (0.2, 2.8))[0].min() > 70


def test_nothing_queues_at_the_end_of_a_slow_river():
    meshes = [sheet(frame, lambda p: 0 * p + [0.012, 0, 0]) for frame in range(20)]
    result = tracked(meshes, 500, {"velocity_scale": 1})
    reach = result.positions[0, :, 0] + 19 * 0.012
    assert result.alive[-1, reach < 1].all()
    assert not result.alive[-1, reach > 1.08].any()


def test_a_river_whose_mesh_only_bobs_flows_all_the_same():
    def wave(frame):
        def flow(points):
            return (
                0 * points + [0.05, 0, 0] + 0.005 * np.cos(phase(points[:, 0]))[:, None] * [0, 0, 1]
            )

        def phase(x):
            return 5 * x - 0.15 * frame

        return sheet(0, flow, lambda x, y: 0.05 * np.sin(phase(x)))

    result = tracked([wave(frame) for frame in range(5)], guide={"velocity_scale": 1})
    steps = (result.positions[-1] - result.positions[0])[result.alive[-1], 0]
    assert np.median(steps) == pytest.approx(0.2, abs=0.005)


def test_a_spray_of_a_thousand_drops():
    """Each flies several times its size in a frame, and the unit must be measured."""
    rng, drop = np.random.default_rng(0), trimesh.creation.icosphere(0, radius=0.012)
    starts, speeds = rng.uniform(-1, 1, (1000, 3)), rng.normal([1, 0, 2], 0.3, (1000, 3))
    gravity, meshes, centres = np.array([0, 0, -9.8]), [], []
    for t in np.arange(5) / 30:
        centres.append(starts + speeds * t + gravity * t * t / 2)
        order = rng.permutation(1000)
        vertices = (centres[-1][order, None] + drop.vertices).reshape(-1, 3)
        faces = (drop.faces + 12 * np.arange(1000)[:, None, None]).reshape(-1, 3)
        meshes.append((vertices, faces, (speeds + gravity * t)[order].repeat(12, axis=0)))
    result = tracked(meshes, centres[0] + drop.triangles_center[0])
    assert result.guide.endswith("at 30 frames a second")
    errors = np.linalg.norm(result.positions[-1] - centres[-1] - drop.triangles_center[0], axis=1)
    assert np.mean(result.alive[-1] & (errors < 0.005)) > 0.97


def ball(frame, velocity, place=0.0):
    mesh = trimesh.creation.uv_sphere(count=[14 + frame, 14])
    return mesh.vertices + place * frame * np.eye(3)[0], mesh.faces, velocity(mesh.vertices)


def spin(points):
    return np.cross([0, 0, 2.4], points)


def test_a_guessed_unit_says_so_and_names_its_setting():
    with pytest.warns(kvf.TrackingWarning, match="as a guess.*set fps or velocity_scale"):
        assert "taken to be" in tracked([ball(frame, spin) for frame in range(3)]).guide


def test_a_stride_counts_in_the_frame_rate():
    surface = kvf.mesh_sequence([ball(frame, spin) for frame in range(5)], frames={"stride": 2})
    result = kvf.track(surface, 100, [0, 2, 4], guide={"fps": 24}, workers=1)
    start, end = (each[:, :2] @ [1, 1j] for each in result.positions[[0, -1]])
    assert np.angle(end @ start.conj()) == pytest.approx(0.4, rel=0.02)


def test_velocities_that_are_all_zero_are_named():
    with pytest.warns(kvf.TrackingWarning, match="velocities are all zero"):
        assert tracked([ball(k, np.zeros_like, 0.1) for k in range(3)]).guide == "shape alone"


@pytest.mark.parametrize("blank", [0, 3])
def test_one_frame_of_zeros_does_not_halve_its_steps(blank):
    meshes = [ball(k, lambda p, k=k: 0 * p + [4.8 * (k != blank), 0, 0], 0.2) for k in range(6)]
    result = tracked(meshes, guide={"fps": 24})
    assert result.alive.all()
    np.testing.assert_allclose(np.diff(result.positions[..., 0].mean(axis=1)), 0.2, atol=0.02)


def test_a_true_start_from_rest_is_believed():
    meshes = [ball(k, lambda p, k=k: 0 * p + [0.2 * k, 0, 0], 0.1 * k) for k in range(4)]
    result = tracked(meshes, guide={"velocity_scale": 1})
    np.testing.assert_allclose(np.diff(result.positions[:2, :, 0].mean(axis=1)), 0.1, atol=0.01)


def test_ripples_that_overrule_a_stated_unit_say_so():
    def ripples(frame):
        return lambda x, y: 0.04 * np.sin(6 * (x - 0.15 * frame))

    meshes = [sheet(k, lambda p: 0 * p + [1.2, 0, 0], ripples(k)) for k in range(4)]
    with pytest.warns(kvf.TrackingWarning, match=r"scaled by (3|2\.9).*velocity_scale = 1"):
        tracked(meshes, guide={"fps": 24})


def test_a_liquid_that_starts_late_and_at_rest_has_velocities():
    dry = np.empty((0, 3)), np.empty((0, 3), int)
    meshes = [dry] * 12 + [ball(k, np.zeros_like) for k in range(4)] + [ball(0, spin)] * 2
    with pytest.warns(kvf.TrackingWarning, match="appear"):
        assert tracked(meshes, guide={"fps": 24}).guide.startswith("the surface's velocity")


def test_contradicted_velocities_can_be_forced():
    meshes = [ball(frame, lambda p: 0 * p + [0, 0, 0.1]) for frame in range(3)]
    with pytest.warns(kvf.TrackingWarning, match="does not fit the surface on frames 0 to 2"):
        assert tracked(meshes, guide={"velocity_scale": 1}).guide == "shape alone"
    forced = tracked(meshes, [[1, 0, 0]], {"use": "velocities", "velocity_scale": 1})
    assert forced.positions[-1, 0, 2] == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize("scale", [1, -1])
def test_no_advice_asks_for_a_guide_that_is_in_use_or_was_refused(tmp_path, scale):
    for frame in range(6):
        vertices, faces, _ = ball(frame, spin)
        vertices = vertices * np.exp(0.3 * frame * np.array([1, 0, -1]))
        velocities = scale * 0.3 * vertices * [1, 0, -1]
        np.savez(tmp_path / f"f{frame}.npz", vertices=vertices, faces=faces, v=velocities)
    (tmp_path / "s.toml").write_text('[surface]\nmeshes = "f*.npz"\n[particles]\ncount = 300')
    out = tmp_path / "out.npz"
    assert commands.main(["track", str(tmp_path / "s.toml"), "-o", str(out), "--workers", "1"]) == 0
    result = kvf.Result.load(out)
    assert result.guide.startswith("the surface's velocity" if scale > 0 else "shape alone")
    assert result.verdict.worst.stretched > 0.2 if scale > 0 else "hard to" in str(result.warnings)
    assert not [warning for warning in result.warnings if "a guide" in warning]


@pytest.mark.parametrize("scale", [0, "2", [1, 2, 3], float("nan"), True])
def test_a_mistaken_scale_is_refused(scale):
    with pytest.raises(kvf.InputError, match="velocity_scale"):
        tracked([ball(0, spin)] * 3, guide={"velocity_scale": scale})
