"""The guide's three liquids, each from an empty file to a baked tracker with its material."""

import bpy
import numpy as np

from blender_addon.display.materials import new_material, shade
from tests.liquids import domains


def lava(folder, resolution=48):
    """It cools into a crust with age, and glows where it is young or tears."""
    domains.add_jet(location=(-0.9, 0, 0.95), aim=(0.7, 0, -0.3), radius=0.27)
    material, graph = new_material("Lava", (1, 0.3, 0))
    age, stretch = (_attribute(graph, name, 2) for name in ("age", "stretch"))
    place = graph.node("ShaderNodeTexCoord").outputs["Object"]
    place = graph.vector("MULTIPLY", place, (3, 2, 2))
    cracks = graph.node(
        "ShaderNodeTexVoronoi", {"Vector": place, "Scale": 6}, feature="DISTANCE_TO_EDGE"
    ).outputs[0]
    warmth = graph.call("ShaderNodeMapRange", age, 0, 1.1, 1, 0)
    width = graph.call("ShaderNodeMapRange", stretch, 0.7, 3, 0.03, 0.14)
    tear = graph.call("ShaderNodeMapRange", cracks, 0, width, 0.7, 0)
    heat = graph.node("ShaderNodeValToRGB", {0: graph.math("MAXIMUM", warmth, tear)})
    stops = heat.color_ramp.elements
    stops[1].color, stops.new(0.5).color = (1, 0.65, 0.08, 1), (0.8, 0.04, 0, 1)
    crust = {"Base Color": (0.02, 0.018, 0.018, 1), "Roughness": 0.7}
    glow = {"Emission Color": heat.outputs[0], "Emission Strength": 1.5}
    shader = graph.node("ShaderNodeBsdfPrincipled", crust | glow).outputs[0]
    graph.node("ShaderNodeOutputMaterial", {"Surface": shader})
    return _baked(folder, resolution, material, {"use_diffusion": True, "viscosity_exponent": 2})


def paints(folder, resolution=48, **settings):
    """Two jets take their objects' colours, and swirl around each other on the floor."""
    for side, colour in ((-1, (0.9, 0.03, 0.05, 1)), (1, (1, 0.7, 0.02, 1))):
        domains.add_jet((side, 0.45 * side, 0.2), (-1.6 * side, 0, 0), radius=0.17)
        bpy.context.object.color = colour
    material, graph = new_material("Paint", (1, 1, 1))
    shade(graph, _attribute(graph, "dye", 0))
    return _baked(folder, resolution, material, {}, use_dye=True, **settings)


def logo(folder, resolution=48):
    """An empty projects an image on still water, and a falling block of it makes the wave."""
    _add_pool(0.4)
    bpy.ops.mesh.primitive_cube_add(size=1, location=(-1.25, 0, 0.6), scale=(0.5, 2, 1.1))
    domains.fluid("FLOW", flow_type="LIQUID")
    bpy.ops.object.empty_add(location=(-0.85, -0.4, 0))
    bpy.context.object.scale = (1.6, 0.8, 1)
    material, graph = new_material("Water", (0, 0.3, 0.6))
    place = graph.node("ShaderNodeTexCoord", object=bpy.context.object).outputs["Object"]
    image = graph.outputs("ShaderNodeTexImage", place, image=_letters(), extension="CLIP")
    colours = (0.01, 0.16, 0.4, 1), (1, 0.85, 0.2, 1)
    shade(graph, graph.call("ShaderNodeMix", image[0], *colours, data_type="RGBA"))
    return _baked(folder, resolution, material, {})


def _attribute(graph, name, output):
    return graph.outputs("ShaderNodeAttribute", attribute_name=name)[output]


def _add_pool(depth):
    bpy.ops.mesh.primitive_cube_add(size=1, location=(0, 0, depth / 2), scale=(3, 2, depth))
    domains.fluid("FLOW", flow_type="LIQUID")


def _letters():
    from PIL import Image, ImageDraw, ImageFont

    picture, font = Image.new("L", (256, 128)), ImageFont.load_default(125)
    ImageDraw.Draw(picture).text((128, 64), "KVF", 255, font, "mm", stroke_width=4)
    image = bpy.data.images.new("Logo", *picture.size)
    image.pixels = np.repeat(np.array(picture)[::-1].ravel() / 255, 4)
    image.pack()
    return image


def _baked(folder, resolution, material, liquid, **settings):
    for each in bpy.context.scene.objects:
        each.hide_render = each.type == "MESH"
    domains.add_domain(folder, resolution, **liquid)
    domain = bpy.context.object
    domain.data.shade_smooth()
    domain.data.materials.append(material)
    bpy.ops.fluid.bake_all()
    bpy.ops.kvf.add_tracker()
    tracker = bpy.context.view_layer.objects.active
    for name, value in {"count": 100, "workers": 1, **settings}.items():
        setattr(tracker.kvf, name, value)
    bpy.ops.kvf.keep_texture()
    return tracker
