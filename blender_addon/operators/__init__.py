"""The `bpy.ops.kvf` operators."""

from . import adding, baking, exporting, parameters, wrapping

CLASSES = (
    *adding.CLASSES,
    *baking.CLASSES,
    *exporting.CLASSES,
    *parameters.CLASSES,
    *wrapping.CLASSES,
)
