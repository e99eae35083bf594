# mypy: disable-error-code="valid-type"
"""A tracker's settings, as `object.kvf`. They are stored in the .blend, so their names stay."""

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from kvf_engine.limits import MAX_BONES, MAX_FRAMES, MAX_PARTICLES, MAX_WRAP_FACES
from kvf_engine.options import (
    DYE_COUNT,
    LEAST_STRETCH_LIMIT,
    MOST_FADE_FRAMES,
    NARROWEST_BLEND,
    WIDEST_BLEND,
    Seeding,
    Texturing,
)
from kvf_engine.wrap.request import FEWEST_FACES, Request

from . import appearance, choices
from .paths import file_property
from .sources.choice import SOURCE_TYPES


def _setting(kind: Any, name: str, description: str, **options: Any) -> Any:
    """A bake reads each setting once, so none can be animated."""
    # A library override keeps only these. It must not set a view, whose data is not loaded yet.
    if "set" not in options:
        options.setdefault("override", {"LIBRARY_OVERRIDABLE"})
    return kind(name=name, description=description, options=set(), **options)


def _is_other_object(settings: Any, candidate: Any) -> bool:
    return bool(candidate != settings.id_data and candidate.users_scene)


def _is_source(settings: Any, candidate: Any) -> bool:
    return candidate.type in SOURCE_TYPES and _is_other_object(settings, candidate)


def _material(settings: Any) -> int:
    """A view of the method, as a place in `choices.MATERIALS`."""
    return int(settings.method == "liquid")


def _set_material(settings: Any, place: int) -> None:
    if place != _material(settings):
        settings.method = "liquid" if place else "auto"


class Parameter(bpy.types.PropertyGroup):
    name: _setting(StringProperty, "Name", "The name that the formula uses for this number")
    value: _setting(FloatProperty, "Value", "The value of this parameter", precision=4)


