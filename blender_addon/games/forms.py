"""The forms of a game asset: which suits a source, and about what it will weigh."""

from typing import Any, NamedTuple

from bpy.types import Object

from kvf_engine.wrap.request import VAT_FACES, Request

from ..sources.joining import members_of

FORMS = (
    ("AUTO", "Automatic", "Bones for a rig or for pieces, a texture for a liquid, else shapes"),
    ("SHAPES", "Shapes", "One mesh with a morph target for each frame. It follows any deformation"),
    (
        "BONES",
        "Bones",
        "One skinned mesh. It is the smallest and quickest, but cannot swell or flow",
    ),
    (
        "VAT",
        "Vertex Animation Texture",
        "A new mesh on each frame, for splashes. It needs a shader",
    ),
)
FILE_SUFFIXES = (".glb", ".fbx", ".abc", ".usda", ".html")  # of one mesh; a texture is a folder
BONES = 32


class Asset(NamedTuple):
    """What the user asks for."""

    form: str  # any but AUTO
    faces: int
    bones: int
    side: int  # of the textures
    axes: str  # of a vertex animation texture
    sticky: bool  # whose colours are then sticky coordinates

    def estimated_bytes(self, frames: int) -> int:
        """From a fox, a slime and a pour. Seams split a mesh's vertices to 0.7 a face."""
        if self.form == "VAT":
            return self.faces * (100 + (13 + 4 * self.sticky) * frames)
        motion = 28 * self.bones * frames if self.form == "BONES" else 17 * self.faces * frames
        return 42 * self.faces + motion + self.side**2


def default_faces(form: str, settings: Any) -> int:
    return VAT_FACES if form == "VAT" else settings.wrap_faces if settings else Request.faces


def suggested_form(sources: list[Object], is_file: bool) -> str:
    """`is_file` if the user has named a file, which only one mesh can go into."""
    members: list[Any] = [member for each in sources for member in members_of(each)]
    modifiers = [modifier for each in members for modifier in each.modifiers]
    flows = any(getattr(each, "fluid_type", "") == "DOMAIN" for each in modifiers)
    if not is_file and (flows or any(each.type == "VOLUME" for each in members)):
        return "VAT"
    is_rigged = any(each.type == "ARMATURE" for each in modifiers)
    return "BONES" if is_rigged or any(each.rigid_body for each in members) else "SHAPES"
