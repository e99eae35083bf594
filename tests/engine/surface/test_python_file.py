import pickle

import numpy as np
import pytest

from kvf_engine.errors import InputError
from kvf_engine.scene import scene_from_table

POINT = np.array([[3.0, 4.0, 0.0]])


def load(folder, source, name="shape.py", allow=True, **keys):
    (folder / "shape.py").write_text(source)
    return scene_from_table({"surface": {"python": name, **keys}}, folder, allow).surface


def test_nothing_runs_without_consent(tmp_path):
    with pytest.raises(InputError, match="--allow-python"):
        load(tmp_path, f"open({str(tmp_path / 'ran')!r}, 'w')", allow=False)
    assert not (tmp_path / "ran").exists()


def test_it_travels_without_its_file(tmp_path):
    source = "def ball(p, t, speed):\n    p[:, 0] -= speed * t\n    return (p**2).sum(axis=1) - 1"
    surface = load(tmp_path, source, "shape.py:ball", parameters={"speed": 2})
    (tmp_path / "shape.py").unlink()
    value, gradient, rate = pickle.loads(pickle.dumps(surface)).first_derivatives(POINT, 1.0)
    np.testing.assert_allclose([*value, *gradient[0], *rate], [16, 2, 8, 0, -4], atol=1e-7)


@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_differences_follow_the_bounds(tmp_path, size):
    source = f"import numpy\ndef phi(p, t): return numpy.sin(p[:, 0] / {size})"
    surface = load(tmp_path, source, bounds=[[-4 * size] * 3, [4 * size] * 3])
    hessian = surface.second_derivatives(POINT * size, 0.0).hessian
    assert hessian[0, 0, 0] * size**2 == pytest.approx(-np.sin(3), rel=1e-4)


@pytest.mark.parametrize(
    ("opening", "cacheable"),
    [("import numpy as np", True), ("import json", False), ("from numpy import loadtxt", False)],
)
def test_only_a_self_contained_file_is_cached(tmp_path, opening, cacheable):
    assert load(tmp_path, f"{opening}\ndef phi(p, t): return p[:, 0]").cacheable == cacheable


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("\ndef phi(:", r"shape\.py, line 2"),
        ("raise SystemExit(0)", "line 1: SystemExit"),
        ("phi = 3", r"defines no function phi\(points, t\)"),
        ("def phi(p, t):\n    return q", "line 2: NameError"),
        ("def phi(p, t): return p", "one value per point"),
        ("def phi(p, t): return 'a'", "ValueError"),
    ],
)
def test_faults_point_into_the_file(tmp_path, source, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, source).value(POINT, 0.0)
