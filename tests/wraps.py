"""Small shots to wrap, and a wrap's distance from its source, measured with libigl alone."""

import json

import igl
import numpy as np
from scipy.spatial import KDTree

from kvf_engine.cli.commands import main
from tests.rigs import mesh_of, true_paths


def egg(resolution=0.14):
    """Vertices and faces of a lopsided shape, which shows any turn."""

    def phi(p):
        return np.linalg.norm(p / [1, 0.7, 0.5], axis=1) - 1 - 0.2 * p[:, 0] * p[:, 1]

    return mesh_of(phi, np.full(3, -1.31), np.full(3, 1.3), resolution)


def write_scene(folder, meshes, more=""):
    for frame, (vertices, faces) in enumerate(meshes):
        np.savez(folder / f"frame_{frame:03}.npz", vertices=vertices, faces=faces)
    (folder / "scene.toml").write_text(f'[surface]\nmeshes = "frame_*.npz"\n{more}')
    return folder / "scene.toml"


def wrap(scene, *flags):
    """The exit status of `kvf wrap`."""
    return main(["wrap", str(scene), "--workers=1", *map(str, flags)])


def wrapped(scene, *flags):
    """The arrays of its .npz."""
    assert wrap(scene, "-o", scene.with_name("wrap.npz"), *flags) == 0
    return dict(np.load(scene.with_name("wrap.npz")))


def distances(vertices, faces, source):
    """In %: the worse way's mean and 99th percentile of the diagonal, and the flipped faces."""
    faces = faces[igl.doublearea(vertices, faces) > 0]  # other segments are points
    ours, theirs = (vertices, faces), (source[0].astype(float), source[1].astype(np.int64))
    gaps = [
        igl.point_mesh_squared_distance(true_paths(v[None], f, 5000)[0], *other)[0] ** 0.5
        for (v, f), other in ((ours, theirs), (theirs, ours))
    ]
    gaps = 100 * np.array(gaps) / np.linalg.norm(np.ptp(theirs[0], axis=0))
    nearest = igl.point_mesh_squared_distance(vertices[faces].mean(axis=1), *theirs)[1]
    facing = _normals(*ours) * _normals(*theirs)[nearest]
    flipped = 100 * (facing.sum(axis=1) < 0).mean()
    return gaps.mean(axis=1).max(), np.quantile(gaps, 0.99, axis=1).max(), flipped


def worst_distances(arrays, meshes):
    frames = zip(arrays["vertices"], meshes, strict=True)
    return np.max([distances(v, arrays["faces"], mesh) for v, mesh in frames], axis=0)


def gap(points, others):
    """The furthest that a point of either set is from the other."""
    pairs = (points, others), (others, points)
    return max(KDTree(theirs).query(ours)[0].max(initial=0) for ours, theirs in pairs)


def _normals(vertices, faces):
    a, b, c = vertices[faces.T]
    return np.cross(b - a, c - a)


def gltf_tables(path):
    data = path.read_bytes()
    return json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])


def two_segments():
    """A ball that moves, no surface on frame 2, and then the egg."""
    ball = mesh_of(lambda p: np.linalg.norm(p, axis=1) - 0.6, np.full(3, -0.83), np.ones(3), 0.14)
    empty = np.empty((0, 3)), np.empty((0, 3), int)
    shapes = enumerate([ball, ball, empty, egg(), egg(), egg()])
    return [(vertices + k * np.array([0.1, 0, 0.05]), faces) for k, (vertices, faces) in shapes]


# A box whose top is another material, and whose UVs are split at every edge.
BOX = """\
v -1 -1 -1\nv 1 -1 -1\nv 1 1 -1\nv -1 1 -1\nv -1 -1 1\nv 1 -1 1\nv 1 1 1\nv -1 1 1
vt 0 0\nvt 1 0\nvt 1 0.75\nvt 0 0.75
usemtl painted wood
f 1/1 4/2 3/3 2/4\nf 1/1 2/2 6/3 5/4\nf 2/1 3/2 7/3 6/4\nf 3/1 4/2 8/3 7/4\nf 4/1 1/2 5/3 8/4
usemtl lid
f 5/-4 6/-3 7/-2 8/-1
"""


def box_shot(folder):
    """The scene, the box's file, and its (frames, 8, 3) true corners as it shears and rises."""
    (folder / "box.obj").write_text(BOX)
    lines = [line.split() for line in BOX.splitlines()]
    corners = np.array([line[1:] for line in lines if line[0] == "v"], float)
    quads = [[int(word[0]) - 1 for word in line[1:]] for line in lines if line[0] == "f"]
    paths = np.array([corners + k * (0.04 * corners[:, [2, 0, 1]] + [0, 0, 0.3]) for k in range(3)])
    scene = write_scene(folder, [(each, np.array(quads)) for each in paths])
    return scene, folder / "box.obj", paths
