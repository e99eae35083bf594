"""Small Mantaflow domains, simulated here, against their own Speed Vectors."""

import bpy
import numpy as np
import pytest

import kvf_engine as kvf
from blender_addon.storage.record import read_record
from kvf_engine.cli import commands
from tests.blender.recordings import recorded
from tests.blender.staging import activate, add_tracker, evaluate, keyframe
from tests.liquids import domains
from tests.shots.staging import Surface, keys

FRAMES = 8
UNI = {"cache_data_format": "UNI", "use_speed_vectors": True}


def jet(folder, time_scales=None, turn=0.0, **settings):
    bpy.data.batch_remove(list(bpy.data.objects))
    bpy.context.scene.frame_end = FRAMES
    domains.add_jet(radius=0.3, location=(-0.7, 0, 1.4))
    own = domains.add_domain(folder, **settings)
    domain = bpy.context.object
    domain.rotation_euler.z = turn
    if time_scales:
        keyframe(own, "time_scale", time_scales)
    if own.cache_type == "MODULAR":
        bpy.ops.fluid.bake_data()
        bpy.ops.fluid.bake_mesh()
    elif own.cache_type == "ALL":
        bpy.ops.fluid.bake_all()
    return domain


def baked(source, **settings):
    """The tracker, and its particles' ids and points on each frame."""
    tracker = add_tracker(source, count=600, keep_even=True, workers=1, **settings)
    bpy.ops.kvf.bake()
    frames = (evaluate(tracker, frame) for frame in range(1, FRAMES + 1))
    return tracker, [(each.get("id", []), each["world"]) for each in frames]


@pytest.fixture(scope="module")
def truth(tmp_path_factory, _registered):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    return domains.speed_vectors(jet(tmp_path_factory.mktemp("twin"), **UNI))


@pytest.mark.parametrize(
    "settings",
    [
        {"cache_type": "REPLAY"},
        {"use_speed_vectors": True, "is_applied": True},
        {"cache_type": "MODULAR", "cache_resumable": True, "cache_data_format": "UNI"},
        UNI,
    ],
    ids=["as it comes", "zeros", "modular", "speed vectors"],
)
def test_a_domain_flows_with_no_settings(tmp_path, truth, settings):
    tracker, particles = baked(jet(tmp_path, **settings))
    assert read_record(tracker).warnings == []
    assert domains.slip(truth, particles, range(1, FRAMES - 1)) < 0.12
    ids, points = particles[-1]
    newborn = ~np.isin(ids, particles[-3][0])
    assert (np.linalg.norm(points[newborn] - [-0.7, 0, 1.4], axis=1) < 0.6).sum() > 20


def test_a_keyed_time_scale_on_a_turned_domain(tmp_path):
    domain = jet(tmp_path, {1: 1.0, 4: 1.0, 5: 0.4, FRAMES: 0.4}, turn=0.5, **UNI)
    surfaces, rotation = domains.speed_vectors(domain), np.array(domain.rotation_euler.to_matrix())
    for surface in surfaces:
        surface.values["velocity"] = surface.values["velocity"] @ rotation.T
    particles = baked(domain)[1]
    for frame, scale in ((2, 1.0), (4, 0.4), (5, 0.4)):  # the step between differs by Blender
        assert domains.slip(surfaces, particles, [frame], lambda _, s=scale: s) < 0.12


def test_slow_motion_is_not_mistaken_for_the_meshers_wobble(tmp_path):
    tracker, _ = baked(jet(tmp_path, time_scale=0.4, **UNI))
    assert read_record(tracker).warnings == []


def test_the_command_line_takes_the_cache_folder(tmp_path, truth):
    jet(tmp_path / "cache")
    out = tmp_path / "out.npz"
    line = ["track", str(tmp_path / "cache"), "-o", str(out), "--workers", "1"]
    assert commands.main(line) == 0
    result = kvf.Result.load(out)
    assert (result.times.tolist(), result.warnings) == (list(range(1, FRAMES + 1)), ())
    particles = [
        (np.flatnonzero(a), p[a]) for a, p in zip(result.alive, result.positions, strict=True)
    ]
    assert truth[-1].nearest(particles[-1][1])[2].max() < 1e-3
    assert domains.slip(truth, particles, range(1, FRAMES - 1)) < 0.12


