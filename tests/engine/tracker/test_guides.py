"""Each kind of guide against the motion that it stands for, and then made wrong on purpose."""

import warnings
from functools import cache, partial

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import kvf_engine as kvf
from kvf_engine.motion.known.pins import Pins
from kvf_engine.options import Options
from kvf_engine.scene import scene_from_table
from kvf_engine.shot.planning import plan_shot
from kvf_engine.surface.frames import Frame, FrameSequence
from tests.rigs import mesh_of, sequence

pytestmark = pytest.mark.filterwarnings("error::kvf_engine.TrackingWarning")
FAST = {"workers": 1, "cell_size": 0.2}
BALL = "x^2 + y^2 + z^2 - 1"


def pose(t, spin=0.4, speed=0.15):
    """Of something that rolls along x, by `spin` radians and `speed` a frame."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[0, 3] = Rotation.from_rotvec([0, spin * t, 0]).as_matrix(), speed * t
    return matrix


def moved(points, matrix):
    return points @ matrix[:3, :3].T + matrix[:3, 3]


@cache
def remeshed_egg(t, axes=(1, 1, 1), spin=0.4, speed=0.15):
    inverse = np.linalg.inv(pose(t, spin, speed))
    low = np.array([speed * t, 0, 0]) - 1.3 - 0.013 * t
    return mesh_of(
        lambda p: np.linalg.norm(moved(p, inverse) / axes, axis=1) - 1, low, low + 3, 0.12
    )


def rolling(frames=6, **shape):
    return sequence([remeshed_egg(t, **shape) for t in range(frames)])


def error(result, **motion):
    """The largest on the last frame, in diameters."""
    truth = moved(result.positions[0], pose(len(result.times) - 1, **motion))
    assert result.alive[-1].all()
    return np.linalg.norm(result.positions[-1] - truth, axis=1).max() / 2


def rig(frames=6):
    vertices, faces = remeshed_egg(0)
    return [(moved(vertices, pose(t)), faces) for t in range(frames)]


def with_velocities(frames, scale, spin=0.4, speed=0.15, **shape):
    def read(t):
        vertices, faces = remeshed_egg(t, spin=spin, speed=speed, **shape)
        velocities = np.cross([0, spin, 0], vertices - [speed * t, 0, 0]) + np.array([speed, 0, 0])
        return Frame(vertices, faces, velocities=scale * velocities)

    return FrameSequence([partial(read, t) for t in range(frames)])


def rolling_velocity(points, t):
    return np.cross([0, 0.4, 0], points - [0.15 * t, 0, 0]) + np.array([0.15, 0, 0])


GUIDES = {
    "meshes": lambda: {"meshes": rig()},
    "markers": lambda: {"points": [vertices[::20] for vertices, _ in rig()]},
    "blob": lambda: {
        "points": [{"points": [pose(t)[:3, 3]], "axes": [pose(t)[:3, :3]]} for t in range(6)]
    },
    "transform": lambda: {"transform": [pose(t) for t in range(6)]},
    "velocity": lambda: rolling_velocity,
}


@pytest.mark.parametrize("kind", GUIDES)
def test_a_remeshed_ball_rolls_by_any_guide(kind):
    result = kvf.track(rolling(), 200, range(6), guide=GUIDES[kind](), attributes=True, **FAST)
    assert error(result) < 0.005
    turns = Rotation.from_quat(result.orientations[:, :, [1, 2, 3, 0]].reshape(-1, 4))
    slip = (turns[-200:] * turns[:200].inv() * Rotation.from_rotvec([0, -2, 0])).magnitude()
    assert np.median(slip) < 0.1
    assert np.abs(result.stretch[-1] - 1).max() < 0.05


def test_pins_turn_a_ball():
    pins = [moved(1.05 * np.eye(3), pose(t)) for t in range(4)]
    result = kvf.track(rolling(4), 200, range(4), guide={"pins": pins}, **FAST)
    assert result.guide == "pins"
    assert error(result) < 0.03


@pytest.mark.parametrize("away", [np.nan, 9.0])
def test_pins_that_arrive_late_act_from_then_on(away):
    pins = np.array([moved(1.05 * np.eye(3), pose(t)) for t in range(4)])
    pins[0] += away
    with pytest.warns(kvf.TrackingWarning, match="Some pins .* on frame 1,"):
        result = kvf.track(rolling(4), 200, range(4), guide={"pins": pins}, **FAST)
    assert result.guide == "pins"
    truth = moved(result.positions[1], pose(3) @ np.linalg.inv(pose(1)))
    assert np.linalg.norm(result.positions[3] - truth, axis=1).max() < 0.06


def test_a_pin_that_comes_down_slowly_acts_once_it_has_landed():
    surface, pins = plan_shot(rolling(2), [0, 1], Options()).start, Pins(1)
    [spot] = surface.nearest(np.array([[0.0, 0, 9]])).points
    lifts = [2, 1.2, 1, 0.8, 0.6, 0.4, 0.2, 0, 0, 0.6]
    acts = [np.isfinite(pins.feet(spot + np.array([[0, 0, h]]), surface)).all() for h in lifts]
    assert acts[:3] == [False] * 3
    assert acts[-5:] == [True] * 4 + [False]


@pytest.mark.parametrize("use", ["velocities", "transform"])
def test_useless_pins_and_a_missing_guide_are_both_named(use):
    with pytest.warns(kvf.TrackingWarning):
        result = kvf.track(
            rolling(2), 50, range(2), guide={"use": use, "pins": [[0, 5, 0]]}, **FAST
        )
    assert result.guide == "shape alone"
    assert list(result.warnings) == [
        f"The guide's {use} cannot be found, so the shape was tracked instead.",
        "No pin comes near the surface on frames 0 to 1, so the pins were not used.",
    ]


def test_a_transform_that_gives_way_to_pins_is_not_called_missing():
    meshes = []
    for t in range(3):
        vertices, faces = remeshed_egg(t, spin=0, speed=0)
        meshes.append((moved(vertices * (1 + 0.05 * t), pose(t)), faces))
    guide = {
        "use": "transform",
        "transform": [pose(t) for t in range(3)],
        "pins": [moved((1 + 0.05 * t) * np.eye(3), pose(t)) for t in range(3)],
    }
    with pytest.warns(kvf.TrackingWarning, match="transform cannot be combined with pins"):
        assert kvf.track(sequence(meshes), 50, range(3), guide=guide, **FAST).guide == "pins"


def test_a_mesh_that_keeps_its_vertices_is_followed_exactly():
    vertices, faces = remeshed_egg(0)
    twisted = [
        Rotation.from_rotvec(np.outer(vertices[:, 2], [0, 0, t])).apply(vertices)
        for t in (0, 0.5, 1)
    ]
    result = kvf.track(sequence([(v, faces) for v in twisted]), vertices[::9], range(3), **FAST)
    np.testing.assert_allclose(result.positions, np.array(twisted)[:, ::9], atol=1e-6)
    alone = kvf.track(
        sequence([(v, faces) for v in twisted[:2]]), 50, range(2), guide="NONE", **FAST
    )
    assert alone.guide == "shape alone"


@pytest.mark.parametrize(
    ("scale", "fps", "said"),
    [(1, None, "in units a frame"), (30, 30, "in units a second"), (7, 24, "1 is 0.14")],
)
def test_the_unit_of_velocities_is_found(scale, fps, said):
    guide = {"fps": fps} if fps else "auto"
    result = kvf.track(with_velocities(5, scale), 200, range(5), guide=guide, **FAST)
    assert said in result.guide
    assert error(result) < 0.01


@pytest.mark.parametrize("axes", [(1, 1, 1), (1, 0.8, 0.6)])
def test_velocities_hold_over_a_full_turn(axes):
    motion = {"spin": 2 * np.pi / 16, "speed": 0}
    surface = with_velocities(17, 24, axes=axes, **motion)
    assert error(kvf.track(surface, 200, range(17), guide={"fps": 24}, **FAST), **motion) < 0.01


@pytest.mark.parametrize("phi", [BALL, "x^2 + y^2 - 1"])
def test_a_velocity_spins_a_formula(phi):
    velocity = ["-2y", "2x", "0"][: 2 + ("z" in phi)]
    result = kvf.track(phi, 100, [0, np.pi / 2], guide={"velocity": velocity}, **FAST)
    half_turn = np.array([-1, -1, 1][: len(velocity)])
    np.testing.assert_allclose(result.positions[1], half_turn * result.positions[0], atol=1e-3)


def test_least_strain_carries_on_where_the_guide_ends():
    def on_top(points, t):
        return np.where(points[:, 2:] > -0.2, np.cross([0, 0, 1], points), np.nan)

    with pytest.warns(kvf.TrackingWarning, match="fits only a part of the surface on frame 1"):
        result = kvf.track(BALL, 100, [0, 0.5], guide=on_top, **FAST)
    truth = Rotation.from_rotvec([0, 0, 0.5]).apply(result.positions[0])
    np.testing.assert_allclose(result.positions[1], truth, atol=0.02)


def test_a_pin_holds_a_formula_still():
    formula = "(x - t)^2 + y^2 + z^2 - (1 + t)^2"
    result = kvf.track(
        formula, [[-1, 0, 0], [-0.8, 0.6, 0]], [0, 0.3], guide={"pins": [[-1, 0, 0]]}, **FAST
    )
    np.testing.assert_allclose(result.positions[1, 0], [-1, 0, 0], atol=0.01)


def test_a_shape_that_deforms_turns_with_its_object():
    meshes = []
    for t in range(4):
        vertices, faces = remeshed_egg(t, spin=0, speed=0)
        meshes.append((moved(vertices * (1 + 0.03 * t), pose(t)), faces))
    result = kvf.track(
        sequence(meshes), 200, range(4), guide={"transform": [pose(t) for t in range(4)]}, **FAST
    )
    assert result.guide == "shape, within the object's transform"
    assert np.abs(result.positions[-1] - moved(1.09 * result.positions[0], pose(3))).max() < 0.04


def test_a_scale_through_zero_brings_the_same_particles_back():
    vertices, faces = remeshed_egg(0)
    meshes = [(scale * vertices, faces) for scale in (0, 0.5, 1, 0, 0.25, 1)]
    with pytest.warns(kvf.TrackingWarning, match="appear at t = 1, on frame 11"):
        result = kvf.track(sequence(meshes), 100, range(6), first_frame=10, workers=1)
    np.testing.assert_array_equal(result.alive.all(axis=1), [0, 1, 1, 0, 1, 1])
    np.testing.assert_allclose(result.positions[5], 2 * result.positions[1], atol=1e-9)


EGG = (1, 0.7, 0.5)


def egg_rig():
    vertices, faces = remeshed_egg(0, EGG)
    return [(moved(vertices, pose(t)), faces) for t in range(4)]


def spoiled(frames, frame, spoil):
    return [spoil(*each) if k == frame else each for k, each in enumerate(frames)]


WRONG = {
    "another mesh": lambda: {"meshes": [(v + np.array([0, 3, 0]), f) for v, f in egg_rig()]},
    "a still mesh": lambda: {"meshes": [egg_rig()[0]] * 4},
    "renumbered": lambda: {"meshes": spoiled(egg_rig(), 2, lambda v, f: (v[::-1], len(v) - 1 - f))},
    "shuffled": lambda: {
        "meshes": [
            (np.random.default_rng(k).permutation(v), f) for k, (v, f) in enumerate(egg_rig())
        ]
    },
    "NaN": lambda: {"meshes": spoiled(egg_rig(), 2, lambda v, f: (v * np.nan, f))},
    "shuffled markers": lambda: {
        "points": [
            np.random.default_rng(k).permutation(v[::5]) for k, (v, _) in enumerate(egg_rig())
        ]
    },
    "other points": lambda: {"points": [np.eye(3) * 4 + t for t in range(4)]},
    "transform": lambda: {"transform": [pose(-2 * t) for t in range(4)]},
    "NaN transform": lambda: {"transform": np.full((4, 4, 4), np.nan)},
    "velocity": lambda: lambda points, t: -rolling_velocity(points, t),
    "pins": lambda: {"pins": [[[0, 5.0, t]] for t in range(4)]},
}


@cache
def error_of_shape_alone():
    return error(kvf.track(rolling(4, axes=EGG), 100, range(4), guide="none", **FAST))


@pytest.mark.parametrize("kind", [*WRONG, "velocities"])
def test_a_wrong_guide_is_named_and_does_no_harm(kind):
    surface = with_velocities(4, -1, axes=EGG) if kind == "velocities" else rolling(4, axes=EGG)
    with pytest.warns(kvf.TrackingWarning, match=r"frames? \d"):
        result = kvf.track(surface, 100, range(4), guide=WRONG.get(kind, dict)(), **FAST)
    assert error(result) < error_of_shape_alone() + 0.002


def test_a_wrong_velocity_does_a_formula_no_harm():
    formula = "(x - t)^2 + 2y^2 + 3z^2 - 1"
    with pytest.warns(kvf.TrackingWarning, match="does not fit the surface on frames 1 to 2"):
        result = kvf.track(formula, 100, [0, 0.1, 0.2], guide={"velocity": [0, 1, "z"]}, **FAST)
    np.testing.assert_allclose(
        result.positions[-1] - result.positions[0], [[0.2, 0, 0]] * 100, atol=1e-3
    )


def passing_balls(radii, aside, end, frames=41, **options):
    """They start 3.2 apart, and each moves by `end` along x."""
    balls = [
        {
            "radius": radius,
            "keys": [
                {"time": t, "location": [side * (t * end - 1.6), side * aside, 0]} for t in (0, 1)
            ],
        }
        for radius, side in zip(radii, (1, -1), strict=True)
    ]
    scene = scene_from_table({"surface": {"metaballs": balls}, "time": {"steps": frames - 1}}, ".")
    return kvf.track(scene.surface, 600, scene.times, workers=1, **options)


@pytest.mark.parametrize(
    ("radii", "aside"), [((1.6, 1.6), 0.1), ((1.6, 0.84), 0.05), ((1.6, 1.2), 0.4)]
)
def test_metaballs_that_pass_through_each_other_keep_their_speed_and_their_particles(radii, aside):
    result = passing_balls(radii, aside, 3.2)
    start = result.positions[0]
    steps = np.linalg.norm(np.diff(result.positions, axis=0), axis=2)
    shown = result.alive[1:] & result.alive[:-1]
    assert steps[shown & (np.abs(start[:, 0]) > 1.6)].max() < 1.2 * 3.2 / 40
    assert result.alive[-1].all()
    truth = start - 3.2 * np.sign(start[:, :1]) * [1, 0, 0]
    np.testing.assert_allclose(result.positions[-1], truth, atol=1e-6)


def test_a_merge_keeps_its_count_unless_asked_to_keep_even():
    assert passing_balls((1.6, 1.2), 0.1, 1.2, 16).alive[-1].mean() > 0.98
    even = passing_balls((1.6, 1.2), 0.1, 1.2, 16, keep_even=True)
    assert even.alive[-1].sum() < 580
    assert even.verdict.worst.bald < 0.01
    assert even.verdict.worst.crowded < 0.01


def test_metaballs_cannot_be_renumbered():
    places = [([-1, 0, 0], [1, 0, 0]), ([1, 0, 0], [-1, 0, 0]), ([0, 5, 0],) * 2, ([0, -5, 0],) * 2]
    balls = [
        {"radius": 1, "keys": [{"time": t, "location": p} for t, p in enumerate(ends)]}
        for ends in places
    ]
    surface = scene_from_table({"surface": {"metaballs": balls}}, ".").surface
    result = kvf.track(surface, 200, np.linspace(0, 1, 9), workers=1)
    start = result.positions[0]
    shifts = -2 * np.sign(start[:, 0]) * (np.abs(start[:, 1]) < 2)
    np.testing.assert_allclose(result.positions[-1, :, 0] - start[:, 0], shifts, atol=0.1)


def test_pieces_that_burst_apart_are_not_taken_for_renumbered():
    cube = trimesh.creation.box()
    faces = np.vstack([cube.faces + 8 * piece for piece in range(8)])
    meshes = [
        (np.vstack([cube.vertices + c * (1 + 0.15 * t) for c in cube.vertices]), faces)
        for t in range(3)
    ]
    assert kvf.track(sequence(meshes), 50, range(3), **FAST).guide == "the mesh's own vertices"


def test_a_guide_that_leaves_one_body_is_noticed_there():
    def pair(t, drift):
        vertices, faces = remeshed_egg(t, spin=0, speed=0)
        return np.vstack([vertices, 0.6 * vertices + [3, 0, drift]]), np.vstack(
            [faces, faces + len(vertices)]
        )

    guide = {"meshes": [pair(0, 0.08 * t) for t in range(8)]}
    with pytest.warns(kvf.TrackingWarning, match="fits only a part"):
        result = kvf.track(
            sequence([pair(t, 0) for t in range(8)]), 300, range(8), guide=guide, **FAST
        )
    assert (
        np.linalg.norm(result.positions[-1] - result.positions[0], axis=1).max() < FAST["cell_size"]
    )


def test_markers_may_be_lost_and_found():
    numbers = np.arange(0, len(rig()[0][0]), 10)
    seen = [np.delete(numbers, [t, 2 * t + 9]) for t in range(6)]
    points = [{"points": mesh[0][ids], "ids": ids} for mesh, ids in zip(rig(), seen, strict=True)]
    assert error(kvf.track(rolling(), 100, range(6), guide={"points": points}, **FAST)) < 0.005


@pytest.mark.parametrize("frames", [[4, 3, 2, 1, 0], [0, 1, 3, 4]])
def test_velocities_hold_for_falling_and_uneven_times(frames):
    readers = with_velocities(5, 1).readers
    result = kvf.track(FrameSequence([readers[k] for k in frames]), 100, frames, **FAST)
    truth = moved(result.positions[0], pose(frames[-1]) @ np.linalg.inv(pose(frames[0])))
    assert np.abs(result.positions[-1] - truth).max() < 0.03


def test_a_field_is_followed_on_a_surface_that_appears_later():
    with pytest.warns(kvf.TrackingWarning, match="appear"):
        result = kvf.track(
            "x^2 + y^2 - t + 0.5",
            8,
            [0, 1, 2],
            guide={"velocity": ["-3y + x / (2t - 1)", "3x + y / (2t - 1)"]},
            bounds=[[-2, -2], [2, 2]],
        )
    start, end = (p @ [1, 1j] for p in result.positions[1:])
    np.testing.assert_allclose(end, start * 3**0.5 * complex(np.cos(3), np.sin(3)), atol=1e-2)


def test_particles_come_back_after_an_empty_second_frame():
    vertices, faces = remeshed_egg(0)
    meshes = [(moved(vertices, pose(t)), faces) for t in range(4)]
    meshes[1] = np.empty((0, 3)), np.empty((0, 3), int)
    assert error(kvf.track(sequence(meshes), 100, range(4), **FAST)) < 1e-5


def test_the_verdict_sees_a_surface_that_has_lost_its_particles():
    meshes = [
        (np.empty((0, 3)), np.empty((0, 3), int)) if t == 1 else remeshed_egg(t) for t in range(3)
    ]
    with pytest.warns(kvf.TrackingWarning, match="is back on frame 2, without its particles"):
        verdict = kvf.track(sequence(meshes), 100, range(3), **FAST).verdict
    assert (verdict.worst.bald, verdict.worst_frame) == (1, 2)
    assert "bald on frame 12. Turn on Keep Even" in verdict.advice(10)[0]


@pytest.mark.parametrize("method", ["saddle", "normal"])
def test_the_papers_methods_take_no_guide(method):
    options = {"method": method, "cell_size": 0.4, "integrator": "euler", "workers": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = kvf.track(BALL, 20, [0, 1], guide={"velocity": ["-y", "x", 0]}, **options)
    np.testing.assert_allclose(result.positions[1], result.positions[0], atol=1e-6)


@pytest.mark.parametrize(
    ("guide", "message"),
    [
        ("always", "guide must be one of auto, none"),
        ({"mesh": []}, "no key 'mesh'"),
        ({"use": "none", "fps": 24}, "cannot have fps too"),
        ({"meshes": rig(2), "points": []}, "only one of meshes and points"),
        ({"meshes": rig(3)}, "meshes for 3 frames, and the shot has 2"),
        ({"meshes": [(np.eye(3), [[0, 1, 3]])] * 2}, "name vertices that it lacks"),
        ({"points": np.zeros((2, 5, 2))}, r"shape \(n, 3\) on each frame"),
        ({"pins": [[0, 1]]}, "2D in its pins"),
        ({"transform": np.eye(3)}, r"shape \(frames, 4, 4\)"),
        ({"velocity": ["x +", "0", "0"]}, "In the guide's velocity"),
        (lambda points, t: points[:, 0], "a vector for each point"),
    ],
)
def test_a_mistaken_guide_is_refused(guide, message):
    with pytest.raises(kvf.InputError, match=message):
        kvf.track(BALL, 10, [0, 1], guide=guide, **FAST)
