"""Prints a valid USD file's points on each frame, and then its materials' names."""

import json
import sys
from importlib.util import find_spec

if not find_spec("pxr"):  # without usd-core, take the same library from Blender
    import bpy

    bpy.utils.expose_bundled_modules()

from pxr import Usd, UsdGeom, UsdValidation, Work

Work.SetConcurrencyLimit(1)  # on several threads the validators race to register their types
stage = Usd.Stage.Open(sys.argv[1])
validators = UsdValidation.ValidationRegistry().GetOrLoadAllValidators()
faults = [
    fault.GetMessage() for fault in UsdValidation.ValidationContext(validators).Validate(stage)
]
assert not faults, faults
meshes = [UsdGeom.Mesh(prim) for prim in stage.Traverse() if prim.IsA(UsdGeom.Mesh)]
frames = []
for frame in range(int(stage.GetStartTimeCode()), int(stage.GetEndTimeCode()) + 1):
    visible = [mesh for mesh in meshes if mesh.ComputeVisibility(frame) != "invisible"]
    frames.append([list(point) for mesh in visible for point in mesh.GetPointsAttr().Get(frame)])
print(json.dumps(frames))
materials = [prim for prim in stage.Traverse() if prim.GetTypeName() == "Material"]
print(json.dumps([prim.GetMetadata("displayName") for prim in materials]))
