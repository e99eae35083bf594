"""Simulate a pour, bake its live domain with the built extension, and measure. It needs bpy 4.5.

    python -m tests.liquids.score_domain dist/kvf_tracker-*-linux-x64.zip

slip      the error of the particles' steps, in % of those that the Speed Vectors give
cpu       seconds a frame, for Bake and then Sticky Texture
again     the same for a bake with another count
added_ms  what the textured surface adds to the playback of a frame
"""

import json
import sys
import time
from pathlib import Path

from tests.shots.score_shot import WORK, cpu_seconds, install, run

# isort: split
import bpy
import numpy as np

from tests.liquids import domains
from tests.shots.scoring import each_frame, particles_of

FRAMES = 40


def seconds_a_frame(clock, *works):
    started = clock()
    for work in works:
        work()
    return (clock() - started) / FRAMES


def play():
    return list(each_frame())


def main():
    install(Path(sys.argv[1]))
    bpy.data.batch_remove(list(bpy.data.objects))
    bpy.context.scene.frame_end = FRAMES
    uni = {"cache_data_format": "UNI", "use_speed_vectors": True}
    truth = domains.speed_vectors(domains.pour(f"{WORK.name}/fluid", is_applied=True, **uni))
    alone = seconds_a_frame(time.perf_counter, play)

    bpy.ops.kvf.add_tracker()
    tracker = bpy.context.view_layer.objects.active
    tracker.kvf.keep_even = True
    cpu = seconds_a_frame(cpu_seconds, bpy.ops.kvf.bake, bpy.ops.kvf.sticky_texture)
    added = seconds_a_frame(time.perf_counter, play) - alone
    tracker.kvf.hide_particles = False
    frames = (particles_of(tracker) for _ in each_frame())
    particles = [(list(each), np.array(list(each.values()))) for each in frames]
    slip = domains.slip(truth, particles, range(3, FRAMES - 1, 4))
    tracker.kvf.count = 4000
    again = seconds_a_frame(cpu_seconds, bpy.ops.kvf.bake)
    figures = {"slip": 100 * slip, "cpu": cpu, "again": again, "added_ms": 1000 * added}
    print(json.dumps({name: round(float(value), 3) for name, value in figures.items()}))


if __name__ == "__main__":
    run(main)
