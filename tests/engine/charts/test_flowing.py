"""Textures, ages and dye on flows whose paths are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import kvf_engine as kvf
from kvf_engine.charts.assembly import REEL_FRAMES
from kvf_engine.charts.charting import Charting
from kvf_engine.scene import scene_from_table
from kvf_engine.skin.bake import frames_with_skin
from tests.engine.charts.test_charts import quality

BALL = trimesh.creation.icosphere(3)
POINTS = np.array(BALL.vertices)
FRAMES, TWIST, SPEED = 21, 0.1, 0.125


def bake(folder, reference=0, **tables):
    tables = {"particles": {"count": 10}, "solver": {"cell_size": 0.2, "workers": 1}} | tables
    list(frames_with_skin(scene_from_table(tables, folder), folder / "skin.npz", reference, True))
    return kvf.SkinFile(folder / "skin.npz")


def twisted(points, frames):
    """Each latitude turns at a rate of its own, which shears fourfold and keeps the shape."""
    return Rotation.from_rotvec(frames * TWIST * np.outer(points[:, 2] + 1, [0, 0, 1])).apply(
        points
    )


def twisting(folder, reference=0, mesh=BALL, **tables):
    mesh.export(folder / "ball.ply")
    velocity = [f"-{TWIST} y (z + 1)", f"{TWIST} x (z + 1)", "0"]
    surface, time = {"meshes": "ball.ply"}, {"steps": FRAMES - 1}
    return bake(
        folder, reference, surface=surface, time=time, guide={"velocity": velocity}, **tables
    )


def blended(skin, frame, points):
    return np.einsum("nkd,nk->nd", *skin.charts(frame, points))


def lag(skin, reference, frame):
    """How far the texture is from its material, over the way that this has gone."""
    moved = twisted(POINTS, frame - reference)
    errors, ways = (
        np.linalg.norm(p - POINTS, axis=1) for p in (blended(skin, frame, moved), moved)
    )
    return errors.mean() / ways.mean()


def stretched(skin, frame):
    return quality(skin[frame], *skin.charts(frame, skin[frame].vertices))[0]


@pytest.mark.parametrize(("reference", "frame"), [(0, FRAMES - 1), (FRAMES - 1, 9)])
def test_large_features_travel_and_detail_stays_unstretched(tmp_path, reference, frame):
    with twisting(tmp_path, reference) as skin:
        assert_allclose(blended(skin, reference, POINTS), POINTS, atol=1e-3)
        assert lag(skin, reference, frame) < 0.25
        assert stretched(skin, frame) < 0.15
        # The twist keeps every area, and all the surface is as old as the shot.
        assert_allclose(np.median(skin.stretch(FRAMES - 1, POINTS)), 1, atol=0.05)
        assert_allclose(skin.age(FRAMES - 1, POINTS), FRAMES - 1, atol=1e-6)


def test_without_a_limit_the_texture_marbles(tmp_path):
    with twisting(tmp_path, texture={"stretch_limit": np.inf}) as skin:
        assert lag(skin, 0, FRAMES - 1) < 0.03
        assert stretched(skin, FRAMES - 1) > 0.4


def test_a_longer_fade_and_a_wider_blend_show_two_charts_more(tmp_path):
    def overlap(**texture):
        with twisting(tmp_path, texture=texture) as skin:
            return np.mean([1 - skin.charts(k, POINTS)[1].max(axis=1) for k in range(4, FRAMES, 2)])

    usual = overlap()
    assert overlap(fade_frames=8) > 1.2 * usual
    assert overlap(blend_width=0.5) < 0.75 * usual


def test_a_stream_runs_out_of_its_inlet_young_and_does_not_repeat(tmp_path):
    """A pipe of liquid keeps its shape, while all of it moves along z."""
    pipe = trimesh.creation.cylinder(0.4, 2, sections=16).subdivide_to_size(0.3)
    velocities = np.tile([0, 0, SPEED], (len(pipe.vertices), 1))
    np.savez(tmp_path / "pipe.npz", vertices=pipe.vertices, faces=pipe.faces, velocities=velocities)
    tables = {
        "surface": {"meshes": "pipe.npz"},
        "time": {"steps": 32},
        "guide": {"use": "velocities", "velocity_scale": 1},
        "solver": {"cell_size": 0.12, "workers": 1},
    }
    heights = np.linspace(-0.6, 0.6, 7)
    side = np.column_stack([np.full(7, 0.4), np.zeros(7), heights])
    with bake(tmp_path, **tables) as skin:
        for frame in (16, 24, 32):
            assert_allclose(blended(skin, frame, side)[:, 2], heights - SPEED * frame, atol=0.02)
            assert_allclose(skin.age(frame, side), (heights + 1) / SPEED, atol=4)


def test_a_growing_ball_tells_its_stretch(tmp_path):
    surface = {"formula": "x^2 + y^2 + z^2 - (1 + t)^2"}
    with bake(tmp_path, surface=surface, time={"steps": 10}, solver={"cell_size": 0.3}) as skin:
        assert_allclose(skin.stretch(-1, 2 * POINTS), 4, rtol=0.05)
    with np.load(tmp_path / "skin.npz") as arrays:
        assert_allclose(arrays["stretch_000005"], 1.5**2, rtol=0.05)
        assert_allclose(arrays["age_000005"], 0.5)


def test_a_long_shot_passes_from_reel_to_reel(tmp_path):
    frames = REEL_FRAMES + 3
    keys = [{"time": t, "location": [t / 10, 0, 0]} for t in (0, frames - 1)]
    tables = {"surface": {"metaballs": [{"keys": keys}]}, "time": {"steps": frames - 1}}
    with bake(tmp_path, -1, solver={"cell_size": 0.6, "workers": 1}, **tables) as skin:
        for frame in range(REEL_FRAMES - 2, frames):
            mesh = skin[frame]
            assert_allclose(mesh.velocities, [[0.1, 0, 0]] * len(mesh.rest), atol=1e-3)
            whole = skin.atlas.at(frame).sample(mesh.vertices)
            assert (whole.weights[:, 0] == 1).all()
            assert_allclose(
                whole.rest - mesh.vertices,
                [[(frames - 1 - frame) / 10, 0, 0]] * len(mesh.rest),
                atol=1e-3,
            )


def test_dye_keeps_a_sharp_edge_over_the_colours_of_the_rest_frame(tmp_path):
    """Half is dyed red at the start. The mesh is green above its equator and blue below."""
    painted = BALL.copy()
    painted.visual.vertex_colors = np.where(POINTS[:, 1:2] > 0, [0, 255, 0], [0, 0, 255])
    trimesh.creation.box(bounds=[[0, -2, -2], [2, 2, 2]]).export(tmp_path / "half.stl")
    red = {"color": [1, 0, 0], "meshes": "half.stl", "last": 0, "reach": 0}
    with twisting(tmp_path, 10, painted, dye={"objects": [red], "count": 3000}) as skin:
        own = np.where(twisted(POINTS, 10)[:, 1] > 0, 1, 2)
        for frame in (0, FRAMES - 1):
            colours = skin.dye(frame, twisted(POINTS, frame))
            assert (
                np.mean(colours[:, :3].argmax(axis=1) == np.where(POINTS[:, 0] > 0, 0, own)) > 0.93
            )
            assert set(colours[:, 0]) == {0, 1}


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        ({"texture": {"stretch_limit": 1}}, "stretch_limit must be a number from 1.1"),
        ({"texture": {"blend_width": "wide"}}, "blend_width must be"),
        ({"texture": {"fade_frames": 0}}, "fade_frames must be a whole number"),
        ({"dye": {}}, "no vertex colours"),
        ({"dye": {"objects": {"color": [1, 0, 0]}}}, r"\[\[dye.objects\]\]"),
        ({"dye": {"objects": [{"color": [1, 0, 0]}]}}, "either formula or meshes"),
        ({"dye": {"objects": [{"colour": [1, 0, 0]}]}}, "Did you mean 'color'"),
        ({"dye": {"objects": [{"color": [255, 0, 0], "formula": "x"}]}}, "from 0 to 1"),
        ({"dye": {"objects": [{"color": [1, 0, 0], "formula": "x", "last": 999}]}}, "last must"),
    ],
)
def test_mistakes_are_named(tables, complaint):
    with pytest.raises(kvf.InputError, match=complaint):
        scene_from_table({"surface": {"formula": "x^2 + y^2 + z^2 - 1"}, **tables}, ".")


def test_other_particles_take_the_skin_from_the_cache(tmp_path, monkeypatch):
    def skin(count, **texture):
        tables = {"surface": {"formula": "(x - t)^2 + y^2 + z^2 - 1"}, "time": {"steps": 2}}
        tables |= {"particles": {"count": count}, "solver": {"cell_size": 0.5, "workers": 1}}
        scene = scene_from_table(tables | {"texture": texture}, tmp_path)
        scene = replace(scene, options=replace(scene.options, cache=tmp_path / "cache"))
        list(frames_with_skin(scene, tmp_path / "skin.npz", 0, True))
        return (tmp_path / "skin.npz").read_bytes()

    first = skin(10)
    assert skin(10, blend_width=2) != first
    monkeypatch.delattr(Charting, "start")
    assert skin(20) == first
