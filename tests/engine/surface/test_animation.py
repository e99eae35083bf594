import numpy as np
import pytest

from kvf_engine.surface.animation import Curves


def trace(times, samples, at, **how):
    curves = Curves.through(np.array(times, float), np.array(samples, float)[:, None], **how)
    return np.array([curves.at(t) for t in at])[..., 0].T


@pytest.mark.parametrize("phase", np.linspace(0, 3, 7))
def test_smooth_motion_is_followed_through_its_peaks(phase):
    times, at = np.linspace(0, 7, 36), np.linspace(0, 7, 300)
    values, rates = trace(times, np.sin(times + phase), at)
    np.testing.assert_allclose(values, np.sin(at + phase), atol=2e-4)
    np.testing.assert_allclose(rates, np.cos(at + phase), atol=8e-3)


def test_steady_motion_is_exact_on_uneven_times():
    times, at = np.array([0, 0.1, 0.15, 1, 3, 3.2]) + 1000, np.linspace(1000, 1003.2, 50)
    values, rates = trace(times, 2 * times, at)
    np.testing.assert_allclose(values, 2 * at, rtol=1e-13)
    np.testing.assert_allclose(rates, 2, rtol=1e-9)


@pytest.mark.parametrize(
    "samples",
    [
        [0, 0, 0, 1, 1, 1],
        [0, 1, 1, 1],
        [0, 0, 1, 1],
        [0, 0, 0, 1, 2, 3, 3, 3],
        [0, 1, 2, 9, 10, 11],
    ],
)
def test_jumps_and_holds_do_not_ring(samples):
    at = np.linspace(0, len(samples) - 1, 400)
    values, _ = trace(range(len(samples)), samples, at)
    assert (np.diff(values) >= -1e-14).all()
    assert (values[0], values[-1]) == (samples[0], samples[-1])


def test_sparse_keys_are_never_overshot():
    random = np.random.default_rng(0)
    for _ in range(20):
        times, samples = np.cumsum(random.uniform(0.1, 1, 6)), random.normal(size=6)
        at = np.linspace(times[:-1], times[1:], 9)
        values = trace(times, samples, at.ravel(), peaks_between=False)[0].reshape(at.shape)
        assert ((values - samples[:-1]) * (values - samples[1:]) <= 1e-12).all()


def test_beyond_the_ends_nothing_moves():
    values, rates = trace([0, 1], [0, 2], [-5, 0, 1 + 1e-12, 5])
    assert values.tolist() == [0, 0, 2, 2]
    assert rates.tolist() == pytest.approx([0, 2, 2, 0])
