"""A bake that does not finish. Timers do not fire under bpy, so these take its steps by hand."""

import time
from pathlib import Path

import bpy
import numpy as np
import psutil
import pytest

from blender_addon.baking.bake import bake
from blender_addon.scenes.timeline import Timeline
from blender_addon.steps import run_through
from kvf_engine.errors import InputError
from tests.blender.staging import (
    add_formula,
    add_metaball,
    add_tracker,
    import_paths,
    keyframe,
    positions,
)

PATHS = np.random.default_rng(1).normal(size=(2, 5, 3))


def steps_until(tracker, stage, done=0):
    steps = bake(tracker, Timeline(bpy.context.scene, bpy.context.view_layer.name))
    for progress in steps:
        if progress.stage == stage and progress.done >= done:
            return steps, progress
        time.sleep(0.01)
    raise AssertionError(f"the bake never reached {stage}")


@pytest.fixture
def baked(tmp_path):
    """A tracker with an earlier bake, which the test must leave as it was, and a long one ahead."""
    tracker = import_paths(tmp_path, PATHS)
    settings = tracker.kvf
    settings.kind, settings.frame_end, settings.count, settings.workers = "FORMULA", 2000, 100, 2
    settings.cell_size = 0.1
    yield tracker
    np.testing.assert_allclose(positions(tracker, 2), PATHS[1], atol=1e-6)
    assert not list(Path(bpy.app.tempdir).glob("kvf_*"))


def test_cancelling(baked, children):
    steps, progress = steps_until(baked, "Tracking", done=3)
    assert progress.total == 2000
    assert progress.remaining > 0
    processes = children()
    assert processes
    steps.close()
    assert_ended(processes)


def test_a_killed_child_takes_its_workers_along(baked, children):
    steps, _ = steps_until(baked, "Tracking", done=3)
    processes = children()
    [child] = [each for each in processes if each.ppid() == psutil.Process().pid]
    for process in processes:
        libraries = [each.path for each in process.memory_maps()] if psutil.LINUX else []
        assert not [path for path in libraries if "/bpy/__init__" in path]
    child.kill()
    with pytest.raises(InputError, match="was killed"):
        run_through(steps)
    assert_ended(processes)


def assert_ended(processes):
    _, left = psutil.wait_procs(processes, timeout=1)
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in left)


@pytest.mark.parametrize(
    ("formula", "cause"), [("x^2 + sinn(y) + z", "sinn"), ("x^2 + y^2 + z^2 + 1", "surface")]
)
def test_bad_input_gives_one_message(baked, formula, cause):
    baked.kvf.formula = formula
    with pytest.raises(RuntimeError, match=cause) as caught:
        bpy.ops.kvf.bake()
    assert "Traceback" not in str(caught.value)
    assert cause in baked.kvf.error


def test_deleting_the_source_while_it_is_read(scene):
    blob = add_metaball()
    scene.frame_set(77)
    steps, _ = steps_until(add_tracker(blob), "Reading", done=2)
    bpy.data.objects.remove(blob)
    with pytest.raises(InputError, match="Blob was deleted"):
        run_through(steps)
    assert scene.frame_current == 77


def test_undo_and_deleting_the_source_while_the_engine_runs():
    blob = add_metaball()
    keyframe(blob, "location", {1: (0, 0, 0), 5: (0, 0, 0.4)})
    tracker = add_tracker(blob, cell_size=0.3)
    bpy.ops.ed.undo_push()
    tracker.kvf.count = 50
    bpy.ops.ed.undo_push()
    steps, _ = steps_until(tracker, "Tracking")
    bpy.ops.ed.undo()
    bpy.data.objects.remove(bpy.data.objects["Blob"])
    bpy.data.objects["Tracker of Blob"].name = "Renamed"
    run_through(steps)
    tracker = bpy.data.objects["Renamed"]
    moved = positions(tracker, 5) - positions(tracker, 1)
    np.testing.assert_allclose(moved, [[0, 0, 0.4]] * 50, atol=0.01)


def test_deleting_the_tracker_leaves_no_data():
    tracker = add_formula(use_surface=True, frame_end=2)
    steps, _ = steps_until(tracker, "Tracking")
    bpy.data.batch_remove([tracker, tracker.data])
    with pytest.raises(InputError, match="was deleted"):
        run_through(steps)
    assert not bpy.data.objects
    assert not bpy.data.meshes
    assert not bpy.data.collections
