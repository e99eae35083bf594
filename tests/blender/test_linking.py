"""Identities for points that an emitter lists without any."""

import numpy as np
import pytest

from blender_addon.sources.linking import mend_ids


def mended(folder, frames):
    files = [folder / f"{number}.npz" for number in range(len(frames))]
    for file, points in zip(files, frames, strict=True):
        np.savez(file, points=points, axes=np.zeros((len(points), 3, 3)), ids=range(len(points)))
    mend_ids(files)
    return [np.load(file)["ids"] for file in files]


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("lifetimes", [(12, 13), (6, 18)])
@pytest.mark.parametrize("first", [0, 20])
def test_a_spray_under_gravity(tmp_path, way, lifetimes, first):
    random = np.random.default_rng(0)
    births = np.arange(40).repeat(20)
    lives, speeds = random.integers(*lifetimes, 800), random.normal([0, 0, 0.3], 0.1, (800, 3))
    truths, frames = [], []
    for frame in range(first, 40):
        ages = (frame - births)[:, None]
        truths.append(np.flatnonzero((ages[:, 0] >= 0) & (ages[:, 0] < lives))[::way])
        frames.append((speeds * ages - [0, 0, 0.008] * ages**2)[truths[-1]])
    ids = mended(tmp_path, frames)
    right = total = 0
    for k in range(1, len(ids)):
        _, old, new = np.intersect1d(truths[k - 1], truths[k], return_indices=True)
        right, total = right + (ids[k - 1][old] == ids[k][new]).sum(), total + len(old)
    assert right > (0.9 if first else 0.95) * total  # a late start knows no velocities


def test_a_crowd_that_jitters_keeps_the_ids_that_it_has(tmp_path):
    frames = np.random.default_rng(0).normal(0, 0.1, (8, 500, 3)).cumsum(axis=0)
    np.testing.assert_array_equal(mended(tmp_path, frames), [range(500)] * 8)
