import numpy as np
import pytest
from scipy.spatial import ConvexHull, KDTree

import kvf_engine as kvf

SPHERE = "(x - t)^2 + y^2 + z^2 - 1"
BOX = ([-2] * 3, [3] * 3)


@pytest.mark.parametrize(
    ("formula", "spacing"),
    [(SPHERE, np.sqrt(4 * np.pi / 1000)), ("x^2 + y^2 - 1", 2 * np.pi / 1000)],
)
def test_even_seeds_neither_clump_nor_leave_gaps(formula, spacing):
    seeds = kvf.track(formula, 1000, [0.0]).positions[0]
    directions = np.random.default_rng(0).normal(size=(20_000, seeds.shape[1]))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    tree = KDTree(seeds)
    assert tree.query(seeds, [2])[0].min() > 0.6 * spacing
    assert tree.query(directions)[0].max() < 1.1 * spacing


@pytest.mark.parametrize(
    "corners",
    [
        list(np.ndindex(2, 2, 2)),
        [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)],
        [(0, y, 0) for y in (0, 1)] + [(1, y, z) for y in (0, 1) for z in (0, 0.4)],
    ],
    ids=["box", "tetrahedron", "wedge"],
)
def test_even_seeds_do_not_gather_on_edges(corners):
    hull = ConvexHull(corners)
    surface = kvf.mesh_sequence([(hull.points, hull.simplices)])
    seeds = kvf.track(surface, 300, [0.0]).positions[0]
    gaps = KDTree(seeds).query(seeds, [2])[0] / np.sqrt(hull.area / 300)
    assert np.percentile(gaps, 1) > 0.4
    planes = np.unique(hull.equations.round(12), axis=0)
    on_two_faces = (np.abs(seeds @ planes[:, :3].T + planes[:, 3]) < 1e-6).sum(axis=1) > 1
    assert on_two_faces.mean() < 0.08


def test_seeds_find_the_surface_from_where_phi_is_flat():
    seeds = [[2.5, 0, 0], [0, 0, 0], [0, -0.3, 0]]
    result = kvf.track("max(0, 1 - x^2 - y^2 - z^2)^3 - 0.421875", seeds, [0, 1], bounds=BOX)
    assert result.alive.all()
    np.testing.assert_allclose(np.linalg.norm(result.positions, axis=2), 0.5, atol=1e-8)
    np.testing.assert_allclose(result.positions[0, [0, 2]], [[0.5, 0, 0], [0, -0.5, 0]], atol=0.05)


def test_a_seed_outside_the_bounds_is_reported():
    with pytest.warns(kvf.TrackingWarning, match="1 of 2 seeds is outside the bounds"):
        result = kvf.track(SPHERE, [[1, 0, 0], [0, 50, 0]], [0, 1], bounds=BOX)
    np.testing.assert_allclose(result.positions[-1], [[2, 0, 0], [1, 1, 0]], atol=1e-3)


