"""Atlases made by hand, and trackers that play them, so that no bake is needed."""

import bpy
import numpy as np

from blender_addon.baking.storing import Skin, store_bake
from blender_addon.steps import Handle
from blender_addon.storage.record import Provenance
from kvf_engine.charts.atlas import Atlas
from kvf_engine.result.result import Result
from tests.blender.staging import add_tracker

OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3), np.zeros(3)])
FACES = np.array([[x, y, z] for x in (0, 3) for y in (1, 4) for z in (2, 5)])


def chart(positions, faces, slot, first=0, opacity=1.0, coordinates=None, **more):
    """A shell, from (frames, v, 3) positions."""
    frames, count, _ = np.shape(positions)
    rest = np.array(positions[0], dtype=float)
    return {
        "coordinates": rest if coordinates is None else coordinates,
        "rest": rest,
        "first": np.full(count, first),
        "last": np.full(count, first + frames - 1),
        "faces": np.array(faces),
        "apexes": np.full(len(faces), -1),
        "radial": np.zeros((count, 3)),
        "cores": np.zeros((count, 3)),
        "reaches": np.full(count, 0.5),
        "births": np.full(count, float(first)),
        "stretches": np.tile(np.linspace(0.5, 3, frames), count),
        "positions": np.swapaxes(positions, 0, 1).reshape(-1, 3),
        "opacities": np.broadcast_to(opacity, (count, frames)).ravel(),
        "slots": np.broadcast_to(slot, (count, frames)).ravel(),
        **more,
    }


def blob(matrices, slot, **more):
    """The unit ball, as (frames, 4, 4) matrices move it."""
    positions = [OCTAHEDRON @ matrix[:3, :3].T + matrix[:3, 3] for matrix in np.array(matrices)]
    return chart(positions, FACES, slot, apexes=np.full(8, 6), radial=OCTAHEDRON, **more)


def atlas_of(*charts):
    return Atlas.joined([Atlas(**each) for each in charts])


def matrices_of(target):
    scene, found = bpy.context.scene, []
    for frame in range(scene.frame_start, scene.frame_end + 1):
        scene.frame_set(frame)
        found.append(np.array(target.matrix_world))
    return np.array(found)


def play(source, atlas, tracker=None):
    """A tracker of the source, with the atlas and a few still particles in a box of side 4."""
    tracker = tracker or add_tracker(source)
    frames = bpy.context.scene.frame_end
    paths = np.broadcast_to(2 * OCTAHEDRON, (frames, 7, 3))
    none = np.zeros(frames)
    result = Result(np.arange(frames), paths, np.ones((frames, 7), bool), paths[0], none, none)
    store_bake(tracker, result, Skin(atlas, 0, [], Handle(source)), Provenance(1, "", []))
    return tracker
