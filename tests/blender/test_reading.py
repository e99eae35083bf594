"""Reading the frames: their time, and that it leaves the user's scene as it was."""

import bpy
import numpy as np
import pytest

from blender_addon.scenes.cautions import cautions
from blender_addon.scenes.timeline import Timeline
from blender_addon.scenes.writing import write_tracker_scene
from blender_addon.steps import run_through
from tests.blender.recordings import recorded, world_vertices
from tests.blender.staging import activate, add_metaball, add_tracker, keyframe, positions
from tests.shots.catalogue import SHOTS
from tests.shots.staging import node_modifier, remesh, simulated, twin_of

KINDS = ("meshes", "points")


def falling(kind):
    """A remeshed object that a simulation moves, and a twin that is not remeshed."""
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=1)
    source = bpy.context.object
    if kind == "nodes":
        add = node_modifier(source)

        def fall(add, mesh):
            return add("GeometryNodeSetPosition", {0: mesh, "Offset": (0, 0, -0.1)})[0]

        add("NodeGroupOutput", {0: simulated(add, add("NodeGroupInput")[0], fall)})
    elif kind == "rigid body":
        bpy.ops.rigidbody.object_add()
    else:
        source.modifiers.new(kind, kind)
        if kind == "SOFT_BODY":
            source.soft_body.use_goal = False
    twin = source if kind == "rigid body" else twin_of(source)
    remesh(source, 0.3)
    return source, twin


def heights(ob, last):
    return np.array([world_vertices(ob, frame)[:, 2].mean() for frame in range(1, last + 1)])


def recorded_heights(folder):
    files = sorted(folder.glob("*/guide_*.npz"))
    return np.array([np.load(file)["vertices"][:, 2].mean() for file in files])


def reading(tracker, folder):
    return write_tracker_scene(tracker, Timeline(bpy.context.scene, ""), folder / "a.toml")


@pytest.mark.parametrize("kind", ["CLOTH", "SOFT_BODY", "nodes", "rigid body"])
def test_a_simulation_is_played_up_to_the_first_frame(tmp_path, scene, kind):
    scene.frame_end = 12
    source, twin = falling(kind)
    recorded(tmp_path, source, frame_start=10)
    truth = heights(twin, 12)[9:]
    assert truth[0] < -0.2
    np.testing.assert_allclose(recorded_heights(tmp_path), truth, atol=0.01)


@pytest.mark.parametrize("kind", ["CLOTH", "nodes"])
@pytest.mark.parametrize("deed", ["scrub", "undo", "render", "edit mode"])
def test_what_the_user_does_between_the_steps(tmp_path, scene, kind, deed):
    scene.frame_end = 8
    source, twin = falling(kind)
    names = source.name, twin.name
    tracker = add_tracker(source)
    bpy.ops.ed.undo_push()
    source.pass_index = 1
    bpy.ops.ed.undo_push()
    steps = reading(tracker, tmp_path)
    for _ in range(4):
        next(steps)
    if deed == "scrub":
        scene.frame_set(100)
    elif deed == "undo":
        bpy.ops.ed.undo()
    elif deed == "render":
        bpy.ops.object.camera_add()
        scene.camera, scene.render.engine, scene.cycles.samples = bpy.context.object, "CYCLES", 1
        scene.render.resolution_x = scene.render.resolution_y = 4
        scene.cycles.use_denoising = False
        bpy.ops.render.render()
    else:
        activate(source)
        bpy.ops.object.mode_set(mode="EDIT")
        assert next(steps).waiting
        bpy.ops.object.mode_set(mode="OBJECT")
    run_through(steps)
    bpy.context.scene.frame_set(1)
    truth = heights(bpy.data.objects[names[1]], 8)
    assert truth[-1] < -0.1
    np.testing.assert_allclose(recorded_heights(tmp_path), truth, atol=1e-5)


def everything():
    """All data-blocks with their users, every modifier's settings and every node tree's links."""
    # Until the file is opened again, Blender counts a user too many for each copy of an override.
    blocks = {(each.name_full, each.library or each.users) for each in bpy.data.user_map()}
    depsgraph = bpy.context.evaluated_depsgraph_get()
    shapes = [each for ob in bpy.data.objects for each in (ob, ob.evaluated_get(depsgraph))]
    settings = [
        [getattr(modifier, name, None) for name in ("name", "show_viewport", "use_mirror_merge")]
        + [getattr(getattr(modifier, "node_group", None), "name", None)]
        for shape in shapes
        for modifier in shape.modifiers
    ]
    trees = [
        (len(t.nodes), len(t.links), len(t.interface.items_tree)) for t in bpy.data.node_groups
    ]
    return blocks, settings, trees


@pytest.mark.parametrize("name", ["flock", "wings", "tentacle"])
def test_nothing_outlives_a_step_a_cancel_or_an_error(tmp_path, scene, capfd, name):
    source = SHOTS[name]().source
    tracker = add_tracker(source, frame_end=3)
    scene.frame_set(1)
    before, shape = everything(), world_vertices(source, 1)
    (tmp_path / "again").mkdir()
    steps = reading(tracker, tmp_path)
    next(steps)
    assert everything() == before
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "meanwhile.blend"), copy=True)
    with bpy.data.libraries.load(str(tmp_path / "meanwhile.blend")) as (saved, _):
        assert set(saved.objects) == {ob.name for ob in scene.objects}
        assert saved.scenes == [scene.name]
    next(steps)
    steps.close()
    assert scene.frame_current == 1
    steps = reading(tracker, tmp_path / "again")
    next(steps)
    (tmp_path / "again" / "a_data" / "guide_000001.npz").mkdir()
    with pytest.raises(OSError, match="guide_000001"):
        next(steps)
    assert scene.frame_current == 1
    assert everything() == before
    assert world_vertices(source, 1).mean(axis=0) == pytest.approx(shape.mean(axis=0), abs=1e-6)
    assert "ERROR" not in "".join(capfd.readouterr())


