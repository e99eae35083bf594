"""Rigged clips made from a seed: smooth creatures whose limbs swing, with known point paths."""

from functools import partial

import igl
import numpy as np
from scipy.spatial.transform import Rotation

from kvf_engine.surface.frames import Frame, FrameSequence

# Each bone is (parent, tip, radius, swing in radians); it starts at its parent's tip.
SKELETONS = {
    "biped": [
        (-1, (0, 0, 0.55), 0.2, 0.15),
        (0, (0, 0.05, 0.9), 0.15, 0.4),
        *[(0, (side * 0.5, 0, 0.45), 0.09, 0.7) for side in (-1, 1)],
        *[(2 + i, (side * 0.85, 0.1, 0.3), 0.07, 0.8) for i, side in enumerate((-1, 1))],
        *[(-1, (side * 0.22, 0.05, -0.5), 0.11, 0.5) for side in (-1, 1)],
        *[(6 + i, (side * 0.26, -0.05, -1.0), 0.08, 0.7) for i, side in enumerate((-1, 1))],
    ],
    "tentacle": [
        (bone - 1, (0.1 * np.sin(bone), 0.4 * (bone + 1), 0), 0.22 - 0.025 * bone, 0.45)
        for bone in range(6)
    ],
    "starfish": [
        (2 * arm if outer else -1, (r * np.cos(1.26 * arm), r * np.sin(1.26 * arm), 0), w, 0.5)
        for arm in range(5)
        for outer, r, w in ((0, 0.5, 0.15), (1, 1.0, 0.1))
    ],
    "horse": [
        (-1, (0, 0.9, 0), 0.22, 0.15),
        (0, (0, 1.3, 0.4), 0.12, 0.3),
        (-1, (0, -0.6, 0.1), 0.05, 0.6),
        *[
            (hip, (x, y, -0.55), 0.075, 0.8)
            for hip, y in ((0, 0.9), (-1, 0))
            for x in (-0.14, 0.14)
        ],
        *[(3 + leg, ((-1) ** leg * -0.14, 0.9 * (leg < 2), -1.05), 0.05, 0.9) for leg in range(4)],
    ],
}


def rigged_clip(name, seed=0, frames=24, resolution=0.05, period=24):
    """Vertices (frames, n, 3) and faces of a creature, skinned linearly, with `period` a cycle."""
    parents, tips, radii, swings = (
        np.array(column) for column in zip(*SKELETONS[name], strict=True)
    )
    roots = np.where(parents[:, None] < 0, 0.0, tips[parents])

    def bone_distances(points):
        offsets, axes = points[:, None] - roots, tips - roots
        along = np.clip((offsets * axes).sum(-1) / (axes**2).sum(-1), 0, 1)
        return np.linalg.norm((offsets - along[..., None] * axes) * [1, 1, 1.15], axis=-1) - radii

    def body(points):
        return -np.log(np.exp(-30 * bone_distances(points)).sum(axis=1))

    box = np.vstack([roots, tips])
    rest, faces = mesh_of(body, box.min(axis=0) - 0.4, box.max(axis=0) + 0.4, resolution)
    weights = np.exp(-20 * bone_distances(rest))
    weights /= weights.sum(axis=1, keepdims=True)
    rng = np.random.default_rng(seed)
    # Joints bend across their bones, as most do.
    hinges = np.cross(tips - roots, rng.normal(size=tips.shape))
    if name == "horse":  # its legs swing past each other
        hinges = hinges / 10 + [1, 0, 0]
    hinges *= (swings / np.linalg.norm(hinges, axis=1))[:, None]
    phases, drift = rng.uniform(0, 2 * np.pi, len(tips)), rng.normal(size=3) / 2

    def posed(t):
        poses = {-1: (np.eye(3), t * drift)}
        for bone, parent in enumerate(parents):
            angle = np.sin(2 * np.pi * t + phases[bone]) - np.sin(phases[bone]) / 2
            turn = Rotation.from_rotvec(angle * hinges[bone]).as_matrix()
            matrix, shift = poses[parent]
            poses[bone] = matrix @ turn, shift + matrix @ (roots[bone] - turn @ roots[bone])
        return sum(
            w[:, None] * (rest @ poses[b][0].T + poses[b][1]) for b, w in enumerate(weights.T)
        )

    return np.array([posed(t) for t in np.arange(frames) / period]), faces


def mesh_of(phi, low, high, resolution):
    """The marching cubes mesh of `phi(points)`, so with new vertices for every shape."""
    axes = [np.arange(a, b + resolution, resolution) for a, b in zip(low, high, strict=True)]
    grid = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)
    return igl.marching_cubes(phi(grid), grid, *map(len, axes), 0.0)[:2]


def remeshed(vertices, faces, resolution):
    """The same shape as a voxel remesher gives it: new triangles, and no hidden surface."""
    vertices, faces = vertices.astype(float), faces.astype(np.int64)
    sign = igl.SignedDistanceType.SIGNED_DISTANCE_TYPE_FAST_WINDING_NUMBER
    low = resolution * (np.floor(vertices.min(axis=0) / resolution) - 1.37)

    def distance(points):
        """Exact near the surface. Elsewhere only the sign matters, which a block shares."""
        blocks = np.round((points - low) / resolution).astype(int) // 3
        _, first, block_of = np.unique(
            blocks @ [2**40, 2**20, 1], return_index=True, return_inverse=True
        )
        centres = low + resolution * (3 * blocks[first] + 1)
        rough, _, feet, _ = igl.signed_distance(centres, vertices, faces, sign)
        values, near = (
            rough[block_of],
            (np.linalg.norm(feet - centres, axis=1) < 3 * resolution)[block_of],
        )
        values[near] = igl.signed_distance(points[near], vertices, faces, sign)[0]
        return values

    return mesh_of(distance, low, vertices.max(axis=0) + resolution, resolution)


def sequence(meshes):
    """The surface that shows each of the (vertices, faces) in turn."""
    return FrameSequence([partial(Frame, *mesh) for mesh in meshes])


def shuffled(vertices, faces, rng):
    order = rng.permutation(len(vertices))
    return vertices[order], rng.permutation(np.argsort(order)[faces])


def true_paths(vertices, faces, count, seed=5):
    """(frames, count, 3) of random points that keep their place on their faces."""
    rng = np.random.default_rng(seed)
    areas = igl.doublearea(vertices[0], faces)
    chosen = faces[rng.choice(len(faces), count, p=areas / areas.sum())]
    return np.einsum("pa,fpad->fpd", rng.dirichlet([1, 1, 1], count), vertices[:, chosen])


def closest_point_paths(meshes, seeds):
    """Each point moves to the closest point of the next frame, as a shrinkwrap does."""
    paths = [seeds]
    for vertices, faces in meshes[1:]:
        paths.append(igl.point_mesh_squared_distance(paths[-1], vertices, faces)[2])
    return np.array(paths)


def mean_error(paths, truth):
    return float(np.linalg.norm(paths - truth, axis=2)[1:].mean())
