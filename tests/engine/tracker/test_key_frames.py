"""From shape alone: what the keys remember, what stays still, and what is doubted."""

import warnings

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import kvf_engine as kvf
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.triangles import Triangles
from kvf_engine.motion.keyed.steps import KeyPose
from kvf_engine.motion.registration.displacement import Displacement, Markers
from kvf_engine.motion.registration.fit import Fit
from tests import rigs
from tests.shapes import ellipsoid, rms


def capsule(points, start, end, radius):
    axis, offsets = np.subtract(end, start), points - start
    along = np.clip(offsets @ axis / (axis @ axis), 0, 1)
    return np.linalg.norm(offsets - along[:, None] * axis, axis=1) - radius


def ball(points, centre, radius):
    return np.linalg.norm(points - centre, axis=1) - radius


def box(points, half):
    beyond = np.abs(points) - half
    return np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)


def frames_of(phi, times, resolution=0.07, reach=1.6):
    corner = np.full(3, reach)
    return [
        rigs.mesh_of(lambda p, t=t: phi(p, t), -corner - 0.013, corner, resolution) for t in times
    ]


def track(meshes, seeds=400, **options):
    options = {"guide": "none", "workers": 1, "cell_size": 0.15} | options
    return kvf.track(rigs.sequence(meshes), seeds, np.arange(len(meshes)), **options)


def turned(points, angle, pivot=(0, 0, 0)):
    return Rotation.from_rotvec([0, angle, 0]).apply(points - np.array(pivot)) + pivot


def legs(points, knee, apart=0.2):
    """Two legs under a hip. The one at y > 0 bends its knee."""
    parts = [capsule(points, (0, -apart, 1), (0, apart, 1), 0.2)]
    parts += [capsule(points, (0, y, 1), (0, y, 0), 0.13) for y in (-apart, apart)]
    for y, angle in ((-apart, 0), (apart, knee)):
        parts.append(capsule(turned(points, -angle), (0, y, 0), (0, y, -1), 0.11))
    return np.min(parts, axis=0)


def shin_errors(result, knees):
    """(frames, n) of the particles on the shin that bends."""
    first = result.positions[0]
    shin = (first[:, 1] > 0.05) & (first[:, 2] < -0.3)
    truth = np.array([turned(first[shin], knee - knees[0]) for knee in knees])
    return np.linalg.norm(result.positions[:, shin] - truth, axis=2)


def test_a_cycle_brings_the_particles_back_as_well_the_fourth_time_as_the_first():
    vertices, faces = rigs.rigged_clip("tentacle", frames=12, resolution=0.1, period=12)
    cycle = [rigs.remeshed(frame - frame.mean(axis=0), faces, 0.07) for frame in vertices]
    result = track([*cycle * 4, cycle[0]], cell_size=0.14)
    gaps = [rms(positions - result.positions[0]) for positions in result.positions[12::12]]
    assert result.alive[-1].all()
    assert max(gaps) < 0.04


def test_a_part_keeps_its_key_while_another_sprouts_new_surface():
    def both(points, k):
        angle, length = 0.5 * np.sin(k * np.pi / 4), 0.1 * (k + 1)
        elbow = np.minimum(
            capsule(points, (0, -0.7, 0), (0, -0.7, 0.8), 0.2),
            capsule(turned(points, angle), (0, -0.7, 0), (0, -0.7, -0.8), 0.16),
        )
        sprout = capsule(points, (-0.6, 0.7, 0), (length - 0.6, 0.7, 0), 0.2)
        return np.min([elbow, sprout, box(points - [-0.6, 0.7, 0], (0.3, 0.3, 0.4))], axis=0)

    result = track(frames_of(both, range(17)))
    elbow = result.positions[:, result.positions[0, :, 1] < 0]
    assert result.alive[-1].all()
    assert rms(elbow[16] - elbow[0]) < 0.015
    x, y, _ = result.positions[0].T
    block = result.positions[:, (y > 0) & (x < -0.35)]
    assert np.linalg.norm(block - block[0], axis=2).max() < 0.05


def test_a_fast_shin_is_not_taken_for_its_neighbour():
    result = track(frames_of(legs, [0, 0.8], 0.05), cell_size=0.07)
    assert shin_errors(result, [0, 0.8]).mean(axis=1).max() < 0.06


def test_legs_that_are_fused_on_the_first_frame_part_with_their_own_particles():
    knees = np.linspace(0, 1, 6)
    result = track(frames_of(lambda p, knee: legs(p, knee, 0.1), knees, 0.05), cell_size=0.07)
    assert shin_errors(result, knees)[-1].mean() < 0.06


def test_a_limb_that_dips_into_the_body_gets_its_particles_back():
    def creature(points, angle):
        arm = turned(points, -angle, (0.3, 0, 0.9))
        parts = box(points, (0.3, 0.3, 0.9)) - 0.1, capsule(arm, (0.3, 0, 0.9), (1.3, 0, 0.9), 0.12)
        return np.minimum(*parts)

    angles = 1.5 * np.sin(np.linspace(0, np.pi, 13))
    result = track(frames_of(creature, angles, 0.06), 800, keep_even=True, cell_size=0.1)
    arm = np.flatnonzero(result.alive[0] & (result.positions[0, :, 0] > 0.6))
    assert result.alive[6, arm].mean() < 0.7
    assert result.alive[-1, arm].mean() > 0.95
    assert rms(result.positions[-1, arm] - result.positions[0, arm]) < 0.03


