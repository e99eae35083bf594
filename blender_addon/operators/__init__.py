"""The `bpy.ops.kvf` operators."""

from . import adding, baking, exporting, games, parameters, wrapping

CLASSES = (
    *adding.CLASSES,
    *baking.CLASSES,
    *exporting.CLASSES,
    *games.CLASSES,
    *parameters.CLASSES,
    *wrapping.CLASSES,
)
