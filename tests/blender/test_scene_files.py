"""Scene files in and out, exports, and other people's code."""

import tomllib

import bpy
import numpy as np
import pytest
import trimesh

from kvf_engine.scene import load_scene, shipped_scenes
from tests.blender.staging import (
    add_metaball,
    add_tracker,
    exported_scene,
    import_paths,
    keyframe,
    positions,
    run_python,
)

PATHS = np.random.default_rng(2).normal(size=(3, 6, 3))
SMALL = "[particles]\ncount = 50\n[solver]\ncell_size = 0.3\nworkers = 1\n"


def import_scene(path, text=None):
    if text is not None:
        path.write_text(text, encoding="utf-8")
    bpy.ops.kvf.import_scene(filepath=str(path))
    tracker = bpy.context.view_layer.objects.active
    tracker.kvf.use_surface = False
    return tracker


@pytest.mark.parametrize("name", shipped_scenes())
def test_a_shipped_scene_survives_the_panel(tmp_path, name):
    import_scene(name)
    ours, theirs = exported_scene(tmp_path), load_scene(name)
    np.testing.assert_array_equal(ours.times, theirs.times)
    np.testing.assert_array_equal(ours.seeds, theirs.seeds)
    assert type(ours.surface) is type(theirs.surface)
    for option in set(vars(theirs.options)) - {"attributes"}:
        np.testing.assert_array_equal(vars(ours.options)[option], vars(theirs.options)[option])


def test_imported_numbers_keep_double_precision_until_they_are_edited(tmp_path, scene):
    scene.frame_start = 3
    tracker = import_scene(
        tmp_path / "far.toml",
        '[surface]\nformula = "(x - a)^2 + y^2 + z^2 - r"\n'
        "parameters = { a = 5000000.123456, r = 1.00000001, big = 1e300 }\n"
        "bounds = [[4999998.9, -2, -2], [5000001.3, 2, 2]]\n[time]\nsteps = 7\n",
    )
    assert (tracker.kvf.frame_start, tracker.kvf.frame_end) == (3, 10)
    tracker.kvf.parameters["r"].value = 0.7
    exported_scene(tmp_path)
    surface = tomllib.loads((tmp_path / "exported.toml").read_text())["surface"]
    assert surface["parameters"] == {"a": 5000000.123456, "r": 0.7, "big": 1e300}
    assert surface["bounds"] == [[4999998.9, -2, -2], [5000001.3, 2, 2]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[surface]\nformula = "x"\n[solver]\ncel_size = 1', "Did you mean 'cell_size'"),
        ('[surface]\nformula = "x +* y"', "column"),
        ('[surface]\nmeshes = "*.ply"\n[particles]\ncount = -1', "count must be"),
    ],
)
def test_a_bad_scene_makes_no_tracker(tmp_path, text, cause):
    with pytest.raises(RuntimeError, match=cause):
        import_scene(tmp_path / "bad.toml", text)
    assert not bpy.data.objects


def test_numbered_meshes_in_an_awkward_folder_that_moves(tmp_path):
    folder = tmp_path / "Größe 流体 & x [1]"
    (folder / "cache").mkdir(parents=True)
    for step, number in enumerate((9, 10, 11)):
        ball = trimesh.creation.icosphere(2).apply_translation((0.1 * step, 0, 0))
        ball.export(folder / "cache" / f"f{number}.ply")
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "shot.blend"))
    (folder / "cache" / "a.toml").write_text(f'[surface]\nmeshes = "f*.ply"\n{SMALL}')
    import_scene("//cache\\a.toml")
    bpy.ops.wm.save_mainfile()
    moved = folder.rename(tmp_path / "Größe 流体 & y [2]")
    bpy.ops.wm.open_mainfile(filepath=str(moved / "shot.blend"))
    bpy.ops.kvf.bake()
    tracker = bpy.context.view_layer.objects.active
    centres = [positions(tracker, frame).mean(axis=0)[0] for frame in (1, 2, 3)]
    assert np.diff(centres) == pytest.approx([0.1, 0.1], abs=0.01)
    (moved / "cache" / "f11.ply").rename(moved / "cache" / "f100.ply")
    with pytest.raises(RuntimeError, match=r"gap.*f11\.ply"):
        bpy.ops.kvf.bake()
    bpy.ops.kvf.export_particles(filepath="//cache\\", format="npz")
    assert (moved / "cache" / "A.npz").is_file()