def test_a_block_stays_still_while_a_ball_cuts_it():
    def cut(points, x):
        return np.maximum(box(points, (0.9, 0.7, 0.7)), -ball(points, (x, 0.7, 0.7), 0.5))

    result = track(frames_of(cut, [-1, -0.8, -0.6, -0.4]))
    away = np.linalg.norm(result.positions[0, :, 1:] - 0.7, axis=1) > 0.8
    moved = np.linalg.norm(result.positions[-1] - result.positions[0], axis=1)[away]
    assert np.percentile(moved, 99) < 1e-4


def test_a_block_that_slides_along_its_sides_takes_them_along():
    result = track(frames_of(lambda p, x: box(p - [x, 0, 0], (0.9, 0.5, 0.4)) - 0.1, [0, 0.1, 0.2]))
    assert rms(result.positions[-1] - result.positions[0] - [0.2, 0, 0]) < 0.01


def test_a_block_that_slides_a_third_of_a_voxel_a_frame_takes_its_sides_along():
    def block(points, x):
        return box(points - [x, 0, 0], (0.8, 0.3, 0.15)) - 0.1

    result = track(frames_of(block, [0, 0.04, 0.08], 0.11))
    assert rms(result.positions[-1] - result.positions[0] - [0.08, 0, 0]) < 0.015


@pytest.mark.parametrize(("present", "warns"), [((1, 1, 0, 1), True), ((1, 1, 0, 0), False)])
def test_a_body_that_drops_out_for_a_frame_is_named(present, warns):
    def bodies(points, is_present):
        other = ball(points, (0.6, 0, 0), 0.4) if is_present else np.inf
        return np.minimum(box(points - [-0.6, 0, 0], (0.3, 0.3, 0.3)), other)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kvf.TrackingWarning)
        result = track(frames_of(bodies, present))
    assert any("is back on frame 3" in each for each in result.warnings) == warns
    assert (result.confidence[3] == 0) == warns


@pytest.mark.parametrize("scale", [0.88, 0.7])
def test_a_shape_that_shrinks_and_regrows_is_no_dropout(scale):
    def egg(points, size):
        return ellipsoid(0.9, 0.6, 0.5)(points / size)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kvf.TrackingWarning)
        result = track(frames_of(egg, [1, scale, 1], 0.1))
    assert result.alive.all()
    assert not any("is back" in each for each in result.warnings)
    assert result.confidence.min() > 0


@pytest.mark.parametrize("fills", [{}, {"keep_even": True}, {"refill": True}], ids=str)
def test_a_dropout_is_named_once_with_advice_that_is_not_yet_taken(fills):
    def balls(points, count):
        centres = (-1, 0, 0), (0, 0, 0), (1, 0, 0)
        return np.min([ball(points, centre, 0.35) for centre in centres[:count]], axis=0)

    with pytest.warns(kvf.TrackingWarning) as caught:
        track(frames_of(balls, [2, 1, 2, 3], 0.1), **fills)
    [message] = [str(each.message) for each in caught if "is back" in str(each.message)]
    assert "is back on frame 2," in message
    assert ("keep_even" in message) == (not fills)


def test_half_a_body_that_drops_out_is_named():
    vertices, faces = frames_of(lambda p, _: ellipsoid(0.9, 0.6, 0.5)(p), [0], 0.1)[0]
    half = faces[vertices[faces, 0].max(axis=1) < 0.1]
    with pytest.warns(kvf.TrackingWarning) as caught:
        track([(vertices, faces), (vertices, half), (vertices, faces)])
    assert any("is back on frame 2," in str(each.message) for each in caught)


def test_balls_that_slide_past_each_other_neither_roll_nor_trade_particles():
    def centres(t):
        return np.array([[t - 0.4, 0.45, 0], [0.4 - t, -0.45, 0], [0, 0, 0.9 - t / 2]])

    times = np.linspace(0, 0.6, 5)
    result = track(frames_of(lambda p, t: np.min([ball(p, c, 0.55) for c in centres(t)], 0), times))
    own = np.linalg.norm(result.positions[0][:, None] - centres(0), axis=2).argmin(axis=1)
    errors = np.linalg.norm(
        result.positions[-1] - result.positions[0] - (centres(0.6) - centres(0))[own], axis=1
    )
    assert max(np.median(errors[own == blob]) for blob in range(3)) < 0.005


