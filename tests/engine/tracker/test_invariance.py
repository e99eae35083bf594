"""What must not change a result: the scale of φ, the units, the place, the box, the particles."""

import numpy as np
import pytest

import kvf_engine as kvf
from tests.shapes import Flight, capsule

TIMES = np.linspace(0, 0.5, 11)
BOX = np.array([[-1.4] * 3, [1.4] * 3])
POSE = Flight(seed=3)


def phi(points, t):
    return capsule(POSE.to_shape(points, 0), t)


@pytest.fixture(scope="module", params=["auto", "saddle"])
def plain(request):
    options = {"method": request.param, "cell_size": 0.15}
    return options, kvf.track(phi, 200, TIMES, bounds=BOX, **options).positions


@pytest.mark.parametrize("factor", [1e-6, -1000])
def test_the_scale_and_sign_of_phi(plain, factor):
    options, expected = plain
    result = kvf.track(lambda p, t: factor * phi(p, t), expected[0], TIMES, bounds=BOX, **options)
    np.testing.assert_allclose(result.positions, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("unit", "shift", "second"), [(1000, 0, 1), (1e-3, 0, 1), (1, 5e6, 1), (1, 0, 240)]
)
def test_the_units_and_the_origin(plain, unit, shift, second):
    options, expected = plain
    result = kvf.track(
        lambda p, t: phi((p - shift) / unit, t / second),
        unit * expected[0] + shift,
        second * TIMES,
        bounds=unit * BOX + shift,
        **options | {"cell_size": unit * options["cell_size"]},
    )
    np.testing.assert_allclose((result.positions - shift) / unit, expected, atol=1e-5)


def test_the_other_particles_and_the_box(plain):
    options, expected = plain
    alone = kvf.track(phi, expected[0, :1], TIMES, bounds=BOX, **options)
    np.testing.assert_allclose(alone.positions, expected[:, :1], atol=1e-7)
    roomy = kvf.track(phi, expected[0], TIMES, bounds=100 * BOX, **options)
    np.testing.assert_allclose(roomy.positions, expected, atol=3e-3)


@pytest.mark.parametrize(("unit", "shift"), [(1000, 0), (1e-3, 0), (1, 5e6)])
def test_bounds_and_cell_size_come_from_a_shape_of_any_size(plain, unit, shift):
    expected = plain[1]
    seeds = unit * expected[0] + shift
    result = kvf.track(lambda p, t: phi((p - shift) / unit, t), seeds, TIMES)
    np.testing.assert_allclose((result.positions - shift) / unit, expected, atol=0.02)
