"""FBX and Alembic, which Blender's own exporters write from objects that last only that long."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Material

from kvf_engine.files.atomic import replacing
from kvf_engine.wrap.animation import Wrap
from kvf_engine.wrap.shading import Shading

from ..display.materials import new_material
from ..wrapping.objects import segment_mesh, wrap_objects
from .scratch import removing_new_data

# Both formats interpolate the scales that hide segments, so a cut takes one sample to happen. With
# fewer samples a frame a segment is seen to shrink; more make the export slow.
_CUT_SAMPLES = 10


def export_objects(wrap: Wrap, path: Path, first_frame: int) -> None:
    context: Any = bpy.context
    scene, view_layer = context.scene, context.view_layer
    span, selected = (scene.frame_start, scene.frame_end), list(view_layer.objects.selected)
    now = scene.frame_current
    with replacing(path) as temporary, removing_new_data():
        meshes = [segment_mesh(path.stem, each, each.first) for each in wrap.segments]
        for number, (mesh, segment) in enumerate(zip(meshes, wrap.segments, strict=True), start=1):
            stem = temporary.with_name(f"{path.stem}_{number}")
            for name in segment.layout.materials:
                mesh.materials.append(_material(name or path.stem, segment.shading, stem))
        objects = wrap_objects(path.stem, wrap, meshes, first_frame, scene.collection)
        try:
            scene.frame_start, scene.frame_end = first_frame, first_frame + len(wrap.times) - 1
            for each in view_layer.objects:
                each.select_set(each in objects)
            is_cut = len(wrap.segments[0].frames) < len(wrap.times)
            _export(temporary, _CUT_SAMPLES if is_cut else 1)
        finally:
            scene.frame_start, scene.frame_end = span
            scene.frame_set(now)
            for each in selected:
                each.select_set(True)


def _export(path: Path, samples: int) -> None:
    ops: Any = bpy.ops
    if path.suffix.lower() == ".abc":
        shutter = {"xsamples": samples, "sh_open": 0, "sh_close": 1}
        ops.wm.alembic_export(filepath=str(path), selected=True, as_background_job=False, **shutter)
    else:
        ops.export_scene.fbx(
            filepath=str(path),
            use_selection=True,
            add_leaf_bones=False,
            bake_anim_use_all_actions=False,
            bake_anim_use_nla_strips=False,
            bake_anim_step=1 / samples,
            bake_anim_simplify_factor=0.1,
            path_mode="COPY",
            embed_textures=True,
        )


def _material(name: str, shading: Shading, stem: Path) -> Material:
    """FBX takes whole images only, so a roughness or metallic that varies becomes its mean."""
    material, graph = new_material(name, (0.8, 0.8, 0.8))

    def image(kind: str, png: bytes) -> Any:
        path = stem.with_name(f"{stem.name}_{kind}.png")
        path.write_bytes(png)
        return bpy.data.images.load(str(path), check_existing=True)

    def texture(kind: str, png: bytes) -> Any:
        return graph.node("ShaderNodeTexImage", image=image(kind, png)).outputs[0]

    inputs: dict[str, Any] = {}
    if isinstance(shading.finish, bytes):
        means = np.reshape(image("finish", shading.finish).pixels[:], (-1, 4)).mean(axis=0)
        inputs["Roughness"], inputs["Metallic"] = means[1:3]
    else:
        inputs["Roughness"], inputs["Metallic"] = shading.finish
    if shading.colour:
        inputs["Base Color"] = texture("color", shading.colour)
    if shading.emission:
        inputs["Emission Color"] = texture("emission", shading.emission)
        inputs["Emission Strength"] = shading.glow
    if shading.normal:
        inputs["Normal"] = graph.node(
            "ShaderNodeNormalMap", {"Color": texture("normal", shading.normal)}
        ).outputs[0]
    graph.node(
        "ShaderNodeOutputMaterial",
        {"Surface": graph.node("ShaderNodeBsdfPrincipled", inputs).outputs[0]},
    )
    return material
