"""A whole wrap, as steps. Nothing changes until the last of them."""

from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object

from ..appearance import main_source
from ..baking.bake import may_run_python, scratch_folder
from ..baking.child import run_kvf
from ..scenes.timeline import Timeline
from ..scenes.writing import write_tracker_scene
from ..steps import Handle, Progress, Steps
from ..trackers import own_collection, settings_of
from .objects import segment_mesh, wrap_objects
from .own_mesh import copy_own_mesh, save_own_mesh

_SCENE, _MESH, _WRAP = "scene.toml", "mesh.npz", "wrap.npz"


def wrap(tracker: Object, timeline: Timeline) -> Steps[list[str]]:
    """Gives the warnings."""
    from kvf_engine.wrap.store import read_wrap

    scene: Any = bpy.context.scene
    settings, handle = settings_of(tracker), Handle(tracker)
    own = settings.wrap_mesh and Handle(settings.wrap_mesh)
    command = ["wrap", _SCENE, "-o", _WRAP, f"--tolerance={settings.wrap_tolerance:g}"]
    command.append(f"--mesh={_MESH}" if own else f"--faces={settings.wrap_faces}")
    command += ["--whole"] * settings.wrap_whole + ["--allow-python"] * may_run_python(settings)
    frame = min(max(scene.frame_current, settings.frame_start), settings.frame_end)

    with scratch_folder() as name:
        folder = Path(name)
        if own:
            try:
                depsgraph = yield from timeline.reach(frame)
                save_own_mesh(own.get(), depsgraph, folder / _MESH)
            finally:
                timeline.go_home()
        written = yield from write_tracker_scene(handle.get(), timeline, folder / _SCENE)
        command.append(f"--first-frame={written.first_frame}")
        summary = yield from run_kvf("Wrapping", command, folder)
        yield Progress("Storing")
        result = read_wrap(folder / _WRAP)

    tracker = handle.get()
    source: Any = main_source(tracker)
    title = f"{(own.get() if own else source or tracker).name} Wrap"
    if own:
        try:
            count = result.segments[0].vertices.shape[1]
            meshes = [copy_own_mesh(own.get(), timeline.visit(frame), count)]
        finally:
            timeline.go_home()
    else:
        material = source and source.type != "VOLUME" and source.active_material
        meshes = [segment_mesh(title, segment, material) for segment in result.segments]
    _link(wrap_objects(title, result, meshes, written.first_frame), title, tracker)
    warnings = [*written.warnings, *summary["warnings"]]
    figures = (
        f"At worst {summary['mean_distance']:.2f} % of the diagonal from the source on average, "
        f"and {summary['p99_distance']:.2f} % at the 99th percentile."
    )
    settings_of(tracker).wrap_report = "\n".join([figures, *warnings])
    return warnings


def _link(objects: list[Object], title: str, tracker: Object) -> None:
    """Beside the tracker, and selected, ready for an exporter. The tracker stays active."""
    view_layer: Any = bpy.context.view_layer
    collection = own_collection(tracker.users_collection[0], bpy.context.scene)
    if len(objects) > 1:
        parent, collection = collection, bpy.data.collections.new(title)
        parent.children.link(collection)
    for each in objects:
        collection.objects.link(each)
    view_layer.update()
    for each in view_layer.objects:
        each.select_set(each in objects)
