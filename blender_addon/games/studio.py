"""Baking a surface's materials with Cycles, in a scene of its own that leaves the user's alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np
from bpy.types import Depsgraph, Material, Object

from kvf_engine.arrays import Floats, Ints
from kvf_engine.errors import InputError
from kvf_engine.mesh.facets import Facets

from ..display.materials import new_material, shade
from ..sources.recorder import matrix_of, read_all, to_world
from ..storage.attributes import read_attribute
from .channels import Channel, emitting
from .scratch import removing_new_data

_SAMPLES = 1  # a texel. Nothing is lit, so more would only soften edges, each at the first's cost


@contextmanager
def studio(surface: Object, depsgraph: Depsgraph) -> Iterator["Studio"]:
    """For the surface as it now stands."""
    with removing_new_data():
        yield Studio(surface, depsgraph)


class Studio:
    def __init__(self, surface: Object, depsgraph: Depsgraph) -> None:
        shape = surface.evaluated_get(depsgraph)
        now: Any = depsgraph.scene
        mesh: Any = bpy.data.meshes.new_from_object(
            shape, preserve_all_data_layers=True, depsgraph=depsgraph
        )
        vertices = to_world(read_attribute(mesh, "position"), matrix_of(shape))
        faces = read_all(mesh.loop_triangles, "vertices", np.int32, 3)
        self.surface = Facets(vertices, faces.astype(np.int64))
        self.slots: Ints = read_all(mesh.loop_triangles, "material_index", np.int32).ravel()
        self.originals = [
            slot.material and slot.material.original for slot in shape.material_slots
        ] or [None]
        self.materials = [_with_nodes(each, mesh) for each in self.originals]

        scene: Any = bpy.data.scenes.new("KVF Studio")
        try:
            scene.render.engine = "CYCLES"
        except TypeError:
            raise InputError(
                "Baking materials needs Cycles: enable it in Preferences, Add-ons."
            ) from None
        scene.cycles.samples, scene.cycles.use_denoising = _SAMPLES, False
        scene.frame_current = int(now.frame_current_final)  # for materials that are animated
        self._scene, self._source = scene, bpy.data.objects.new("KVF Source", mesh)
        self._mesh, self._source.matrix_world = mesh, shape.matrix_world
        scene.collection.objects.link(self._source)

    def on_vertices(self, channel: Channel | None) -> Floats:
        """(n, 3) at the surface's own vertices. None is for the emission."""
        colours = self._mesh.color_attributes
        target = colours.active_color = colours.new("kvf_baked", "FLOAT_COLOR", "POINT")
        name = target.name
        self._bake(channel, [self._source], type="EMIT", target="VERTEX_COLORS")
        return read_attribute(self._mesh, name)[:, :3]

    def on_texels(
        self, target: Any, side: int, reach: float, channel: Channel | None, kind: str = "EMIT"
    ) -> Floats:
        """(side, side, 4) from the top, on the UVs of a mesh that is within `reach` of the surface.

        Alpha is 0 where the mesh has no face, or a ray found no surface.
        """
        if not target.users_collection:
            self._scene.collection.objects.link(target)
        image: Any = bpy.data.images.new(
            "KVF Baked", side, side, alpha=True, float_buffer=True, is_data=True
        )
        image.generated_color = (0, 0, 0, 0)
        material, graph = new_material("KVF Target", (1, 1, 1))
        graph.tree.nodes.active = graph.node("ShaderNodeTexImage", image=image)
        target.data.materials.clear()
        target.data.materials.append(material)
        rays = {
            "use_selected_to_active": True,
            "cage_extrusion": reach,
            "max_ray_distance": 3 * reach,
        }
        self._bake(channel, [target, self._source], type=kind, margin=0, use_clear=False, **rays)
        pixels = np.empty((side, side, 4), np.float32)
        image.pixels.foreach_get(pixels.ravel())
        return pixels[::-1]

    def _bake(self, channel: Channel | None, objects: list[Any], **options: Any) -> None:
        """Into the first of the objects."""
        slots = self._mesh.materials
        for index, material in enumerate(self.materials):
            if index == len(slots):
                slots.append(None)
            slots[index] = emitting(material, channel) if channel else material
        view_layer = self._scene.view_layers[0]
        view_layer.update()
        with bpy.context.temp_override(
            scene=self._scene,
            view_layer=view_layer,
            active_object=objects[0],
            object=objects[0],
            selected_objects=objects,
        ):
            bpy.ops.object.bake(**options)


def _with_nodes(material: Any, mesh: Any) -> Material:
    """Where there is no material, the mesh's own colours show."""
    if material and material.node_tree and getattr(material, "use_nodes", True):
        return material
    stand_in, graph = new_material("KVF Stand-in", (1, 1, 1))
    if material is None and (name := mesh.color_attributes.default_color_name):
        shade(graph, graph.call("ShaderNodeAttribute", attribute_name=name))
    else:
        shade(graph, tuple(material.diffuse_color) if material else (0.8, 0.8, 0.8, 1))
    return stand_in
