import numpy as np
import pytest
from PIL import Image

from kvf_engine.cli import main
from kvf_engine.export.splat import BACKGROUND, Camera, draw_spheres
from kvf_engine.result.store import write_frames
from tests.engine.result.examples import drifting_frames


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_frames(drifting_frames([0, 300, 300, 300, 300]), "shot.npz")


def covered(picture):
    return (np.asarray(picture) != BACKGROUND).any(axis=2)


@pytest.mark.parametrize(("azimuth", "channel"), [(0, 0), (180, 1)])
def test_the_nearer_sphere_hides_the_farther(azimuth, channel):
    centres, red_and_green = np.array([[0.0, -2, 0], [0, 2, 0]]), np.eye(3)[:2]
    camera = Camera.framing(centres, 1.0, azimuth, 0, 110)
    picture = draw_spheres(camera, centres, red_and_green, 1.0)
    assert covered(picture).sum() == pytest.approx(np.pi * 50**2, rel=0.01)
    assert (picture[covered(picture)].argmax(axis=1) == channel).all()


def test_a_picture_has_three_panels():
    assert main(["preview", "shot.npz", "--size", "200"]) == 0
    with Image.open("shot.png") as picture:
        panels = np.split(covered(picture)[24:], 3, axis=1)
    assert [panel.mean() > 0.2 for panel in panels] == [False, True, True]


@pytest.mark.parametrize("name", ["shot.gif", "shot.webp"])
def test_an_animation_shows_the_drift(name):
    assert main(["preview", "shot.npz", "--out", name, "--view", "0", "0", "--size", "200"]) == 0
    centres = []
    with Image.open(name) as animation:
        assert animation.n_frames == 5
        for frame in range(1, 5):
            animation.seek(frame)
            bright = np.asarray(animation.convert("RGB"))[24:].max(axis=2) > 60
            centres.append(np.nonzero(bright)[1].mean())
    # Steps of 0.2, in a view about 3 wide.
    np.testing.assert_allclose(np.diff(centres), 0.2 * 200 / 3, rtol=0.15)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "shot.mp4"], ".gif"),
        (["--row", "5"], "from 0 to 4"),
        (["--row", "0"], "no particle is alive"),
        (["--size", "100000"], "size"),
        (["--view", "nan", "0"], "finite"),
    ],
)
def test_bad_previews_get_one_message(capsys, arguments, message):
    assert main(["preview", "shot.npz", *arguments]) == 2
    assert message in capsys.readouterr().err
