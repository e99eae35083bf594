"""Animated meshes with known point paths."""

import os
from pathlib import Path

import numpy as np

from tests import rigs

SAMPLES = ("RiggedSimple", "Fox_Survey", "Fox_Walk")


class NoSampleDataError(Exception):
    pass


def load_clip(name):
    """Vertices (frames, n, 3) and faces: a creature of `tests.rigs`, or a sample's first frames."""
    if name not in SAMPLES:
        return rigs.rigged_clip(name, seed=1)
    if "KVF_SAMPLE_DATA" not in os.environ:
        raise NoSampleDataError("KVF_SAMPLE_DATA does not name the folder of sample data")
    clip = np.load(Path(os.environ["KVF_SAMPLE_DATA"]) / "clips" / f"{name}.npz")
    return clip["V"][:31].astype(float), clip["F"].astype(np.int64)


def shuffled_frames(vertices, faces):
    rng = np.random.default_rng(0)
    return [rigs.shuffled(frame, faces, rng) for frame in vertices]
