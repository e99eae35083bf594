from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kvf_engine.errors import InputError
from kvf_engine.files.metaballs import TYPES, MetaballSamples, read_metaballs, write_metaballs
from kvf_engine.scene import scene_from_table
from kvf_engine.surface.metaballs import Metaballs

COMPATIBILITY = Path(__file__).parents[2] / "compatibility"
# Where 2 (1 − r²)³ = 0.6.
LONE_RADIUS = np.sqrt(1 - 0.3 ** (1 / 3))


def family(count, seed=0):
    """Elements of every type, with every setting on the move."""
    random = np.random.default_rng(seed)
    times = np.linspace(0, 1, 9)

    def wander(centre, spread, *shape):
        start, drift = random.uniform(-spread, spread, (2, count, *shape))
        return centre + start + np.multiply.outer(np.sin(times), drift) / 2

    matrix = wander(np.eye(4), 0.2, 4, 4)
    matrix[..., 3, :] = [0, 0, 0, 1]
    matrix[:, 0, :3, 0] *= -1
    index = np.tile(np.arange(count), (len(times), 1))
    return MetaballSamples(
        times=times,
        threshold=0.6 + 0.1 * times,
        type=np.array(TYPES)[index % 5],
        matrix=matrix,
        location=wander(0, 1, 3),
        rotation=wander(0, 1, 4),
        size=wander(0.7, 0.3, 3),
        radius=wander(1, 0.3),
        stiffness=wander(2, 1),
        negative=index == 2,
        hidden=index == 6,
    )


def field_by_the_book(samples, k, points):
    total = np.zeros(len(points))
    for i, kind in enumerate(samples.type[k]):
        local = np.linalg.solve(samples.matrix[k, i], np.c_[points, np.ones(len(points))].T).T[
            :, :3
        ]
        turn = Rotation.from_quat(np.roll(samples.rotation[k, i], -1))
        q, size = turn.inv().apply(local - samples.location[k, i]), samples.size[k, i]
        if kind == "ELLIPSOID":
            q /= size
        for axis in range({"CAPSULE": 1, "PLANE": 2, "CUBE": 3}.get(kind, 0)):
            q[:, axis] = np.maximum(np.abs(q[:, axis]) - size[axis], 0)
        term = np.maximum(1 - (q**2).sum(axis=1) / samples.radius[k, i] ** 2, 0) ** 3
        sign = 0 if samples.hidden[k, i] else -1 if samples.negative[k, i] else 1
        total += sign * samples.stiffness[k, i] * term
    return samples.threshold[k] - total


def cloud(count=2000, reach=3):
    return np.random.default_rng(1).uniform(-reach, reach, (count, 3))


def written(*elements, **table):
    return scene_from_table({"surface": {"metaballs": list(elements)}, **table}, ".")


@pytest.mark.parametrize("count", [3, 12])
def test_the_field_at_the_samples(count):
    samples = family(count)
    balls = Metaballs.through(samples)
    for k in (0, 3, 8):
        expected = field_by_the_book(samples, k, cloud())
        np.testing.assert_allclose(balls.value(cloud(), samples.times[k]), expected, atol=1e-11)


def test_derivatives_match_differences():
    balls, points, t, step = Metaballs.through(family(12)), cloud(300, 2), 0.41, 1e-6
    first, second = balls.first_derivatives(points, t), balls.second_derivatives(points, t)
    np.testing.assert_array_equal(balls.value_and_gradient(points, t)[1], first.gradient)
    exact_values = np.c_[first.gradient, first.rate]
    exact_gradients = np.concatenate([second.hessian, second.rate_gradient[..., None]], axis=2)
    for axis, shift in enumerate(step * np.eye(4)):
        ahead = balls.first_derivatives(points + shift[:3], t + shift[3])
        behind = balls.first_derivatives(points - shift[:3], t - shift[3])
        slopes = [(a - b) / (2 * step) for a, b in zip(ahead, behind, strict=True)]
        np.testing.assert_allclose(exact_values[:, axis], slopes[0], atol=1e-6)
        np.testing.assert_allclose(exact_gradients[..., axis], slopes[1], atol=1e-5)


def test_a_rigid_motion_stays_rigid_between_the_samples():
    def pose(t):
        matrix = np.eye(4)
        matrix[:3, :3] = Rotation.from_rotvec(np.array([2, 3, -1]) * t).as_matrix()
        matrix[:3, 3] = [t**2, np.sin(2 * t), 5e6]
        return matrix

    still = MetaballSamples(*(np.repeat(field[:1], 9, axis=0) for field in family(5)))
    times = np.linspace(0, 1, 9)  # 27 degrees apart
    matrices = np.array([pose(t) for t in times])[:, None] @ still.matrix
    balls = Metaballs.through(still._replace(times=times, matrix=matrices))
    expected = field_by_the_book(still, 0, cloud())
    for t in (0.06, 0.44, 0.8):
        moved = cloud() @ pose(t)[:3, :3].T + pose(t)[:3, 3]
        np.testing.assert_allclose(balls.value(moved, t), expected, atol=3e-3)


