"""Live Mantaflow domains, and their true steps from the simulation's own Speed Vectors."""

import tests.liquids.mantaflow  # noqa: F401

# isort: split
import bpy
import numpy as np

from tests.shots.staging import Surface


def fluid(kind, **settings):
    """Makes the active object a "FLOW", an "EFFECTOR" or a "DOMAIN"."""
    modifier = bpy.context.object.modifiers.new("Fluid", "FLUID")
    modifier.fluid_type = kind
    own = getattr(modifier, f"{kind.lower()}_settings")
    for name, value in settings.items():
        setattr(own, name, value)
    return own


def add_jet(location=(-1, 0, 1.55), aim=(1.6, 0, -0.5), radius=0.2):
    bpy.ops.mesh.primitive_uv_sphere_add(radius=radius, location=location)
    return fluid(
        "FLOW",
        flow_type="LIQUID",
        flow_behavior="INFLOW",
        use_initial_velocity=True,
        velocity_coord=aim,
    )


def add_domain(folder, resolution=20, is_applied=False, **settings):
    """3 × 2 × 2 on the floor, over the scene's frames. It becomes the active object."""
    bpy.ops.mesh.primitive_cube_add(size=1, location=(0, 0, 1))
    bpy.context.object.scale = (3, 2, 2)
    bpy.ops.object.transform_apply(location=False, scale=is_applied)
    usual = {
        "domain_type": "LIQUID",
        "resolution_max": resolution,
        "use_mesh": True,
        "cache_directory": str(folder),
        "cache_type": "ALL",
        "cache_frame_end": bpy.context.scene.frame_end,
    }
    return fluid("DOMAIN", **usual | settings)


def pour(folder, resolution=48, **settings):
    """A jet hits a rock in a pool. Gives the baked domain."""
    add_jet()
    bpy.ops.mesh.primitive_cube_add(size=1, location=(0, 0, 0.12), scale=(3, 2, 0.24))
    fluid("FLOW", flow_type="LIQUID")
    bpy.ops.mesh.primitive_uv_sphere_add(radius=0.42, location=(-0.35, 0, 0.5))
    fluid("EFFECTOR")
    add_domain(folder, resolution, **settings)
    bpy.ops.fluid.bake_all()
    return bpy.context.object


def speed_vectors(domain):
    """Each frame's surface with its `velocity`, of a domain that was baked in the Uni format."""
    scene, surfaces = bpy.context.scene, []
    for frame in range(1, scene.frame_end + 1):
        scene.frame_set(frame)
        surfaces.append(Surface(domain, ["velocity"]))
    return surfaces


def true_steps(before, after, points, time_scale=1.0):
    """By the trapezoidal rule, onto the next frame. The unit is that of Blender's fluid.cc."""

    def step(surface, at):
        faces, weights, _ = surface.nearest(at)
        vectors = np.einsum("na,nad->nd", weights, surface.values["velocity"][faces])
        return vectors * (2.5 / 24) ** 2 * 3 * time_scale

    first = step(before, points)
    return after.at(*after.nearest(points + (first + step(after, points + first)) / 2)[:2]) - points


def slip(surfaces, particles, frames, time_scale=lambda frame: 1.0):
    """The error of the steps from these frames, counted from 0, over their true length.

    `particles` has each frame's ids and points. Only those that move count.
    """
    errors = ways = 0.0
    for frame in frames:
        (ids, points), (next_ids, next_points) = particles[frame : frame + 2]
        _, now, then = np.intersect1d(ids, next_ids, return_indices=True)
        true = true_steps(*surfaces[frame : frame + 2], points[now], time_scale(frame))
        moving = np.linalg.norm(true, axis=1) > 0.01
        errors += np.linalg.norm(next_points[then] - points[now] - true, axis=1)[moving].sum()
        ways += np.linalg.norm(true, axis=1)[moving].sum()
    return errors / ways
