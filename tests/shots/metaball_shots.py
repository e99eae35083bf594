"""Shots of metaballs."""

import math
import random

import bpy
import numpy as np

from tests.shots.staging import (
    blobs,
    evaluated,
    keys,
    read,
    rigid,
)


def metaball(**options):
    bpy.ops.object.metaball_add(**options)
    ball = bpy.context.object
    ball.data.resolution, ball.data.render_resolution = 0.12, 0.06
    return ball


def ball():
    """A round metaball rolls half a turn."""
    bpy.context.scene.frame_end = 20
    source = metaball()
    keys(source, "location", {1: (0, 0, 0), 20: (1.15 * math.pi, 0, 0)})
    keys(source, "rotation_euler", {1: (0, 0, 0), 20: (0, math.pi, 0)})
    return rigid(source, view=(0, -1, 0.2))


def lava():
    """Seven metaballs rise from a pool, merge and part."""
    bpy.context.scene.frame_end = 40
    rng = random.Random(3)
    balls, radii = [metaball(type="ELLIPSOID", radius=2.2)], [(2.2, 2.2, 0.99)]
    balls[0].data.elements[0].size_z = 0.45
    for k in range(7):
        radius, phase = rng.uniform(0.8, 1.3), 0.9 * k
        balls.append(metaball(radius=radius))
        radii.append((radius,) * 3)
        path = {
            f: (
                0.8 * math.cos(phase + 0.02 * f),
                0.6 * math.sin(phase),
                2.3 - 2.3 * math.cos(phase + f * (0.07 + 0.008 * k)),
            )
            for f in range(1, 42, 4)
        }
        keys(balls[-1], "location", path)
    return blobs(balls[0], lambda: [evaluated(b).location[:] for b in balls], np.array(radii))


def loop():
    """Three metaballs pass through each other over 250 frames, and end where they began."""
    balls = [metaball()]
    for path in (
        [(3.5, 0, 0), (0, 0, 0.5), (-3, 0, 1), (0, 0, 3), (3.5, 0, 0)],
        [(-2.5, 0, -2.5), (-1.5, 0, 1), (1.5, -1, 0), (1, 0, -2.5), (-2.5, 0, -2.5)],
    ):
        balls.append(metaball(radius=1.5))
        keys(balls[-1], "location", dict(zip((1, 63, 125, 188, 250), path, strict=True)))
    radii = np.array([[2.0], [1.5], [1.5]])
    return blobs(balls[0], lambda: [evaluated(b).location[:] for b in balls], radii)


def goo():
    """A particle system throws metaballs off a large one, which stays still."""
    bpy.context.scene.frame_end = 30
    source = metaball(location=(0, 0, 3))
    bpy.ops.mesh.primitive_plane_add(size=0.8, location=(0, 0, 3), rotation=(0, 1.1, 0))
    emitter = bpy.context.object
    emitter.show_instancer_for_render = False
    emitter.modifiers.new("Particles", "PARTICLE_SYSTEM")
    settings = emitter.particle_systems[0].settings
    settings.count, settings.frame_start, settings.frame_end = 120, 1, 30
    settings.normal_factor, settings.factor_random = 4, 0.5
    settings.render_type, settings.instance_object = "OBJECT", source
    settings.particle_size, settings.size_random = 0.2, 0.4
    return rigid(source)


def spray():
    """Particles throw a collection's two metaballs apart, from one lump."""
    bpy.context.scene.frame_end = 24
    source = metaball(radius=0.8)
    drops = bpy.data.collections.new("Drops")
    for radius in (2, 1.5):
        drop = metaball(radius=radius)
        drop.users_collection[0].objects.unlink(drop)
        drops.objects.link(drop)
    bpy.ops.mesh.primitive_ico_sphere_add(radius=0.8)
    emitter = bpy.context.object
    emitter.show_instancer_for_render = False
    emitter.modifiers.new("Particles", "PARTICLE_SYSTEM")
    settings = emitter.particle_systems[0].settings
    settings.count, settings.frame_end, settings.normal_factor = 14, 1, 2
    settings.factor_random, settings.effector_weights.gravity = 1, 0.2
    settings.render_type, settings.instance_collection = "COLLECTION", drops
    settings.particle_size = 0.5

    def centres():
        return [(0, 0, 0), *read(evaluated(emitter).particle_systems[0].particles, "location", 3)]

    return blobs(source, centres, np.array([0.8] + [1, 0.75] * 7)[:, None])
