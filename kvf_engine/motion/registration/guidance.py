"""A guide's springs on a cage, and the first guess that they give."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, group_means
from kvf_engine.mesh.affine import rotation_parts
from kvf_engine.motion.registration.cage import Embedding
from kvf_engine.motion.registration.fit import Fit
from kvf_engine.motion.registration.hierarchy import Level
from kvf_engine.motion.registration.pull import Pull
from kvf_engine.motion.registration.surfels import Scan
from kvf_engine.motion.springs import REACH_IN_CELLS, STIFFNESS, Springs

_STEPS = 3  # fewer leave a sharply bent limb half turned; more gain nothing


def pull_of(springs: Springs, level: Level, scan: Scan) -> Pull | None:
    """Of those springs that are near the scan."""
    inner = scan.smooth.picked(~scan.smooth.on_rim)
    gaps, nearest = KDTree(inner.points).query(springs.points)
    near = np.flatnonzero(gaps < REACH_IN_CELLS * scan.cell_size)
    if len(near) == 0:
        return None
    cage, (points, motions, areas), nearest = (
        level.template.cage,
        springs.picked(near),
        nearest[near],
    )
    ends = Embedding(cage, level.cubes[nearest], points)
    stiffnesses = STIFFNESS * areas / cage.sizes[ends.parts] ** 2
    return Pull(ends, points + motions, stiffnesses, inner.normals[nearest], is_guide=True)


def guided_guess(fit: Fit, pull: Pull) -> Floats:
    """The pose that the springs alone ask for. Parts that have none stay as they were."""
    cage, weights = fit.template.cage, pull.stiffnesses
    held, parts = np.unique(pull.ends.parts, return_inverse=True)
    starts, ends = (group_means(parts, each, weights) for each in (pull.ends.points, pull.goals))
    products = (pull.goals - ends[parts])[:, :, None] * (pull.ends.points - starts[parts])[:, None]
    # Kabsch's rotation, or the least one if the springs stand in a line.
    moments = group_means(parts, products.reshape(-1, 9), weights).reshape(-1, 3, 3)
    turns = rotation_parts(moments + 1e-6 * fit.before.cube_size**2 * np.eye(3))
    nodes = np.flatnonzero(np.isin(cage.node_parts, held))
    parts = np.searchsorted(held, cage.node_parts[nodes])
    guess = fit.before.pose.copy()
    arms = cage.rest[nodes] - starts[parts]
    guess[nodes] = ends[parts] + np.einsum("nij,nj->ni", turns[parts], arms)
    pulled = replace(fit, pulls=(pull._replace(normals=None),))
    for _ in range(_STEPS):
        guess = pulled.step(fit.template.at(guess), [], 0.0)
    return guess
