"""Affine maps of the space around triangles, as in Sumner and Popović's deformation transfer."""

import numpy as np

from kvf_engine.arrays import Bools, Floats, cross, dot, norm

# Of a cube's volume. With less, inverses magnify noise; with more, a true squeeze counts as flat.
_FLAT = 0.2
_MANY = 50  # matrices: for fewer, one call of the SVD is quicker than many on arrays


def transformed(points: Floats, matrix: Floats) -> Floats:
    """(n, 3) points under a (4, 4) matrix."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def edge_frames(corners: Floats) -> Floats:
    """(m, 3, 3) as columns: two edges from each triangle's first corner, and its normal.

    The normal is as long as the root of twice the area, so that it scales as the edges do.
    """
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    normals = cross(first, second)
    lengths = np.sqrt(norm(normals))
    return np.stack([first, second, normals / np.where(lengths > 0, lengths, 1)[:, None]], axis=2)


def cofactors(matrices: Floats) -> Floats:
    """det(A) A⁻ᵀ of (m, 3, 3) matrices, which carries normals, and exists for any A."""
    (a, b, c), (d, e, f), (g, h, i) = matrices.transpose(1, 2, 0)
    rows = [
        [e * i - f * h, f * g - d * i, d * h - e * g],
        [h * c - i * b, i * a - g * c, g * b - h * a],
        [b * f - c * e, c * d - a * f, a * e - b * d],
    ]
    return np.array(rows).transpose(2, 0, 1)


def inverses(matrices: Floats) -> Floats:
    """Of (m, 3, 3) matrices; zero where there is none."""
    adjugates = cofactors(matrices)
    determinants = dot(adjugates[:, 0], matrices[:, 0])
    scales = np.divide(1, determinants, out=np.zeros_like(determinants), where=determinants != 0)
    return adjugates.transpose(0, 2, 1) * scales[:, None, None]


def are_flat(matrices: Floats) -> Bools:
    """Which (m, 3, 3) matrices squash space nearly into a plane, or turn it inside out."""
    volumes = dot(cross(matrices[:, 1], matrices[:, 2]), matrices[:, 0])
    return volumes <= _FLAT * (np.einsum("nij,nij->n", matrices, matrices) / 3) ** 1.5


def rotation_parts(matrices: Floats) -> Floats:
    """The rotations nearest to (m, d, d) matrices, also to flat or mirroring ones."""
    if matrices.shape[1] != 3 or len(matrices) < _MANY:
        return _by_kabsch(matrices)
    rotations, sound = _by_markley(matrices)
    if not sound.all():
        rotations[~sound] = _by_kabsch(matrices[~sound])
    return rotations


def _by_kabsch(matrices: Floats) -> Floats:
    left, _, right = np.linalg.svd(matrices)
    left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    return left @ right


def _by_markley(matrices: Floats) -> tuple[Floats, Bools]:
    """His fast optimal attitude matrix, ten times as quick as the SVD, and where it is accurate.

    With singular values s₁, s₂, s₃, the last signed as the determinant, Newton's iteration finds
    their sum from above. The rotation is then a polynomial in the matrix.
    """
    a = np.ascontiguousarray(matrices.transpose(1, 2, 0))
    a = a / np.maximum(np.sqrt(np.einsum("ijn,ijn->n", a, a)), np.finfo(float).tiny)
    adjugates = cofactors(a.transpose(2, 0, 1)).transpose(1, 2, 0)
    determinants = np.einsum("jn,jn->n", a[0], adjugates[0])
    minors = np.einsum("ijn,ijn->n", adjugates, adjugates)
    sums = np.sqrt(1 + 2 * np.sqrt(3 * minors))
    for _ in range(6):
        pairs = (sums * sums - 1) / 2
        slopes = np.maximum(pairs * sums - determinants, 1e-12)  # (s₁ + s₂)(s₂ + s₃)(s₃ + s₁)
        steps = (pairs * pairs - 2 * sums * determinants - minors) / (2 * slopes)
        sums = np.clip(sums - steps, 0, 2)
    cubes = np.einsum("ikn,kjn->ijn", np.einsum("ijn,kjn->ikn", a, a), a)
    pairs = (sums * sums - 1) / 2
    slopes = np.maximum(pairs * sums - determinants, 1e-12)
    rotations = ((pairs + 1) * a + sums * adjugates - cubes) / slopes
    return rotations.transpose(2, 0, 1), (slopes > 1e-2) & (np.abs(steps) < 1e-8)


def stretches(before: Floats, after: Floats) -> Floats:
    """(m, 2) the least and the greatest principal stretch, between (m, 3, 3) triangles' corners."""
    (a, b, c), (p, q, r) = (
        [dot(edges[:, i], edges[:, j]) for i, j in ((0, 0), (0, 1), (1, 1))]
        for edges in (corners[:, 1:] - corners[:, :1] for corners in (before, after))
    )
    # The squares are the eigenvalues of one first fundamental form relative to the other.
    area = np.maximum(a * c - b * b, np.finfo(float).tiny ** 0.25)
    mean, product = (c * p - 2 * b * q + a * r) / (2 * area), (p * r - q * q) / area
    spread = np.sqrt(np.maximum(mean * mean - product, 0))
    return np.sqrt(np.maximum(np.stack([mean - spread, mean + spread], axis=1), 0))