def test_an_element_may_grow_from_nothing():
    samples = family(1)
    matrix = samples.matrix.copy()
    matrix[..., :3, :3] *= np.array([0, 0, 0, 1, 2, 3, 4, 4, 4])[:, None, None, None] / 4
    for grown in (samples._replace(matrix=matrix), samples._replace(radius=samples.times[:, None])):
        balls = Metaballs.through(grown)
        assert (balls.value(cloud(), 0.0) == 0.6).all()
        for t in np.linspace(0, 1, 30):
            assert all(
                np.isfinite(part).all() for part in balls.first_derivatives(cloud(100, 1), t)
            )
        np.testing.assert_allclose(balls.value(cloud(), 1.0), field_by_the_book(grown, 8, cloud()))


def test_the_extent_holds_the_surface():
    balls, points = Metaballs.through(family(7)), cloud(20_000, 4)
    low, high = balls.extent(np.array([0.3]))
    inside = points[balls.value(points, 0.3) < 0]
    assert (low < inside.min(axis=0)).all()
    assert (high > inside.max(axis=0)).all()


def test_extent_and_landmarks_of_a_lone_element_are_on_its_surface():
    balls = written({"type": "capsule", "radius": 1, "size": [2, 1, 1]}).surface
    np.testing.assert_allclose(balls.extent(np.zeros(1))[1], np.array([2, 0, 0]) + LONE_RADIUS)
    np.testing.assert_allclose(balls.value(balls.landmarks(0), 0), np.zeros(6), atol=1e-12)
    assert written({"hidden": True}).surface.extent(np.zeros(1)) is None


def test_written_keys_may_ask_for_whole_turns():
    keys = [
        {"time": 1, "location": [0, 0, 0], "rotation": [0, 0, 0]},
        {"time": 3, "location": [4, 0, 0], "rotation": [0, 0, 720]},
    ]
    scene = written({"type": "Ellipsoid", "radius": 1, "size": [2, 1, 1], "keys": keys})
    np.testing.assert_allclose(scene.times, np.linspace(1, 3, 61))
    for t in (1.13, 2.71):
        angle = 2 * np.pi * (t - 1)
        tip = [2 * (t - 1), 0, 0] + 2 * LONE_RADIUS * np.array([[np.cos(angle), np.sin(angle), 0]])
        assert scene.surface.value(tip, t) == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize(
    ("element", "message"),
    [
        ({"raduis": 1}, "in metaball 1. Did you mean 'radius'"),
        ({"keys": [{"time": 0, "position": [0, 0, 0]}]}, "Did you mean 'location'"),
        ({"keys": [{"radius": 1}]}, "time = 0"),
        ({"keys": [{"time": 0, "radius": 1}] * 2}, "two keys at the same time"),
        ({"type": "torus"}, "ball, capsule"),
        ({"location": [1, 2]}, "location of metaball 1 must be 3 numbers"),
        ({"radius": -1}, "below 0"),
    ],
)
def test_written_mistakes(element, message):
    with pytest.raises(InputError, match=message):
        written(element)


def test_a_file_gives_one_row_for_each_sample(tmp_path):
    samples = family(6)
    write_metaballs(samples, tmp_path / "balls.npz")
    scene = scene_from_table({"surface": {"metaballs": "balls.npz"}}, tmp_path)
    np.testing.assert_array_equal(scene.times, samples.times)
    np.testing.assert_allclose(
        scene.surface.value(cloud(), 1.0), field_by_the_book(samples, 8, cloud())
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "Update"),
        ({"times": np.zeros(9)}, "must increase"),
        ({"size": np.ones((9, 2))}, r"'size' of shape \(9, 2, 3\)"),
        ({"radius": np.full((9, 2), np.nan)}, "radius is not finite"),
    ],
)
def test_a_faulty_file(tmp_path, change, message):
    np.savez(tmp_path / "balls.npz", **{"format_version": 1, **family(2)._asdict(), **change})
    with pytest.raises(InputError, match=message):
        read_metaballs(tmp_path / "balls.npz")


def test_a_file_of_format_version_1():
    """One ball of radius 1, which moves from the origin to x = 2."""
    balls = Metaballs.through(read_metaballs(COMPATIBILITY / "metaballs_v1.npz"))
    assert balls.value(np.array([[1, LONE_RADIUS, 0]]), 0.5) == pytest.approx([0], abs=1e-12)