def test_an_open_cup_that_shrinks_follows_its_rim():
    def cup(scale, rings):
        down, around = np.meshgrid(np.linspace(0, np.pi / 2, rings), np.linspace(0, 2 * np.pi, 41))
        vertices = np.stack(
            [np.cos(down) * np.cos(around), np.cos(down) * np.sin(around), np.sin(down)], -1
        )
        a = np.arange(41 * rings).reshape(41, rings)[:-1, :-1].reshape(-1, 1)
        faces = np.vstack([a + np.array([0, rings, 1]), a + np.array([1, rings, rings + 1])])
        return scale * vertices.reshape(-1, 3) * [1, 0.8, 1.5], faces

    result = track([cup(1 - 0.07 * k, 15 + k) for k in range(4)])
    assert result.alive.all()
    assert rms(result.positions[-1] - 0.79 * result.positions[0]) < 0.01


@pytest.mark.parametrize(
    ("radii", "scales"), [((0.3, 0.2, 0.15), (1, 2, 4.5)), ((1, 1, 1), (1, 1.1, 1.2, 1.3))]
)
def test_a_part_that_grows_keeps_its_particles_and_does_not_spin(radii, scales):
    meshes = [
        rigs.mesh_of(ellipsoid(*s * np.array(radii)), [-1.53] * 3, [1.5] * 3, s * radii[2] / 8)
        for s in scales
    ]
    result = track(meshes, cell_size=None)
    assert result.alive.all()
    assert rms(result.positions[-1] - scales[-1] * result.positions[0]) < 0.02


def test_a_frame_that_nothing_explains_is_named_and_does_not_cost_the_key():
    knees = np.linspace(0, 0.5, 6)
    meshes = frames_of(legs, knees, 0.06)
    meshes[3] = frames_of(
        lambda p, k: np.minimum(legs(p, k), capsule(p, (0, 0, 1), (-0.6, 0, 1), 0.1)),
        [knees[3]],
        0.06,
    )[0]
    with pytest.warns(kvf.TrackingWarning, match="hard to follow on frame 3,"):
        result = track(meshes, cell_size=0.09)
    assert result.confidence[3] < 0.5 < 0.9 < result.confidence[[1, 2, 4, 5]].min()
    assert shin_errors(result, knees)[-1].mean() < 0.05


def test_a_second_bake_fits_nothing_and_gives_the_same(tmp_path, monkeypatch):
    meshes = frames_of(legs, [0, 0.2, 0.4], 0.08)
    first = track(meshes, cache=tmp_path)
    monkeypatch.delattr(Fit, "relaxed")
    np.testing.assert_array_equal(track(meshes, cache=tmp_path).positions, first.positions)


def test_a_crushed_marker_throws_no_particle():
    points, normals = np.eye(3), np.eye(3)
    crushed = Markers(points, normals, np.tile(np.diag([1, 1, 1e-6]), (3, 1, 1)))
    displacement = Displacement(crushed, Markers.at_rest(points + 0.1, normals), 1.0)
    np.testing.assert_allclose(displacement(points + 0.01, normals)[0], points + 0.11)
    assert displacement.energy(1.0) == 0
    assert np.isinf(KeyPose(crushed, (0,), (3,), 1.0).nearest(points + 0.01, normals)[1]).all()


def test_two_workers_give_what_one_does():
    meshes = frames_of(legs, 0.3 * np.sin(np.arange(12) * np.pi / 6), 0.08) * 5
    one, two = (track(meshes, workers=workers).positions for workers in (1, 2))
    np.testing.assert_array_equal(two, one)


def test_points_over_a_tip_land_apart_and_on_the_surface():
    corners = np.array([[0.0, 0, 1], [1, 0, 0], [-0.5, 0.9, 0], [-0.5, -0.9, 0]])
    tent = Triangles(Facets(corners, np.array([[0, 1, 2], [0, 2, 3], [0, 3, 1]])))
    points = np.random.default_rng(0).uniform(-0.02, 0.02, (20, 3)) + 1.1 * corners[0]
    landed, _ = tent.closest_facing(points, np.tile([0.0, 0, 1], (20, 1)), 0.1)
    np.testing.assert_allclose(tent.closest(landed)[0], landed, atol=1e-12)
    assert pdist(landed).min() > 1e-5
    assert np.linalg.norm(landed - corners[0], axis=1).max() < 0.03


def test_a_remeshed_walk_stays_far_closer_to_its_rig_than_closest_points_do():
    vertices, faces = rigs.rigged_clip("biped", seed=1, frames=9)
    meshes = [rigs.remeshed(each, faces, 0.05) for each in vertices]
    truth = rigs.true_paths(vertices, faces, 300)
    result = kvf.track(rigs.sequence(meshes), truth[0], range(9), workers=1)
    closest = rigs.closest_point_paths(meshes, truth[0])
    assert 5 * rigs.mean_error(result.positions, truth) < rigs.mean_error(closest, truth)


def test_a_rig_that_is_renumbered_on_every_frame_keeps_its_corners():
    vertices, faces = rigs.rigged_clip("biped", seed=1, frames=6, resolution=0.08)
    rng, truth = np.random.default_rng(0), rigs.true_paths(vertices, faces, 300)
    meshes = [rigs.shuffled(each, faces, rng) for each in vertices]
    result = kvf.track(rigs.sequence(meshes), truth[0], range(6), workers=1)
    assert rigs.mean_error(result.positions, truth) < 2e-4 * np.ptp(vertices[0], axis=0).max()
