"""Pin the surface that is at rest, so that a blob which leaves a pool does not drag it along."""

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints, group_means, group_sums
from kvf_engine.motion.springs import AttachedSprings, Springs
from kvf_engine.motion.strain.stiffness import Elements

_AT_REST = 1e-9  # of the greatest speed: less is lost in round-off; more freezes a slow motion
_LEAST_SHARE = 0.05  # of a part: less pins it by a patch; more lets a small base be dragged
_LEAST_TURN = 0.005  # squared radians: less pins a sliding plane; more frees a shallow dish


def face_several_ways(groups: Ints, normals: Floats, weights: Floats) -> Bools:
    """For each group of normals. A lone plane may be sliding along itself."""
    spreads = group_sums(groups, np.einsum("m,mi,mj->mij", weights, normals, normals))
    return np.linalg.eigvalsh(spreads)[:, -2] > _LEAST_TURN * np.einsum("pii->p", spreads)


def pins_at_rest(
    elements: Elements, weights: Floats, normals: Floats, speeds: Floats
) -> AttachedSprings | None:
    """In the simplices that have no normal speed, if they face several ways."""
    corners, parts = elements.simplices, elements.simplex_parts
    still = (np.abs(speeds) < _AT_REST * np.abs(speeds).max())[corners].all(axis=1)
    if not still.any():
        return None
    volumes, facing = weights * elements.volumes, normals[corners[:, 0]]
    shares = group_means(parts, still[:, None].astype(float), volumes)[:, 0]
    turns = face_several_ways(parts, facing, volumes * still)
    cells = np.flatnonzero(still & (turns & (shares > _LEAST_SHARE))[parts])
    if len(cells) == 0:
        return None
    points = elements.nodes[corners[cells]].mean(axis=1)
    barycentric = np.full((len(cells), corners.shape[1]), 1 / corners.shape[1])
    springs = Springs(points, np.zeros_like(points), volumes[cells])
    return AttachedSprings(springs, cells, barycentric, parts[cells])
