"""Which objects can be tracked, and which recorder suits one."""

from bpy.types import Object

from .geometry import GeometryRecorder
from .metaball_recorder import MetaballRecorder
from .recorder import Recorder

SOURCE_TYPES = ("META", "MESH", "VOLUME", "CURVE", "FONT", "SURFACE")


def recorder_for(source: Object) -> type[Recorder]:
    return MetaballRecorder if source.type == "META" else GeometryRecorder