def test_no_seeds_and_one_time_are_no_error():
    assert kvf.track(SPHERE, np.empty((0, 3)), [0, 0.1], bounds=BOX).positions.shape == (2, 0, 3)
    assert kvf.track(SPHERE, 1, [0.3], bounds=BOX).positions.shape == (1, 1, 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"phi": "x^2 + y^2 + z^2 + 1"}, "no surface within the bounds.*does not cross zero"),
        ({"phi": "(x - 9)^2 + y^2 + z^2 - 1"}, "no surface within the bounds"),
        ({"phi": "sqrt(-1 - x^2)"}, "not a finite number anywhere"),
        ({"phi": "if(x^2 + y^2 + z^2 < 1, -1, 1)"}, "jumps across zero"),
        ({"phi": lambda points, t: points}, "one value per point"),
        ({"phi": 3}, "phi must be"),
        ({"seeds": [[0, 0, np.nan]]}, "seeds must be finite"),
        ({"seeds": [[0, 1]]}, "seeds are 2D"),
        ({"seeds": [1, 0, 0]}, "shape"),
        ({"seeds": 10**9}, "count must be"),
        ({"times": [0, 1, 1]}, "none repeated"),
        ({"times": []}, "one or more"),
        ({"bounds": ([1] * 3, [0] * 3)}, "low corner first"),
        ({"cell_size": 0}, "cell_size must be"),
        ({"cell_size": 1e-9}, "Raise cell_size"),
        ({"cell_size": 1e-4}, "Raise cell_size"),
        ({"cell_size": 50}, "Lower cell_size"),
        ({"band": 100, "cell_size": 0.02}, "lower band"),
        ({"method": "fast"}, "method must be one of"),
        ({"method": "normal", "degree": 2}, "degree 2 needs"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    arguments = {"phi": SPHERE, "seeds": 10, "times": [0, 1], "bounds": BOX} | change
    with pytest.raises(kvf.InputError, match=message):
        kvf.track(**arguments)


def test_even_seeds_stay_within_bounds_that_cut_the_surface():
    gyroid = "sin(x - t) cos y + sin y cos z + sin z cos(x - t)"
    assert kvf.track(gyroid, 1000, [0.0], bounds=BOX).alive.all()


@pytest.mark.parametrize(
    "formula",
    [
        "(x - 50 - t)^2 + y^2 + z^2 - 1",
        "(x - 5e6 - t)^2 + y^2 + z^2 - 1",
        "min((x - t)^2 + y^2 + z^2 - 0.5, (x - 6 - t)^2 + y^2 + z^2 - 0.5)",
        "(x - t)^2 + y^2 + (z/0.02)^2 - 1",
    ],
)
def test_a_surface_alone_is_enough(formula):
    result = kvf.track(formula, 500, [0, 0.1])
    assert result.alive.all()
    assert np.ptp(result.positions[0, :, 0]) > (7 if "min" in formula else 1.5)
    assert np.abs(result.positions[1] - result.positions[0] - [0.1, 0, 0]).max() < 1e-3


def test_phi_that_is_flat_within_a_cell_of_the_surface_is_reported():
    with pytest.warns(kvf.TrackingWarning, match="flat or undefined"):
        kvf.track("clamp(hypot(x - t, y, z) - 1, -0.04, 0.04)", 10, [0, 0.1], bounds=BOX)


def test_no_two_seeds_land_on_one_corner():
    spikes = np.pad(np.random.default_rng(0).random((8, 8, 8)), 1)
    seeds = kvf.track(kvf.volume_sequence(spikes, iso=0.8), 1500, [0.0]).positions[0]
    assert len(np.unique(seeds, axis=0)) == 1500


@pytest.mark.parametrize(
    ("phi", "cause"),
    [("z^2 + 2", "no surface"), ("exp(x) + y^2", "no surface"), ("r = 2 + sin z", "For a radius")],
)
def test_a_phi_that_only_nears_zero_has_no_surface(phi, cause):
    with pytest.raises(kvf.InputError, match=cause):
        kvf.track(phi, 10, [0, 1], workers=1)


@pytest.mark.parametrize("phi", ["x^2 + y^2 + z^2 - t", "x^2 + y^2 - t"])
def test_a_ball_that_grows_from_a_point_gets_its_particles(phi):
    with pytest.warns(kvf.TrackingWarning, match="appear at t = 0.1,"):
        result = kvf.track(phi, 20, [0, 0.1, 0.25, 1], workers=1)
    assert result.alive.sum(axis=1).tolist() == [0, 20, 20, 20]
    np.testing.assert_allclose(result.positions[3], 2 * result.positions[2], atol=0.02)


def test_a_shot_in_which_nothing_moves_says_so():
    hull = ConvexHull(list(np.ndindex(2, 2, 2)))
    box, ball = (hull.points, hull.simplices), np.linalg.norm(np.indices((9, 9, 9)) - 4, axis=0) - 3
    for surface, size in [
        (kvf.mesh_sequence([box] * 3), 0.3),
        (kvf.volume_sequence([ball] * 3), 1),
        ("x^2 + 2y^2 + z^2 - 1", 0.3),
    ]:
        with pytest.warns(kvf.TrackingWarning, match="Nothing moves"):
            kvf.track(surface, 50, [0, 1, 2], cell_size=size, workers=1)


@pytest.mark.parametrize(
    ("formula", "times", "guide"),
    [
        ("x^2 + y^2 - 1", [0], "auto"),
        ("x^2 + y^2 - 1", [0, 1], {"velocity": ["-y", "x"]}),
        ("(x - sin(pi t)/9)^2 + y^2 - 1", [0, 0.5, 1], "auto"),
        ("min(hypot(x, y), hypot(x + 3, y - t/9)) - 1", [0, 1], "auto"),
    ],
    ids=["a still", "a guide", "a cycle", "another part"],
)
def test_any_motion_is_enough(formula, times, guide):
    assert kvf.track(formula, [[1, 0]], times, guide=guide, cell_size=0.2).warnings == ()


def test_a_guide_in_memory_has_the_limits_of_a_mesh():
    points = np.broadcast_to(0.0, (2, 10_000_001, 3))
    with pytest.raises(kvf.InputError, match="10,000,001 points, and the limit"):
        kvf.track(SPHERE, 10, [0, 1], bounds=BOX, guide={"points": points})
