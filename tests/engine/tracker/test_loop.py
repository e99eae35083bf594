"""The option `loop`, on cycles whose least strain does not close by itself."""

import numpy as np
import pytest

import kvf_engine as kvf
from tests import rigs
from tests.shapes import ellipsoid

TIMES = np.linspace(0, 2 * np.pi, 25)


def travelling_wave(points, t):
    """The shape repeats after a whole turn of t, and its material has then gone part of the way."""
    x, y = points.T[:2]
    angle = np.arctan2(y, x)
    radius = 1 + 0.1 * np.cos(2 * angle - t) + 0.05 * np.cos(3 * angle) * np.sin(t)
    return np.linalg.norm(points, axis=1) - radius


def steps(result):
    return np.linalg.norm(np.diff(result.positions, axis=0), axis=2)


def test_a_formulas_cycle_closes_exactly_smoothly_and_on_the_surface():
    def wobble(points, t):
        radii = 1 + 0.25 * np.cos(t), 0.7, 0.5
        return ellipsoid(*radii)(points + 0.3 * np.sin(t) * points[:, [1, 0, 2]] * [1, 0, 0])

    options = {"cell_size": 0.2, "attributes": True, "workers": 1}
    plain, looped = (kvf.track(wobble, 200, TIMES, loop=on, **options) for on in (False, True))
    gaps = np.linalg.norm(plain.positions[-1] - plain.positions[0], axis=1)
    assert gaps.max() > 0.05
    assert looped.alive.all()
    for values in (looped.positions, looped.orientations, looped.stretch):
        np.testing.assert_array_equal(values[-1], values[0])
    assert (steps(looped) < steps(plain) + 2 * gaps / 24 + 1e-3).all()
    assert np.abs(np.sum(looped.orientations[-1] * looped.orientations[-2], axis=1)).min() > 0.99
    assert max(abs(wobble(p, t)).max() for p, t in zip(looped.positions, TIMES, strict=True)) < 1e-6


def test_particles_that_end_across_the_shape_do_not_fly_home():
    with pytest.warns(kvf.TrackingWarning, match="end the loop far from their start"):
        result = kvf.track(
            travelling_wave, 100, TIMES, bounds=[[-2, -2], [2, 2]], loop=True, attributes=True
        )
    np.testing.assert_array_equal(result.positions[-1], result.positions[0])
    assert steps(result)[result.alive[1:] & result.alive[:-1]].max() < 0.4


def test_frames_loop_too_and_later_particles_leave():
    radii = [(0.7, 0.5, 0.3), (1.4, 1, 0.6), (1, 0.6, 0.5), (0.7, 0.5, 0.3)]
    meshes = [rigs.mesh_of(ellipsoid(*each), [-1.53] * 3, [1.5] * 3, 0.1) for each in radii]
    options = {"cell_size": 0.2, "refill": True, "loop": True}
    result = kvf.track(rigs.sequence(meshes), 200, range(4), **options)
    assert result.alive[1].sum() > 200
    np.testing.assert_array_equal(result.alive[-1], result.alive[0])
    np.testing.assert_array_equal(result.positions[-1, :200], result.positions[0, :200])


@pytest.mark.parametrize("keep_even", [False, True])
def test_particles_that_are_lost_on_the_way_are_counted(keep_even):
    """The circle on the right is gone in the middle of the shot."""
    formula = "min(hypot(x + 1, y) - 0.5, hypot(x - 1, y) - 0.1 - 0.4 cos t)"
    options = {"bounds": [[-2, -1], [2, 1]], "keep_even": keep_even, "workers": 1}
    with pytest.warns(kvf.TrackingWarning, match="of the particles are lost") as caught:
        result = kvf.track(formula, 100, TIMES, loop=True, **options)
    share = int(str(caught[-1].message).partition("%")[0])
    assert (0 < share < 40) if keep_even else (share == np.sum(result.positions[0, :100, 0] > 0))


def test_particles_that_keep_even_removes_are_not_counted_as_lost():
    options = {"bounds": [[-2, -2], [2, 2]], "keep_even": True, "workers": 1}
    result = kvf.track("hypot(x, y) - 0.6 - 0.45 cos t", 100, TIMES, loop=True, **options)
    assert result.alive[-2, :100].mean() < 0.7
    assert not result.warnings


def test_a_shot_that_is_no_cycle_is_refused():
    with pytest.raises(kvf.InputError, match="loop needs a last frame that has the shape"):
        kvf.track("(x - t)^2 + y^2 + z^2 = 1", 10, [0, 1], loop=True)
