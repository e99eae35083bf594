"""Other people's files, opened in Blender and baked."""

import bpy
import numpy as np
import pytest

from tests.blender.staging import add_tracker, evaluate, positions


def test_a_skinned_model_follows_its_own_vertices(sample_data):
    bpy.ops.import_scene.gltf(filepath=str(sample_data / "models" / "RiggedSimple.glb"))
    [tube] = [each for each in bpy.data.objects if each.find_armature()]
    tracker = add_tracker(tube, seeding="POINTS", frame_end=10)
    bpy.ops.kvf.bake()
    truth = evaluate(tube, 10, "mesh")["world"]
    travel = np.linalg.norm(truth - evaluate(tube, 1, "mesh")["world"], axis=1).mean()
    assert np.linalg.norm(positions(tracker, 10) - truth, axis=1).mean() < 0.1 * travel


@pytest.mark.parametrize(("name", "iso"), [("sphere_levelset.vdb", 0), ("sphere_fog.vdb", 0.3)])
def test_a_vdb_file_is_tracked_where_blender_shows_it(sample_data, name, iso):
    bpy.ops.object.volume_import(filepath=str(sample_data / "volumes" / name))
    volume = bpy.context.object
    volume.location, volume.scale = (3, 0, 0), (2, 2, 2)
    tracker = add_tracker(volume, frame_end=2, use_iso=iso > 0, iso=iso)
    bpy.ops.kvf.bake()

    bpy.ops.mesh.primitive_cube_add()
    meshing = bpy.context.object.modifiers.new("Blender's surface", "VOLUME_TO_MESH")
    volume.data.grids.load()
    meshing.object, meshing.grid_name = volume, volume.data.grids[0].name
    meshing.threshold = iso
    theirs = evaluate(bpy.context.object, 2, "mesh")["world"]
    ours = positions(tracker, 2)
    radius, expected = (np.linalg.norm(p - p.mean(axis=0), axis=1).mean() for p in (ours, theirs))
    assert radius == pytest.approx(expected, rel=0.03)
    # The modifier of Blender 4.5 is half a voxel off, and the fog has 7 voxels across.
    assert ours.mean(axis=0) == pytest.approx(theirs.mean(axis=0), abs=0.2 * radius)
