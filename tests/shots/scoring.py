"""The figures of a baked shot, which `score_shot` describes."""

import bpy
import numpy as np

from tests.shots import measures
from tests.shots.staging import Surface, evaluated, read, transformed

CLOSE, ON_SURFACE = 0.01, 0.004  # of the first frame's diagonal


def figures_of(shot, tracker):
    tracker.kvf.hide_source = tracker.kvf.hide_particles = False
    return score(
        shot,
        checked_frames(shot),
        lambda: particles_of(tracker),
        lambda: Surface(tracker.children[0], measures.CHART_ATTRIBUTES),
    )


def particles_of(tracker):
    """Positions by id."""
    geometry = evaluated(tracker).evaluated_geometry()
    layers = geometry.pointcloud.attributes
    points = transformed(read(layers["position"].data, "vector", 3), tracker.matrix_world)
    return dict(zip(read(layers["id"].data, "value", 1, "i4")[:, 0].tolist(), points, strict=True))


def each_frame():
    scene = bpy.context.scene
    for frame in range(scene.frame_start, scene.frame_end + 1):
        scene.frame_set(frame)
        yield frame


def score(shot, checked, particles_now, skin_now):
    """The worst figures over the `checked` frames, and the frames before them."""
    figures, jumped, last, previous, previous_skin = [], 0.0, None, None, None
    for frame in each_frame():
        if frame < shot.first:
            continue
        source, state, particles = Surface(shot.source), shot.state(), particles_now()
        if frame == shot.first:
            first, size = state, np.linalg.norm(np.ptp(source.vertices, axis=0))
            spacing = (source.areas.sum() / len(particles)) ** 0.5
            ids = np.random.default_rng(0).permutation(list(particles))[:1000]
            seeds, always = np.array([particles[i] for i in ids]), np.ones(len(ids), bool)
            rest = measures.strongest(*measures.charts_at(skin_now(), seeds))
        truth = shot.move(seeds, first, state)
        visible = source.nearest(truth)[2] < ON_SURFACE * size
        always &= visible
        if last:
            fastest = np.linalg.norm(truth - last[0], axis=1).max()
            steps = [np.linalg.norm(p - last[1][i]) for i, p in particles.items() if i in last[1]]
            jumped = max(jumped, measures.percent(np.array(steps) > fastest + 4 * CLOSE * size))
        last = truth, particles
        if frame in checked:
            skin = skin_now()
            here = np.array([particles.get(i, [np.inf] * 3) for i in ids])
            chart = measures.strongest(*measures.charts_at(skin, truth))
            both = [i for i in particles if i in previous][::3]
            twice = [
                measures.charts_at(s, np.array([p[i] for i in both]))
                for s, p in ((previous_skin, previous), (skin, particles))
            ]
            on_path, stuck = (
                measures.percent((np.linalg.norm(error, axis=1) < CLOSE * size)[mask])
                if mask.sum() >= 30
                else None
                for error, mask in ((here - truth, always), (chart - rest, visible))
            )
            figures.append(
                [
                    on_path,
                    stuck,
                    *measures.evenness(np.array(list(particles.values())), source, spacing),
                    *measures.texture_quality(skin),
                    measures.renewal(*twice, CLOSE * size / 2),
                ]
            )
        if frame + 1 in checked:
            previous, previous_skin = particles, skin_now()
    names = ["on_path", "stuck", "bald", "crowded", "stretched", "ghosted", "renewed"]
    return {"jumped": jumped} | {
        name: (min if name in names[:2] else max)(
            (v for v in column if v is not None), default=None
        )
        for name, column in zip(names, zip(*figures, strict=True), strict=True)
    }


def checked_frames(shot):
    frames = np.linspace(shot.first, bpy.context.scene.frame_end, 5)
    return set(frames.round().astype(int)[1:].tolist())