def test_python_runs_only_under_blenders_trust_setting(tmp_path):
    marker = tmp_path / "ran"
    (tmp_path / "ball.py").write_text(
        f"open({str(marker)!r}, 'w').close()\n"
        "def phi(points, t):\n    return (points**2).sum(axis=1) - 1 - t\n"
    )
    text = (
        f'[surface]\npython = "ball.py"\nbounds = [[-2,-2,-2],[2,2,2]]\n[time]\nsteps = 2\n{SMALL}'
    )
    preferences = bpy.context.preferences
    preferences.filepaths.use_scripts_auto_execute = False
    tracker = import_scene(tmp_path / "a.toml", text)
    with pytest.raises(RuntimeError, match="Auto Run Python Scripts"):
        bpy.ops.kvf.bake()
    preferences.filepaths.use_scripts_auto_execute = True
    preferences.autoexec_paths.new().path = str(tmp_path)
    with pytest.raises(RuntimeError, match="Auto Run Python Scripts"):
        bpy.ops.kvf.bake()
    assert not marker.exists()

    preferences.autoexec_paths.remove(preferences.autoexec_paths[0])
    bpy.ops.kvf.bake()
    assert np.linalg.norm(positions(tracker, 3), axis=1) == pytest.approx(np.sqrt(2))
    marker.unlink()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "theirs.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "theirs.blend"), use_scripts=True)
    assert len(positions(bpy.data.objects["A"], 2)) == 50
    assert not marker.exists()


def test_kvf_track_repeats_the_bake_from_the_exported_scene(tmp_path):
    blob = add_metaball(kind="ELLIPSOID", size_y=0.6)
    keyframe(blob, "rotation_euler", {1: (0, 0, 0), 5: (0, 0, 0.4)})
    tracker = add_tracker(blob, cell_size=0.3)
    bpy.ops.kvf.bake()
    bpy.ops.kvf.export_scene(filepath=str(tmp_path / "first" / "blob.toml"))
    farm = (tmp_path / "first").rename(tmp_path / "farm")
    run_python(
        "-m", "kvf_engine", "track", farm / "blob.toml", "-o", farm / "out.npz", "--no-cache"
    )
    elsewhere = np.load(farm / "out.npz")["positions"][-1]
    np.testing.assert_allclose(positions(tracker, 5), elsewhere, atol=1e-6)


def test_every_export_reads_back(tmp_path, scene):
    import meshio

    scene.frame_start = 11
    paths = PATHS + np.array([5e6, 0, 0])
    import_paths(tmp_path, paths)
    for suffix in ("ply", "vtk", "npz"):
        bpy.ops.kvf.export_particles(filepath=str(tmp_path / "out"), format=suffix)
    np.testing.assert_allclose(np.load(tmp_path / "out.npz")["positions"], paths, 0, 1e-6)
    for suffix in ("ply", "vtk"):
        points = meshio.read(tmp_path / f"out_0012.{suffix}").points
        np.testing.assert_allclose(points, paths[1], 0, 1e-6)

    import_paths(tmp_path, PATHS)
    for suffix in ("usda", "pc2"):
        bpy.ops.kvf.export_particles(filepath=str(tmp_path / f"near.{suffix}"))
    cached = np.fromfile(tmp_path / "near.pc2", "<f4", offset=32).reshape(-1, *PATHS.shape[1:])
    np.testing.assert_allclose(cached[scene.frame_start :], PATHS, atol=1e-6)
    bpy.ops.wm.usd_import(filepath=str(tmp_path / "near.usda"))
    [cloud] = [each for each in scene.objects if each.type == "POINTCLOUD"]
    np.testing.assert_allclose(positions(cloud, 12), PATHS[1], atol=1e-5)


@pytest.mark.parametrize("export", ["export_particles", "export_scene"])
def test_an_unwritable_folder_and_then_a_good_one(tmp_path, export):
    import_paths(tmp_path, PATHS).kvf.kind = "FORMULA"
    (tmp_path / "file").touch()
    with pytest.raises(RuntimeError, match="Cannot write to the folder"):
        getattr(bpy.ops.kvf, export)(filepath=str(tmp_path / "file" / "out"))
    getattr(bpy.ops.kvf, export)(filepath=str(tmp_path / "good" / "out"))
    assert len(list((tmp_path / "good").iterdir())) == 1