# fmt: off
class TrackerSettings(bpy.types.PropertyGroup):
    is_tracker: _setting(BoolProperty, "Is Tracker", "This object is a KVF tracker")
    error: _setting(StringProperty, "Error", "Why the last bake failed")
    imported: _setting(StringProperty, "Imported", "The numbers of the imported scene, as JSON")
    imported_guide: _setting(StringProperty, "Imported Guide",
        "The [guide] table of the imported formula's scene, as JSON")

    kind: _setting(EnumProperty, "Source", "Where the moving surface comes from",
        items=choices.KINDS)
    source: _setting(PointerProperty, "Object", "The metaball, mesh or volume to track",
        type=bpy.types.Object, poll=_is_source)
    scene_file: file_property(
        "The scene file, or a shipped scene's name, that gives the surface and its times")
    formula: _setting(StringProperty, "Formula",
        "A function of x, y, z and t that is zero on the surface, or an equation",
        default="(x - t)^2 + (1 + t) y^2 + z^2 / (1 + t) = 1")
    formula_text: _setting(PointerProperty, "Text",
        "A text block that holds a formula of several lines, in place of the field",
        type=bpy.types.Text)
    parameters: _setting(CollectionProperty, "Parameters", "Named numbers of the formula",
        type=Parameter, override={"LIBRARY_OVERRIDABLE", "USE_INSERTION"})
    time_start: _setting(FloatProperty, "Start Time", "The formula's t on the first frame")
    time_end: _setting(FloatProperty, "End Time", "The formula's t on the last frame", default=1)
    frame_start: _setting(IntProperty, "Start Frame", "The first frame of the bake", default=1)
    frame_end: _setting(IntProperty, "End Frame", "The last frame of the bake", default=61)
    grid: _setting(StringProperty, "Grid", "The volume's grid to track. Empty picks one")
    use_iso: _setting(BoolProperty, "Set Iso Value", "Choose the value on the volume's surface")
    iso: _setting(FloatProperty, "Iso Value", "The grid's value on the surface", default=0.5)

    seeding: _setting(EnumProperty, "Seeds", "Where the particles start", items=choices.SEEDINGS)
    count: _setting(IntProperty, "Particles", "How many particles there are at the start",
        default=Seeding.count, min=1, max=MAX_PARTICLES, soft_max=100_000)
    seed_object: _setting(PointerProperty, "Seed Object",
        "The object with the points or the vertex group. Empty uses the source",
        type=bpy.types.Object, poll=_is_other_object)
    vertex_group: _setting(StringProperty, "Group", "The vertex group to spread the particles on")
    seed_file: file_property("A PLY, OBJ, XYZ, CSV or npy file of points")
    refill: _setting(BoolProperty, "Refill", "Give new surface new particles as it appears")
    keep_even: _setting(BoolProperty, "Keep Even",
        "Retire particles where they crowd, and add new ones where the surface is bare")
    attributes: _setting(BoolProperty, "Attributes",
        "Also store each particle's orientation, normal and stretch. Without them a bake takes "
        "half the space", default=True)
    emit_from: _setting(EnumProperty, "Emit From",
        "Where particles are born. Count is how many the whole surface would hold",
        items=choices.EMITTERS)
    emit_name: _setting(StringProperty, "Emitting Layer", "The vertex group or the attribute")
    emit_none: _setting(FloatProperty, "None At", "The value at which no particles are born")
    emit_full: _setting(FloatProperty, "Full At", "The value at which they are born most thickly")
    lifetime: _setting(IntProperty, "Lifetime", "How many frames a particle lives. 0 is for ever",
        min=0, max=MAX_FRAMES, soft_max=250)

    guide: _setting(EnumProperty, "Guide", "What tells the motion that the shape alone cannot show",
        items=choices.GUIDES)
    guide_object: _setting(PointerProperty, "Guide Object",
        "What the surface moves with: a mesh, an armature, metaballs, points or an empty",
        type=bpy.types.Object, poll=_is_other_object)
    velocity_name: _setting(StringProperty, "Velocity Attribute",
        "The attribute or grid that holds the velocities. Empty finds it under the usual names")
    velocity_scale: _setting(FloatProperty, "Velocity Scale",
        "What turns the velocities into units a second. 0 finds it from the scene or the shape",
        precision=3, step=10, soft_min=0)
    still_group: _setting(StringProperty, "Hold Still",
        "A vertex group of the source over which the surface does not slide")
    pins: _setting(PointerProperty, "Pins",
        "A collection of empties. The surface under each one follows it",
        type=bpy.types.Collection)

    use_surface: _setting(BoolProperty, "Bake Surface",
        "Also show the surface with velocities, and with coordinates that stay on it",
        default=True)
    reference_frame: _setting(IntProperty, "Rest Frame",
        "The frame on which sticky textures are undistorted", default=1)
    texture_object: _setting(PointerProperty, "UVs From",
        "The object whose UVs and colors Keep My Texture takes, as it stands on the rest frame. "
        "Empty uses the source's mesh, from under any Remesh",
        type=bpy.types.Object, poll=_is_source)
    stretch_limit: _setting(FloatProperty, "Renew at Stretch",
        "How many times the texture may stretch before a fresh piece fades in. Less keeps detail "
        "crisp, and more lets it follow the flow further",
        default=Texturing.stretch_limit, min=LEAST_STRETCH_LIMIT, soft_max=10)
    never_renew: _setting(BoolProperty, "Never Renew",
        "Let the texture stretch without limit, so that it marbles")
    fade_frames: _setting(IntProperty, "Fade Frames", "How long a fresh piece takes to fade in",
        default=Texturing.fade_frames, min=1, max=MOST_FADE_FRAMES, soft_max=24)
    blend_width: _setting(FloatProperty, "Blend Width",
        "How softly pieces of the texture meet, as a multiple of the usual. It needs no new bake",
        default=Texturing.blend_width, min=NARROWEST_BLEND, max=WIDEST_BLEND,
        update=appearance.show_blend_width)
    use_dye: _setting(BoolProperty, "Carry Dye",
        "Let the surface take colors from objects that it touches and from its own on the rest "
        "frame, and carry them in the attribute dye")
    dye_objects: _setting(PointerProperty, "Objects",
        "A collection of objects that dye with their material's Base Color, or else their own "
        "Color. Empty uses a liquid's inflows",
        type=bpy.types.Collection)
    dye_reach: _setting(FloatProperty, "Reach",
        "How near to the surface an object must come to dye it. 0 is automatic",
        min=0, precision=3, step=1, subtype="DISTANCE")
    dye_count: _setting(IntProperty, "Detail",
        "How many points carry the dye. More make finer swirls, and a larger file",
        default=DYE_COUNT, min=100, max=MAX_PARTICLES, soft_max=200_000)

    method: _setting(EnumProperty, "Method", "How the motion along the surface is found",
        items=choices.METHODS)
    moves_like: _setting(EnumProperty, "Moves Like", "What the surface is made of",
        items=choices.MATERIALS, get=_material, set=_set_material)
    viscosity: _setting(EnumProperty, "Viscosity", "How a liquid flows where only its shape shows",
        items=choices.VISCOSITIES)
    inlets: _setting(PointerProperty, "Inlets",
        "A collection of meshes or empties in which the liquid enters. Empty finds them",
        type=bpy.types.Collection)
    drains: _setting(PointerProperty, "Drains",
        "A collection of meshes or empties in which the liquid leaves. Empty finds them",
        type=bpy.types.Collection)
    obstacles: _setting(PointerProperty, "Obstacles",
        "A collection of the meshes that a thick liquid sticks to. Empty finds its floor",
        type=bpy.types.Collection)
    cell_size: _setting(FloatProperty, "Cell Size",
        "The resolution: smaller cells follow finer detail and take longer. 0 suits the shape",
        min=0, precision=4, step=1, subtype="DISTANCE")
    band: _setting(FloatProperty, "Band",
        "How far the cells reach from the surface. 0 suits the cell size",
        min=0, precision=4, step=1, subtype="DISTANCE")
    degree: _setting(IntProperty, "Degree", "The degree of the finite elements; 2 is much slower",
        default=1, min=1, max=2)
    integrator: _setting(EnumProperty, "Stepping", "How particles step from frame to frame",
        items=choices.INTEGRATORS)
    project: _setting(BoolProperty, "Project", "Put particles back on the surface after each step",
        default=True)
    loop: _setting(BoolProperty, "Loop",
        "End with every particle exactly where it began. The last frame must repeat the first")
    workers: _setting(IntProperty, "Workers", "How many solves run at once. 0 uses all cores",
        min=0, max=1024)
    bounding: _setting(EnumProperty, "Bounds", "The region in which the surface is tracked",
        items=choices.BOUNDINGS)
    bounds_low: _setting(FloatVectorProperty, "Low", "The low corner of the bounds",
        default=(-3, -3, -3), subtype="XYZ")
    bounds_high: _setting(FloatVectorProperty, "High", "The high corner of the bounds",
        default=(3, 3, 3), subtype="XYZ")

    wrap_mesh: _setting(PointerProperty, "Own Mesh",
        "A mesh to wrap, with its quads, UVs and materials, which as it stands now lies on the "
        "source on some frame. Empty reduces the source's best frame",
        type=bpy.types.Object, poll=_is_source)
    wrap_faces: _setting(IntProperty, "Faces", "How many triangles the wrap has at most",
        default=Request.faces, min=FEWEST_FACES, max=MAX_WRAP_FACES, soft_max=50_000)
    wrap_tolerance: _setting(FloatProperty, "Tolerance",
        "A new segment starts where the wrap strays from the source by this share of its diagonal",
        default=Request.tolerance, min=0.01, max=100, soft_max=10, subtype="PERCENTAGE")
    wrap_whole: _setting(BoolProperty, "Never Cut",
        "Keep one mesh for the whole shot, however badly it fits")
    wrap_bones: _setting(IntProperty, "Bones",
        "Move the wrap by an armature of at most this many bones. 0 uses shape keys",
        min=0, max=MAX_BONES)
    wrap_report: _setting(StringProperty, "Report", "The last wrap's figures and warnings")

    # These are views of the modifier and of the source, and need no new bake.
    radius: _setting(FloatProperty, "Radius", "The radius of the spheres",
        min=0, precision=4, step=0.1, subtype="DISTANCE",
        get=appearance.getter("Radius"), set=appearance.setter("Radius"))
    color_by: _setting(EnumProperty, "Color By", "What the Color attribute shows",
        items=choices.COLOURINGS,
        get=appearance.getter("Color By"), set=appearance.setter("Color By"))
    hide_source: _setting(BoolProperty, "Hide Source",
        "Hide the source object in viewports and renders, so that the baked surface replaces it",
        get=appearance.is_source_hidden, set=appearance.hide_source)
    hide_particles: _setting(BoolProperty, "Hide Particles",
        "Hide the particles in viewports and renders, so that the surface shows",
        get=appearance.are_particles_hidden, set=appearance.hide_particles)
# fmt: on


CLASSES = (Parameter, TrackerSettings)
