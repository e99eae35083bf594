"""Rigid bones and sparse weights that reproduce an animation by linear blend skinning.

This is Le and Deng's smooth skinning decomposition with rigid bones (2012). Clusters of vertices
that move rigidly are split until there are enough. Then the bones, the weights and the rest pose
are improved in turn, each by least squares while the others stand.

Below, n counts vertices and b bones. `paths` is (n, 3 frames), and `poses` is (b, 4, 3 frames):
a bone takes a rest position with a 1 appended, as a row, to a path.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from kvf_engine.arrays import Floats, Ints, dot, group_sums, norm
from kvf_engine.mesh.affine import rotation_parts

INFLUENCES = 4  # bones a vertex, which every engine takes

_ROUNDS = 20  # twice as many gain about 5 % in error
_SWEEPS = 3  # over the bones in a round. Each is solved alone, so with fewer they settle slowly
# The pull of a vertex's weights to its neighbours', in mean squared errors. With less, the skin
# shades roughly; with more, the error grows.
_SMOOTHING = 1.0
# Of the diagonal: a cluster that is this rigid is not split. Less would spend bones on round-off.
_RIGID = 1e-5
_BLOCK = 1 << 22  # numbers in the largest array of a step, which bounds the memory


class Rig(NamedTuple):
    rest: Floats  # (n, 3)
    bones: Ints  # (n, 4)
    weights: Floats  # (n, 4) not negative, descending, and with the sum 1
    matrices: Floats  # (frames, b, 3, 4) rigid, from rest to each frame

    def posed(self, index: int) -> Floats:
        """(n, 3) on one of its frames."""
        blends = np.einsum("nk,nkij->nij", self.weights, self.matrices[index][self.bones])
        return np.einsum("nij,nj->ni", blends[:, :, :3], self.rest) + blends[:, :, 3]

    def error(self, vertices: Floats) -> float:
        """The root mean square distance from an animation, in diagonals of its first frame."""
        squares = [(norm(self.posed(k) - each) ** 2).mean() for k, each in enumerate(vertices)]
        return float(np.mean(squares) ** 0.5 / norm(np.ptp(vertices[0], axis=0)))

    @property
    def pivots(self) -> Floats:
        """(b, 3) the middle of what each bone moves, at rest."""
        bones, weights = self.bones.ravel(), self.weights.reshape(-1, 1)
        return group_sums(bones, weights * self.rest.repeat(INFLUENCES, axis=0)) / group_sums(
            bones, weights
        )

    @property
    def pivot_paths(self) -> Floats:
        """(frames, b, 3)"""
        return (
            np.einsum("fbij,bj->fbi", self.matrices[..., :3], self.pivots) + self.matrices[..., 3]
        )

    @property
    def quaternions(self) -> Floats:
        """(frames, b, 4) as xyzw, each on the side of the one before, so that they interpolate."""
        from scipy.spatial.transform import Rotation

        turns = Rotation.from_matrix(self.matrices[..., :3].reshape(-1, 3, 3))
        found = turns.as_quat().reshape(*self.matrices.shape[:2], 4)
        found[1:] *= np.cumprod(np.where(dot(found[1:], found[:-1]) < 0, -1, 1), axis=0)[..., None]
        return found


def fitted_rig(vertices: Floats, faces: Ints, key: int, count: int) -> Rig:
    """At most `count` bones for (frames, n, 3) vertices, at rest nearly as on the frame `key`."""
    # Vertices that are split for a seam must get the same weights, or it would open.
    _, first, twins = np.unique(
        np.hstack(list(vertices)), axis=0, return_index=True, return_inverse=True
    )
    vertices, twins = vertices[:, first], twins.ravel()
    centres, size = vertices.mean(axis=1), float(norm(np.ptp(vertices[key], axis=0)))
    shapes = (vertices - centres[:, None]) / size
    paths, rest = np.hstack(list(shapes)), np.column_stack([shapes[key], np.ones(len(first))])

    labels, poses = _rigid_clusters(paths, rest, count)
    bones: Ints = np.repeat(labels[:, None], INFLUENCES, axis=1)
    weights: Floats = np.eye(INFLUENCES)[0 * labels]
    averaging = _averaging(twins[faces], len(rest))
    for _ in range(_ROUNDS if len(poses) > 1 else 0):
        bones, weights = _better_weights(paths, rest, poses, bones, weights, averaging)
        poses = _better_poses(paths, rest, poses, bones, weights)
        rest = _better_rest(paths, rest, poses, bones, weights)

    order = np.argsort(-weights, axis=1, kind="stable")
    bones, weights = np.take_along_axis(bones, order, 1), np.take_along_axis(weights, order, 1)
    used, bones = np.unique(np.where(weights > 0, bones, bones[:, :1]), return_inverse=True)
    matrices = poses[used].reshape(len(used), 4, -1, 3).transpose(2, 0, 3, 1).copy()
    matrices[..., 3] = size * matrices[..., 3] + centres[:, None] - matrices[..., :3] @ centres[key]
    bones = bones.reshape(-1, INFLUENCES)
    return Rig((size * rest[:, :3] + centres[key])[twins], bones[twins], weights[twins], matrices)


def _rigid_pose(moments: Floats, products: Floats) -> Floats:
    """Kabsch's (4, 3 frames) pose, from the (4, 4) restᵀ rest and the (4, 3 frames) restᵀ paths."""
    centre, centres = moments[:3, 3] / moments[3, 3], products[3] / moments[3, 3]
    covariances = (products[:3] - np.outer(centre, products[3])).reshape(3, -1, 3)
    turns = np.hstack(list(rotation_parts(covariances.transpose(1, 0, 2))))
    return np.vstack([turns, centres - centre @ turns])


