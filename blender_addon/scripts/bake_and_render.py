"""Bake a scene with the installed extension, render its last frame and save a .blend.

blender --background --python-exit-code 1 --python bake_and_render.py -- SCENE PICTURE.png
"""

import sys
from pathlib import Path
from typing import Any

import bpy

scene_name, picture_name = sys.argv[sys.argv.index("--") + 1 :]
picture = Path(picture_name).absolute()
ops: Any = bpy.ops
context: Any = bpy.context
scene = context.scene

# Of the start-up file, keep the camera and the light.
bpy.data.batch_remove([each for each in scene.objects if each.type not in ("CAMERA", "LIGHT")])

ops.kvf.import_scene(filepath=scene_name)
tracker = context.view_layer.objects.active
ops.kvf.bake()

scene.frame_end = tracker.kvf.frame_end
scene.frame_set(scene.frame_end)
for surface in tracker.children:
    surface.select_set(True)
ops.view3d.camera_to_view_selected()
scene.camera.data.lens *= 0.9  # a margin

scene.render.engine = "CYCLES"
scene.cycles.samples = 16
scene.cycles.use_denoising = False  # some builds of Blender have no denoiser
scene.render.resolution_percentage = 33
scene.render.filepath = str(picture)
ops.render.render(write_still=True)
ops.wm.save_as_mainfile(filepath=str(picture.with_suffix(".blend")))
