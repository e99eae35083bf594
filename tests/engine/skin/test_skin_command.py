"""`kvf skin` from scene to file, against the motion that made the scene."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from kvf_engine.cli import main
from kvf_engine.errors import InputError
from kvf_engine.files.metaballs import MetaballSamples, write_metaballs
from kvf_engine.skin.store import SkinFile
from tests.rigs import mesh_of

VERSION_1 = Path(__file__).parents[2] / "compatibility" / "skin_v1.npz"
VERTICES, FACES = mesh_of(lambda p: np.linalg.norm(p, axis=1) - 1, [-1.23] * 3, [1.2] * 3, 0.13)
SPIN, DRIFT = np.array([0.9, -0.6, 1.2]), np.array([1.0, 0.3, -0.2])
X, Y, Z = np.eye(3)
TIMES = np.linspace(0, 1, 13)
SPHERE = """
surface = { formula = "(x - t)^2 + y^2 + z^2 - 1", bounds = [[-2, -2, -2], [3, 2, 2]] }
time = { steps = 2 }
solver = { cell_size = 0.25, workers = 1 }
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def kvf(command):
    assert main(command.split()) == 0


def write_tumbling_metaball(count):
    matrices = np.tile(np.eye(4), (len(TIMES), 1, 1, 1))
    matrices[:, 0, :3, :3] = Rotation.from_rotvec(np.outer(TIMES, SPIN)).as_matrix()
    matrices[:, 0, :3, 3] = np.outer(TIMES, DRIFT)
    element = {
        "type": "ELLIPSOID",
        "location": [0.0, 0, 0],
        "rotation": [1.0, 0, 0, 0],
        "size": [1.0, 0.7, 0.45],
        "radius": 1.0,
        "stiffness": 2.0,
        "negative": False,
        "hidden": False,
    }
    fields = {name: np.array([[value]] * len(TIMES)) for name, value in element.items()}
    samples = MetaballSamples(TIMES, np.full(len(TIMES), 0.6), matrix=matrices, **fields)
    write_metaballs(samples, Path("ball.npz"))
    scene = f'surface.metaballs = "ball.npz"\nparticles.count = {count}\nsolver.workers = 1'
    Path("scene.toml").write_text(scene)


@pytest.mark.parametrize(("count", "reference"), [(2000, 0), (2000, -1), (3, 7)])
def test_a_texture_sticks_to_a_tumbling_metaball(count, reference):
    write_tumbling_metaball(count)
    kvf("track scene.toml --out result.npz")
    kvf(f"skin scene.toml result.npz --reference {reference} --out skin.npz")
    size = 2 * np.sqrt(1 - 0.3 ** (1 / 3))
    with SkinFile("skin.npz") as skin:
        assert skin.reference == reference % len(TIMES)
        for t, mesh in zip(TIMES, skin, strict=True):
            arms, later = mesh.vertices - t * DRIFT, TIMES[reference] - t
            truth = Rotation.from_rotvec(later * SPIN).apply(arms) + TIMES[reference] * DRIFT
            assert np.linalg.norm(mesh.rest - truth, axis=1).max() < 0.01 * size
            one_sided = t in (0, 1)
            velocities = np.cross(SPIN, arms) + DRIFT
            assert_allclose(mesh.velocities, velocities, atol=0.08 if one_sided else 0.02)
    assert len(list(Path().iterdir())) == 4


def test_a_blob_that_the_result_missed_is_tracked_after_all():
    """A second ball appears at frame 2, in a shot that opens with no surface and has no refill."""
    for frame in range(5):
        ball = VERTICES * [1, 0.7, 0.45]
        balls = np.array([ball + 0.1 * frame * X, ball / 2 + 4 * Y + 0.05 * frame * Z])[
            : min(frame, 2)
        ]
        faces = FACES + len(VERTICES) * np.arange(len(balls))[:, None, None]
        np.savez(f"mesh_{frame}.npz", vertices=balls.reshape(-1, 3), faces=faces.reshape(-1, 3))
    Path("scene.toml").write_text('surface.meshes = "mesh_*.npz"\nsolver.workers = 1')
    kvf("track scene.toml --out result.npz")
    kvf("skin scene.toml result.npz --out skin.npz")
    with SkinFile("skin.npz") as skin:
        assert (skin.reference, len(skin[0].vertices)) == (1, 0)
        last = skin[4]
    shifts = np.where(last.vertices[:, 1:2] > 2, 0.1 * Z, 0.3 * X)
    assert_allclose(last.rest, last.vertices - shifts, atol=0.02)


@pytest.mark.parametrize("flags", ["--meshes-only", "--reference 1"])
def test_meshes_face_outwards_and_progress_adds_up(capfd, flags):
    Path("scene.toml").write_text(SPHERE)
    kvf(f"skin scene.toml --out skin.npz --progress json {flags}")
    start, *steps, done = map(json.loads, capfd.readouterr().out.splitlines())
    assert start["total"] == steps[-1]["done"] == 3
    assert (done["event"], done["rows"]) == ("done", 3)
    with SkinFile("skin.npz") as skin:
        mesh = skin[-1]
    assert (mesh.rest is None) == (flags == "--meshes-only")
    volume = np.linalg.det(mesh.vertices[mesh.faces]).sum() / 6
    assert volume == pytest.approx(4 / 3 * np.pi, rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("scene.toml --reference 3 --out old.npz", "reference must be from 0 to 2"),
        ("capsule old.npz --out skin.npz", "other times (3 frames from 0 to 1)"),
        ("scene.toml old.npz --out old.npz", "the result itself"),
        ("scene.toml scene.toml --out old.npz", "not a .npz"),
        ("circle.toml --out old.npz", "3D"),
        ("circle.toml --meshes-only --out old.npz", "3D"),
    ],
)
def test_bad_input_is_named_and_nothing_is_lost(capsys, arguments, message):
    Path("scene.toml").write_text(SPHERE)
    Path("circle.toml").write_text('surface.formula = "x^2 + y^2 - 1"\ntime.steps = 1')
    old = VERSION_1.with_name("result_v1.npz").read_bytes()
    Path("old.npz").write_bytes(old)
    assert main(["skin", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert Path("old.npz").read_bytes() == old


def test_format_version_1_still_opens():
    with SkinFile(VERSION_1) as skin:
        assert (skin.times.tolist(), skin.reference) == ([0, 0.5], 0)
        assert skin[1].faces.tolist() == [[0, 1, 2]]
        assert (skin[1].vertices - skin[1].rest).tolist() == [[1, 0, 0]] * 3
        assert skin[1].velocities.tolist() == [[2, 0, 0]] * 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "newer"),
        ({"faces_000001": [[0, 1, 3]]}, "vertices that it lacks"),
        ({"rest_000001": np.zeros((2, 3))}, "has shape"),
    ],
)
def test_a_faulty_skin_file_is_refused(change, message):
    with np.load(VERSION_1) as arrays:
        np.savez("faulty.npz", **dict(arrays) | change)
    with pytest.raises(InputError, match=message), SkinFile("faulty.npz") as skin:
        skin[1]
