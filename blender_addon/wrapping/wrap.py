"""A whole wrap, as steps. Nothing changes until the last of them."""

from typing import Any

import bpy
from bpy.types import Object

from ..appearance import main_source
from ..scenes.timeline import Timeline
from ..steps import Handle, Steps
from ..trackers import own_collection, settings_of
from .objects import segment_mesh, wrap_objects
from .own_mesh import copy_own_mesh
from .running import posing_frame, run_wrap, wrap_command


def wrap(tracker: Object, timeline: Timeline) -> Steps[list[str]]:
    """Gives the warnings."""
    settings, handle = settings_of(tracker), Handle(tracker)
    own, frame = settings.wrap_mesh and Handle(settings.wrap_mesh), posing_frame(settings)
    command = wrap_command(settings, settings.wrap_faces, settings.wrap_bones)
    result, first_frame, lines = yield from run_wrap(tracker, timeline, command)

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
        meshes = [segment_mesh(title, segment, segment.first) for segment in result.segments]
        if source and source.type != "VOLUME" and source.active_material:
            for mesh in meshes:
                mesh.materials.append(source.active_material)

    # Beside the tracker, and selected, ready for an exporter. The tracker stays active.
    context: Any = bpy.context
    collection = own_collection(tracker.users_collection[0], context.scene)
    if len(meshes) > 1:
        parent, collection = collection, bpy.data.collections.new(title)
        parent.children.link(collection)
    objects = wrap_objects(title, result, meshes, first_frame, collection)
    for each in context.view_layer.objects:
        each.select_set(each in objects)
    settings_of(tracker).wrap_report = "\n".join(lines)
    return lines[1:]
