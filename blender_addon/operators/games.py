# mypy: disable-error-code="valid-type"
"""Export for Games."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty
from bpy.types import Object

from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_BONES, MAX_TEXTURE_SIDE, MAX_WRAP_FACES

from ..games.forms import BONES, FILE_SUFFIXES, FORMS, Asset, default_faces, suggested_form
from ..paths import absolute_path, file_property, output_path
from ..scenes.timeline import Timeline
from ..steps import Steps
from ..trackers import active_tracker, settings_of, source_of
from .adding import can_track, selected_sources, track_together
from .background import BackgroundOperator, running_job

AXES = (
    ("gltf", "three.js, Godot", "Right-handed, with y up"),
    ("unity", "Unity", "Left-handed, with y up"),
    ("unreal", "Unreal", "Left-handed, with z up, in centimeters"),
)


# fmt: off
class KVF_OT_export_game(BackgroundOperator):
    bl_idname = "kvf.export_game"
    bl_label = "Export for Games"
    bl_description = (
        "Write the selected objects as one animated asset, with their materials baked into "
        "textures. It needs no bake"
    )
    bl_options = {"UNDO"}

    filepath: file_property(
        "A .glb, .fbx, .abc, .usda or .html file, or a folder for a vertex animation texture")
    check_existing: BoolProperty(default=True, options={"HIDDEN"})
    form: EnumProperty(name="Form", description="How the motion is stored", items=FORMS,
        options={"SKIP_SAVE"})
    faces: IntProperty(name="Faces", description="The most triangles on a frame. 0 suits the form",
        min=0, max=MAX_WRAP_FACES, soft_max=50_000, options={"SKIP_SAVE"})
    bones: IntProperty(name="Bones", description="The most bones",
        default=BONES, min=1, max=MAX_BONES)
    texture_size: IntProperty(name="Texture Size", description="The side of the baked textures",
        default=1024, min=32, max=MAX_TEXTURE_SIDE, subtype="PIXEL")
    axes: EnumProperty(name="Engine", description="The axes of the positions in the textures",
        items=AXES)
    sticky: BoolProperty(name="Sticky Coordinates",
        description="Store coordinates that stay on the surface, for a texture in the engine, "
        "in place of baked colors")
    # fmt: on

    @classmethod
    def poll(cls, context: Any) -> bool:
        can_start = context.mode == "OBJECT" and not running_job()
        return (can_start and can_track(context.view_layer.objects.active)) or super().poll(context)

    def invoke(self, context: Any, event: Any) -> set[Any]:
        self.form = suggested_form(selected_sources(context), is_file=False)
        self.faces = self._asset(context).faces
        self.filepath = str(Path(self.filepath or bpy.data.filepath).parent / _name(context))
        self.check(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, context: Any) -> bool:
        """Keeps the name in step with the form, as the file browser's user changes either."""
        path = self.filepath
        if self.form == "VAT" and _is_file(path):
            self.filepath = path.removesuffix(Path(path).suffix)
        elif self.form in ("SHAPES", "BONES") and not _is_file(path) and path[-1:] not in "/\\":
            self.filepath = f"{path}.glb"
        return bool(self.filepath != path)

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        asset, tracker = self._asset(context), active_tracker(context)
        own = {"BONES": ["bones", "texture_size"], "VAT": ["axes", "sticky"]}
        for name in ("form", "faces", *own.get(asset.form, ["texture_size"])):
            layout.prop(self, name)
        span = settings_of(tracker) if tracker else context.scene
        size = asset.estimated_bytes(span.frame_end - span.frame_start + 1)
        layout.label(text=f"Up to about {float(f'{size / 1e6:.2g}'):g} MB", icon="INFO")

    def execute(self, context: Any) -> set[Any]:
        sources = selected_sources(context)
        if len(sources) > 1 or active_tracker(context) is None:
            track_together(context, sources)
        if self.options.is_invoke and not bpy.app.background:  # the file browser has closed
            return self.start_in_background(context)
        return super().execute(context)

    def steps(self, tracker: Object, timeline: Timeline) -> Steps[None]:
        from kvf_engine.files.atomic import check_writable

        from ..games.export import export_game

        asset = self._asset(bpy.context)
        path = self._path(asset.form, _name(bpy.context))
        check_writable(path)
        written, *warnings = yield from export_game(tracker, timeline, asset, path)
        self.report({"INFO"}, written)
        for warning in warnings:
            self.report({"WARNING"}, warning)

    def _asset(self, context: Any) -> Asset:
        form, tracker = self.form, active_tracker(context)
        if form == "AUTO":
            form = suggested_form(selected_sources(context), _is_file(self.filepath))
        faces = self.faces or default_faces(form, tracker and settings_of(tracker))
        return Asset(form, faces, self.bones, self.texture_size, self.axes, self.sticky)

    def _path(self, form: str, name: str) -> Path:
        if form == "VAT":
            if _is_file(self.filepath) or absolute_path(self.filepath).is_file():
                raise InputError("A vertex animation texture is several files: name a folder.")
            is_named = Path(self.filepath).name and self.filepath[-1] not in "/\\"
            path = output_path(self.filepath, name)
            return absolute_path(self.filepath) if is_named else path
        path = output_path(self.filepath, f"{name}.glb")
        if path.suffix and not _is_file(path.name):
            raise InputError(f"The name must end in one of {', '.join(FILE_SUFFIXES)}.")
        return path if path.suffix else path.with_suffix(".glb")


def _is_file(path: str) -> bool:
    return path.lower().endswith(FILE_SUFFIXES)


def _name(context: Any) -> str:
    tracker = active_tracker(context)
    subject = (tracker and (source_of(tracker) or tracker)) or context.view_layer.objects.active
    return bpy.path.clean_name(subject.name)


CLASSES = (KVF_OT_export_game,)
