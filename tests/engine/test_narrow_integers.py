"""On Windows, numpy 1's default integer has 32 bits. No result may depend on that."""

import numpy as np

import kvf_engine as kvf
from kvf_engine.arrays import edge_keys
from kvf_engine.mesh.facets import Facets
from tests import rigs


def narrowed(function):
    def on_windows(*arguments, **keywords):
        result = function(*arguments, **keywords)
        is_chosen = "dtype" in keywords or any(
            isinstance(each, type | np.dtype) or getattr(each, "dtype", None) == np.int64
            for each in arguments
        )
        if is_chosen or result.dtype != np.int64 or np.abs(result).max(initial=0) >= 2**31:
            return result
        return result.astype(np.int32)

    return on_windows


def two_bars(shift):
    def phi(points):
        x, y, z = np.abs(points - [shift, 0, 0]).T
        return np.maximum.reduce([x - 0.8, np.abs(y - 0.6) - 0.3, z - 0.25])

    return rigs.mesh_of(phi, np.array([-1.01, -1.01, -0.41]), np.array([1.4, 1, 0.4]), 0.08)


def test_particles_keep_to_their_own_parts(monkeypatch):
    for name in ("arange", "cumsum", "full"):
        monkeypatch.setattr(np, name, narrowed(getattr(np, name)))
    shifts = 0.03 * np.arange(14)
    frames = rigs.sequence([two_bars(shift) for shift in shifts])
    paths = kvf.track(frames, 200, shifts, guide="none", cell_size=0.2, workers=1).positions
    assert np.linalg.norm(paths - paths[0] - shifts[:, None, None] * [1, 0, 0], axis=2).max() < 0.06


def test_the_edges_of_a_large_mesh_have_keys_of_their_own():
    starts, ends = np.array([[0, 2**16], [2**16 + 1] * 2], dtype=np.int32)
    assert edge_keys(ends, starts, 2**17).tolist() == [2**16 + 1, 2**33 + 2**16 + 1]


def test_faces_follow_the_curve_in_whatever_order_they_came():
    """Its keys come from `sum`, which is narrow only on Windows itself."""
    facets = Facets(*rigs.shuffled(*two_bars(0), np.random.default_rng(0)))
    steps = np.diff(facets.centres[facets.curve_order], axis=0)
    assert np.median(np.linalg.norm(steps, axis=1)) < 0.08
