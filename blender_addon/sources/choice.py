"""Which recorder suits an object."""

from bpy.types import Depsgraph, Object

from .meshes import MeshRecorder
from .metaballs import MetaballRecorder, family, is_instanced
from .recorder import Recorder
from .volumes import VolumeRecorder, is_volume

SOURCE_TYPES = ("META", "MESH", "VOLUME", "CURVE", "FONT", "SURFACE")


def recorder_for(source: Object, depsgraph: Depsgraph) -> tuple[type[Recorder], Object]:
    """The recorder, and the object that it should read."""
    if source.type != "META":
        return VolumeRecorder if is_volume(source, depsgraph) else MeshRecorder, source
    assert depsgraph.scene is not None
    members = family(source, depsgraph.scene.objects)
    # Instances come and go, so their field has no fixed elements; Blender's mesh stands in.
    if is_instanced(members, depsgraph.scene.objects):
        return MeshRecorder, members[0]
    return MetaballRecorder, source
