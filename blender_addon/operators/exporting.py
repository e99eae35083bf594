# mypy: disable-error-code="valid-type"
"""Writing a tracker's particles, or its settings, to files."""

import warnings
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty
from bpy.types import Object

from kvf_engine.errors import InputError, TrackingWarning

from ..display.player import Player
from ..paths import file_property, output_path
from ..scenes.reuse import scratch_folder
from ..scenes.timeline import Timeline
from ..scenes.writing import move_scene, write_tracker_scene
from ..steps import Steps
from ..storage.reading import read_result
from ..storage.record import is_baked, read_record
from ..trackers import PARTICLES, active_tracker
from .background import BackgroundOperator, refuse

FORMATS = (
    ("usda", "USD (.usda)", "Points with ids, colors and velocities, in one file"),
    ("ply", "PLY Sequence (.ply)", "One file a frame"),
    ("vtk", "VTK Sequence (.vtk)", "One file a frame, for ParaView"),
    ("pc2", "Point Cache (.pc2)", "Positions only, for a Mesh Cache modifier"),
    ("npz", "NumPy (.npz)", "The whole result, as kvf track writes it"),
)


class KVF_OT_export_particles(bpy.types.Operator):
    bl_idname = "kvf.export_particles"
    bl_label = "Export Particles"
    bl_description = "Write the baked particles to files for other programs"

    filepath: file_property("The file to write")
    check_existing: BoolProperty(default=True, options={"HIDDEN"})
    format: EnumProperty(
        name="Format",
        description="The format, for a path without a suffix",
        items=FORMATS,
        options={"HIDDEN"},
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Bake first")
        tracker = active_tracker(context)
        return tracker is not None and is_baked(tracker)

    def invoke(self, context: Any, event: Any) -> set[Any]:
        return _browse(self, context, f".{self.format}")

    def execute(self, context: Any) -> set[Any]:
        from kvf_engine.export import export_result

        tracker = active_tracker(context)
        assert tracker is not None
        try:
            record, player = read_record(tracker), Player.find(tracker, PARTICLES)
            if player is None:
                raise InputError(f"The modifier of {tracker.name} was removed: bake again.")
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", TrackingWarning)
                files = export_result(
                    read_result(tracker.data, player.get("Samples"), record),
                    _target(self.filepath, tracker, f".{self.format}"),
                    radius=player["Radius"] or None,
                    first_frame=player["First Frame"],
                    fps=context.scene.render.fps / context.scene.render.fps_base,
                )
        except InputError as error:
            return refuse(self, error)
        more = f" and {len(files) - 1} more" if len(files) > 1 else ""
        self.report({"INFO"}, f"Wrote {files[0]}{more}")
        for warning in caught:
            self.report({"WARNING"}, str(warning.message))
        return {"FINISHED"}


class KVF_OT_export_scene(BackgroundOperator):
    bl_idname = "kvf.export_scene"
    bl_label = "Export Scene File"
    bl_description = (
        "Write the settings as a scene file that kvf track runs without Blender. "
        "A source object's frames go into a folder beside it"
    )

    filepath: file_property("The file to write")
    check_existing: BoolProperty(default=True, options={"HIDDEN"})
    filter_glob: StringProperty(default="*.toml", options={"HIDDEN"})

    def invoke(self, context: Any, event: Any) -> set[Any]:
        return _browse(self, context, ".toml")

    def execute(self, context: Any) -> set[Any]:
        if self.options.is_invoke and not bpy.app.background:  # the file browser has closed
            return self.start_in_background(context)
        return super().execute(context)

    def steps(self, tracker: Object, timeline: Timeline) -> Steps[None]:
        path = _target(self.filepath, tracker, ".toml")
        with scratch_folder() as folder:
            written = yield from write_tracker_scene(tracker, timeline, Path(folder, path.name))
            move_scene(Path(folder, path.name), path)
        self.report({"INFO"}, f"Wrote {path}")
        for warning in written.warnings:
            self.report({"WARNING"}, warning)


def _browse(operator: Any, context: Any, suffix: str) -> set[Any]:
    tracker = active_tracker(context)
    assert tracker is not None
    folder = Path(operator.filepath or bpy.data.filepath).parent
    operator.filepath = str(folder / _default_name(tracker, suffix))
    context.window_manager.fileselect_add(operator)
    return {"RUNNING_MODAL"}


def _target(text: str, tracker: Object, suffix: str) -> Path:
    path = output_path(text, _default_name(tracker, suffix))
    return path if path.suffix else path.with_suffix(suffix)


def _default_name(tracker: Object, suffix: str) -> str:
    return f"{bpy.path.clean_name(tracker.name)}{suffix}"


CLASSES = (KVF_OT_export_particles, KVF_OT_export_scene)