def _rigid_errors(paths: Floats, rest: Floats, poses: Floats) -> Floats:
    """(n, b) the squared error of each vertex if it followed one bone alone."""
    squares = (rest[:, :, None] * rest[:, None]).reshape(-1, 16)
    overlaps = (paths @ poses.reshape(-1, paths.shape[1]).T).reshape(len(rest), -1, 4)
    own = squares @ (poses @ poses.transpose(0, 2, 1)).reshape(-1, 16).T
    return own - 2 * np.einsum("nbi,ni->nb", overlaps, rest) + dot(paths, paths)[:, None]


def _rigid_clusters(paths: Floats, rest: Floats, count: int) -> tuple[Ints, Floats]:
    """Each vertex's cluster, and their poses. The worst are split, as in LBG clustering."""
    labels: Ints = np.zeros(len(rest), dtype=np.int64)
    for _ in range(2 * count):  # a split may come undone
        for _ in range(3):
            members = [labels == label for label in np.unique(labels)]
            poses = np.array(
                [_rigid_pose(rest[m].T @ rest[m], rest[m].T @ paths[m]) for m in members]
            )
            errors = _rigid_errors(paths, rest, poses)
            labels = errors.argmin(axis=1)
        sums, sizes = np.bincount(labels, errors.min(axis=1)), np.bincount(labels)
        loose = np.flatnonzero(sums > _RIGID**2 * sizes * paths.shape[1] / 3)
        room = min(count - np.count_nonzero(sizes), 1 + len(poses) // 4)
        if room == 0 or len(loose) == 0:
            break
        settled = labels.copy()
        for fresh, worst in enumerate(loose[np.argsort(-sums[loose])[:room]], start=len(poses)):
            inside = np.flatnonzero(settled == worst)
            labels[inside[_far_half(paths[inside])]] = fresh
    else:
        labels = settled
    return labels, poses


def _far_half(paths: Floats) -> Any:
    """Which of the paths are in the one of two means that holds the outermost."""
    offsets = paths - paths.mean(axis=0)
    half = offsets @ offsets[dot(offsets, offsets).argmax()] > 0
    for _ in range(3 * (0 < half.sum() < len(half))):
        near, far = offsets[~half].mean(axis=0), offsets[half].mean(axis=0)
        half = (offsets - (near + far) / 2) @ (far - near) > 0
    return half


def _averaging(faces: Ints, count: int) -> Any:
    """The sparse (n, n) matrix that takes the mean over each vertex and its neighbours."""
    pairs = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    links = sparse.csr_matrix((np.ones(faces.size), pairs), (count, count))
    links = links + links.T + sparse.identity(count)
    return sparse.diags(1 / (links @ np.ones(count))) @ links


def _sparse_rows(values: Floats, columns: Ints, width: int) -> Any:
    """A sparse matrix with these (n, k) entries in its n rows."""
    starts = np.arange(0, values.size + 1, values.size // len(values))
    return sparse.csr_matrix((values.ravel(), columns.ravel(), starts), (len(values), width))


def _blending(rest: Floats, bones: Ints, weights: Floats, count: int) -> Any:
    """The sparse (n, 4 b) matrix that takes the stacked poses to the skinned paths."""
    columns = 4 * bones[:, :, None] + np.arange(4)
    return _sparse_rows(weights[:, :, None] * rest[:, None], columns, 4 * count)


def _better_poses(
    paths: Floats, rest: Floats, poses: Floats, bones: Ints, weights: Floats
) -> Floats:
    blending = _blending(rest, bones, weights, len(poses))
    moments, products = (blending.T @ blending).toarray(), blending.T @ paths
    stacked = poses.reshape(-1, paths.shape[1]).copy()
    for _ in range(_SWEEPS):
        for start in range(0, len(stacked), 4):
            own = slice(start, start + 4)
            if moments[own, own][3, 3] > 1e-6:
                others = moments[own] @ stacked - moments[own, own] @ stacked[own]
                stacked[own] = _rigid_pose(moments[own, own], products[own] - others)
    return stacked.reshape(poses.shape)


def _better_rest(
    paths: Floats, rest: Floats, poses: Floats, bones: Ints, weights: Floats
) -> Floats:
    """A step of gradient descent, which is nearly Newton's, since a blend is nearly a rotation."""
    stacked = poses.reshape(-1, paths.shape[1])
    misses = paths - _blending(rest, bones, weights, len(poses)) @ stacked
    pulls = (misses @ stacked.T).reshape(len(rest), -1, 4)[np.arange(len(rest))[:, None], bones]
    return rest + np.einsum("nk,nki->ni", weights, pulls) * [1, 1, 1, 0] / (paths.shape[1] / 3)


def _better_weights(
    paths: Floats, rest: Floats, poses: Floats, bones: Ints, weights: Floats, averaging: Any
) -> tuple[Ints, Floats]:
    """Since a vertex's weights w sum to 1, its squared error is a quadratic form wᵀ E w."""
    count, stacked = len(poses), poses.reshape(-1, paths.shape[1])
    error = float(((paths - _blending(rest, bones, weights, count) @ stacked) ** 2).sum())
    smoothing = _SMOOTHING * error / len(rest) + 1e-12
    nearby = averaging @ _sparse_rows(weights, bones, count)
    blocks = (stacked @ stacked.T).reshape(count, 4, count, 4)
    couplings = blocks.transpose(1, 3, 0, 2).reshape(16, -1)
    bones, weights, step = bones.copy(), weights.copy(), _BLOCK // count**2
    for start in range(0, len(rest), step):
        some = slice(start, start + step)
        points, means = rest[some], nearby[some].toarray()
        quadratic = (points[:, :, None] * points[:, None]).reshape(-1, 16) @ couplings
        quadratic[:, :: count + 1] += smoothing
        overlaps = (paths[some] @ stacked.T).reshape(-1, count, 4)
        linear = np.einsum("nbi,ni->nb", overlaps, points) + smoothing * means
        forms = _Forms(quadratic.reshape(-1, count, count), linear)
        bones[some], weights[some] = forms.exchanged(bones[some], weights[some])
    return bones, weights


class _Forms(NamedTuple):
    """For each vertex wᵀ A w − 2 rᵀ w, to be least among sparse weights that sum to 1."""

    quadratic: Floats  # (n, b, b) A
    linear: Floats  # (n, b) r

    def exchanged(self, bones: Ints, weights: Floats) -> tuple[Ints, Floats]:
        """With the bone that gains most let in, and the weakest let go, where that is better."""
        rows = np.arange(len(bones))[:, None]
        weights, least = self._solved(bones, (weights > 0) * 1.0)
        pulls = np.einsum("nk,nkb->nb", weights, self.quadratic[rows, bones])
        slopes, value = pulls - self.linear, dot(weights, pulls[rows, bones])[:, None]
        # Along the line from the present weights to each bone alone.
        descents = np.maximum(dot(weights, slopes[rows, bones])[:, None] - slopes, 0)
        curvatures = np.einsum("nbb->nb", self.quadratic) - 2 * pulls + value
        gains = descents**2 / np.maximum(curvatures, 1e-15)
        gains[rows, np.where(weights > 0, bones, bones[rows, weights.argmax(axis=1)[:, None]])] = 0
        five = np.column_stack([bones, gains.argmax(axis=1)])
        shares = self._solved(five, np.column_stack([weights > 0, gains.max(axis=1) > 0]) * 1.0)[0]
        kept = np.argsort(-shares, axis=1)[:, :INFLUENCES]
        rivals = five[rows, kept]
        shares, values = self._solved(rivals, (shares[rows, kept] > 0) * 1.0)
        better = (values < least)[:, None]
        return np.where(better, rivals, bones), np.where(better, shares, weights)

    def _solved(self, bones: Ints, allowed: Floats) -> tuple[Floats, Floats]:
        """(n, k) weights on those bones that have a 1 in `allowed`, and the forms' values there.

        While a vertex has a negative weight, it gives up the bone with the lowest.
        """
        count, width = bones.shape
        rows = np.arange(count)[:, None]
        quadratic = self.quadratic[rows[..., None], bones[:, :, None], bones[:, None]]
        linear, weights, left = self.linear[rows, bones], np.zeros(bones.shape), rows[:, 0]
        while len(left):
            free = allowed[left]
            system = np.zeros((len(left), width + 1, width + 1))
            system[:, :-1, :-1] = quadratic[left] * free[:, :, None] * free[:, None]
            system[:, range(width), range(width)] += 1 - free
            system[:, -1, :-1] = system[:, :-1, -1] = free
            loads = np.column_stack([linear[left] * free, np.ones(len(left))])
            weights[left] = np.linalg.solve(system, loads[..., None])[:, :-1, 0] * free
            left = left[weights[left].min(axis=1) < 0]
            allowed[left, weights[left].argmin(axis=1)] = 0
        return weights, dot(weights, np.einsum("nij,nj->ni", quadratic, weights) - 2 * linear)