@pytest.mark.parametrize("name", ["flock", "wings"])
def test_caches_are_neither_emptied_nor_outdated(tmp_path, scene, name):
    others = [falling(kind)[0] for kind in ("CLOTH", "nodes", "rigid body")]
    sources = [SHOTS[name]().source, *others[:2]]
    trackers = [add_tracker(source, frame_end=2) for source in sources]
    truth = [heights(each, 6)[-1] for each in others[:1]]
    truth += [world_vertices(each, 6)[:, 2].mean() for each in others[1:]]
    scene.frame_set(1)
    caches = [others[0].modifiers[0].point_cache, scene.rigidbody_world.point_cache]
    before = [(cache.info, cache.is_outdated) for cache in caches]
    for tracker in trackers:
        run_through(reading(tracker, tmp_path))
    assert [(cache.info, cache.is_outdated) for cache in caches] == before
    # Only a cache can give frame 6 straight after frame 1.
    assert [world_vertices(each, 6)[:, 2].mean() for each in others] == pytest.approx(truth)


@pytest.mark.parametrize("kind", ["CLOTH", "nodes"])
def test_a_simulated_cutter_that_a_modifier_mirrors(tmp_path, scene, kind):
    twin = falling(kind)[1]
    bpy.ops.mesh.primitive_cube_add(location=(1, 0, 0))
    source = bpy.context.object
    source.modifiers.new("Boolean", "BOOLEAN").object = twin
    source.modifiers.new("Mirror", "MIRROR")
    recorded(tmp_path, source)
    truth = heights(twin, 5)
    assert truth[-1] < -0.05
    np.testing.assert_allclose(recorded_heights(tmp_path), truth * 12 / 20, atol=1e-5)


@pytest.mark.parametrize("name", ["flock", "wings", "putty"])
@pytest.mark.parametrize("overridden", [False, True])
def test_a_linked_or_overridden_source(tmp_path, name, overridden):
    source = SHOTS[name]().source
    source.name = "Source"
    [local] = [v for k, v in recorded(tmp_path, source, frame_end=2)["guide"].items() if k in KINDS]
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {source})
    bpy.ops.wm.read_factory_settings(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Source"]
    bpy.context.collection.objects.link(source := wanted.objects[0])
    if overridden:
        source = source.override_create(remap_local_usages=True)
    bpy.context.view_layer.update()
    add_tracker(source, frame_end=2)
    before = everything()
    [linked] = [v for k, v in recorded(tmp_path)["guide"].items() if k in KINDS]
    assert everything() == before
    for key, array in local[1].items():
        np.testing.assert_allclose(linked[1][key], array, atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "start", "frames"),
    [(100, 250, 1, (1, 6)), (200, 100, 1, (1, 12)), (100, 300, 5, (1, 6)), (100, 70, 2, (2, 9))],
)
def test_the_bake_covers_what_time_stretching_shows(tmp_path, scene, old, new, start, frames):
    scene.frame_end = 12
    source = falling("CLOTH")[0]
    keyframe(source, "location", {1: (1, 0, 0), 12: (12, 0, 0)})
    scene.render.frame_map_old, scene.render.frame_map_new = old, new
    tables = recorded(tmp_path, source, frame_start=start, frame_end=6)
    assert (tables["time"]["start"], tables["time"]["end"]) == frames
    times = np.arange(frames[0], frames[1] + 1)
    np.testing.assert_allclose(tables["guide"]["transform"][:, 0, 3], times, atol=1e-4)
    assert (np.diff(recorded_heights(tmp_path), 2) < 0).all()  # it falls ever faster


@pytest.mark.parametrize(("new", "start"), [(50, 1), (200, 4)])
def test_particles_stay_on_the_source_to_the_end_of_a_stretched_shot(scene, new, start):
    blob = add_metaball()
    keyframe(blob, "location", {1: (1, 0, 0), 12: (12, 0, 0)})
    scene.frame_start, scene.frame_end, scene.render.frame_map_new = start, 6, new
    tracker = add_tracker(blob, cell_size=0.4)
    bpy.ops.kvf.bake()
    for frame in (start, 5, 6):
        middle = positions(tracker, frame).mean(axis=0)
        assert middle == pytest.approx([frame * 100 / new, 0, 0], abs=0.03)


def test_slow_motion_shows_the_moment_before_frame_1(scene):
    blob = add_metaball()
    keyframe(blob, "location", {0: (0, 0, 0), 5: (5, 0, 0)})
    scene.render.frame_map_old, scene.render.frame_map_new = 24, 60
    tracker = add_tracker(blob, cell_size=0.4, frame_end=2)
    bpy.ops.kvf.bake()
    assert positions(tracker, 1).mean(axis=0) == pytest.approx([0.4, 0, 0], abs=0.03)


def test_what_a_render_will_show_otherwise_is_named(scene):
    def said(source):
        return " ".join(cautions(source, bpy.context.view_layer))

    source, blob, member = falling("nodes")[0], add_metaball(), add_metaball("Blob.001")
    assert said(source) == said(blob) == ""
    scene.render.frame_map_new = 200
    source.modifiers.new("Fine", "SUBSURF").show_viewport = False
    member.hide_render = True
    assert "Time Stretching" in said(source)
    assert said(source).endswith(": Fine.")
    assert said(blob).endswith(": Blob.001.")
    blob.hide_render = True
    assert said(blob) == ""