@pytest.mark.parametrize("is_applied", [True, False])
def test_the_same_liquid_through_alembic(tmp_path, truth, is_applied):
    name = jet(tmp_path / "cache", is_applied=is_applied, **UNI).name
    bpy.ops.wm.alembic_export(filepath=str(tmp_path / "jet.abc"))
    bpy.data.batch_remove(list(bpy.data.objects))
    bpy.ops.wm.alembic_import(filepath=str(tmp_path / "jet.abc"), as_background_job=False)
    assert domains.slip(truth, baked(bpy.data.objects[name])[1], range(1, FRAMES - 1)) < 0.15


def test_dry_frames_are_empty_whatever_follows(tmp_path, scene):
    scene.frame_end = 5
    keys(domains.add_jet(radius=0.3), "use_inflow", {1: False, 2: False, 3: True})
    domains.add_domain(tmp_path / "cache", cache_frame_offset=1)
    domain = bpy.context.object
    bpy.ops.fluid.bake_all()
    domain.modifiers.new("Subdivision", "SUBSURF").levels = 1
    scene.frame_end = 8
    meshes = recorded(tmp_path, domain)["surface"]["meshes"]
    assert [len(mesh["faces"]) > 0 for mesh in meshes] == [0, 0, 0, 1, 1, 1, 0, 0]
    scene.frame_set(5)
    assert len(meshes[4]["faces"]) == len(Surface(domain).faces)
    assert 1 < np.median(meshes[4]["velocities"][:, 0]) < 1.7  # it leaves the inflow at 1.6


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "not baked. In its Physics settings, press Bake All"),
        ({"use_mesh": False}, "Enable Mesh"),
        ({"domain_type": "GAS"}, "gas domain.*Import OpenVDB"),
    ],
)
def test_a_domain_without_a_liquid_mesh_says_what_to_do(tmp_path, settings, message):
    domains.add_domain(tmp_path, 8, **settings)
    add_tracker(bpy.context.object)
    with pytest.raises(RuntimeError, match=message):
        bpy.ops.kvf.bake()


def spinning_ball(name, domain="POINT"):
    """It stands still, with velocities that turn it by 0.1 in a frame."""
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=4)
    mesh = bpy.context.object.data
    places = (
        [f.center for f in mesh.polygons] if domain == "FACE" else [v.co for v in mesh.vertices]
    )
    velocities = np.cross([0, 0, 2.4], np.array(places))
    mesh.attributes.new(name, "FLOAT_VECTOR", domain).data.foreach_set("vector", velocities.ravel())
    return activate(bpy.context.object)


@pytest.mark.parametrize(
    ("name", "domain", "settings", "turn"),
    [
        ("flip_velocity", "POINT", {}, 0.4),
        ("v", "FACE", {"guide": "VELOCITIES"}, 0.4),
        ("current", "POINT", {"velocity_name": "current", "velocity_scale": 0.5}, 0.2),
    ],
)
def test_velocities_by_name_and_scale(name, domain, settings, turn):
    tracker = add_tracker(spinning_ball(name, domain), count=200, workers=1, **settings)
    bpy.ops.kvf.bake()
    first, last = (evaluate(tracker, frame)["world"][:, :2] @ [1, 1j] for frame in (1, 5))
    assert np.angle(last @ first.conj()) == pytest.approx(turn, rel=0.02)


def test_a_name_that_the_source_lacks_is_refused():
    add_tracker(spinning_ball("velocity"), velocity_name="wind")
    with pytest.raises(RuntimeError, match="no vector attribute named wind"):
        bpy.ops.kvf.bake()
