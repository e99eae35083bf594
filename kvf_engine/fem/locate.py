"""Finding the cell that holds each of many points."""

from itertools import chain

import numpy as np
import skfem
from scipy.spatial import cKDTree

from kvf_engine.arrays import Floats, Ints, norm

# A curved boundary bulges past its chord by an eighth of the angle it turns through, so this
# share of a cell's longest edge takes in any arc of up to 45°.
MARGIN = 0.1
_INSIDE = 1e-10
_NEWTON_STEPS = 6
_FAR = 1e100  # beyond which squared distances would overflow


class Locator:
    """Locates points in a straight or curved simplex mesh, however it is graded."""

    def __init__(self, mesh: skfem.Mesh) -> None:
        self._mesh = mesh
        corners = mesh.p.T[mesh.t.T]
        self._origins = corners[:, 0]
        self._inverses = np.linalg.inv((corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1))
        sizes = norm(corners[:, :, None] - corners[:, None]).max(axis=(1, 2))
        slopes = np.concatenate([self._inverses.sum(axis=1, keepdims=True), self._inverses], axis=1)
        self._heights = 1 / (norm(slopes) * sizes[:, None])
        self._nodes = mesh.p.T[mesh.dofs.element_dofs.T] - self._origins[:, None]
        straightened = np.einsum("mij,mkj->mki", self._inverses, self._nodes)
        self._bent = np.abs(straightened - mesh.elem.doflocs).max(axis=(1, 2)) > 1e-12
        self._bent &= not mesh.affine
        centres = corners.mean(axis=1)
        self._reach = norm(self._nodes - (centres - self._origins)[:, None]).max(axis=1)
        self._reach += MARGIN * sizes
        self._tree = cKDTree(centres)

    def locate(self, points: Floats) -> tuple[Ints, Floats]:
        """The best cell for each of (n, d) points, and how far outside it the point is.

        That gap is a share of the cell's longest edge: 0 inside, and infinite out of all reach.
        """
        points = np.clip(points, -_FAR, _FAR)
        cells = self._tree.query(points)[1]
        gaps = self._gaps(points, cells)
        for candidates in (self._nearby, self._within_reach):
            missed = np.flatnonzero(gaps > _INSIDE)
            if len(missed) == 0:
                break
            rows, tried = candidates(points[missed])
            rows = missed[rows]
            found = self._gaps(points[rows], tried)
            np.minimum.at(gaps, rows, found)
            best = (found == gaps[rows]) & np.isfinite(found)
            cells[rows[best]] = tried[best]
        return cells, gaps

    def reference(self, points: Floats, cells: Ints) -> Floats:
        """The (n, d) coordinates of points in the reference simplex of their cells."""
        offsets = points - self._origins[cells]
        local = np.einsum("nij,nj->ni", self._inverses[cells], offsets)
        bent = np.flatnonzero(self._bent[cells])
        # Far from a curved cell its map may fold, and the straight cell answers well enough.
        if (near := bent[_barycentric(local[bent]).min(axis=1) > -0.5]).size:
            local[near] = self._unbend(local[near], offsets[near], cells[near])
        return local

    def inverse_jacobians(self, local: Floats, cells: Ints) -> Floats:
        """The (n, d, d) derivatives of those coordinates."""
        inverses = self._inverses[cells]
        if (bent := self._bent[cells]).any():
            inverses[bent] = np.linalg.inv(self._curved_map(local[bent], cells[bent])[1])
        return inverses

    def _gaps(self, points: Floats, cells: Ints) -> Floats:
        beyond = -_barycentric(self.reference(points, cells)) * self._heights[cells]
        reached = norm(points - self._tree.data[cells]) <= self._reach[cells]
        return np.where(reached, np.maximum(beyond.max(axis=1), 0.0), np.inf)

    def _nearby(self, points: Floats) -> tuple[Ints, Ints]:
        """Pairs of a point and a cell that settle nearly every point of an even mesh."""
        count = min(3 * points.shape[1], self._tree.n)
        return np.repeat(np.arange(len(points)), count), self._tree.query(points, count)[1].ravel()

    def _within_reach(self, points: Floats) -> tuple[Ints, Ints]:
        """Every pair of a point and a cell that might hold it."""
        tree = cKDTree(points)
        nearest = tree.query(self._tree.data, distance_upper_bound=self._reach.max())[0]
        cells = np.flatnonzero(nearest <= self._reach)
        hits = tree.query_ball_point(self._tree.data[cells], self._reach[cells])
        rows = np.fromiter(chain.from_iterable(hits), dtype=int)
        return rows, np.repeat(cells, [len(hit) for hit in hits])

    def _unbend(self, start: Floats, offsets: Floats, cells: Ints) -> Floats:
        """Newton's method on the quadratic map of each cell."""
        local = start
        for _ in range(_NEWTON_STEPS):
            mapped, jacobians = self._curved_map(local, cells)
            step = np.linalg.solve(jacobians, (offsets - mapped)[..., None])[..., 0]
            local = local + np.clip(step, -0.5, 0.5)
        return np.where(norm(step)[:, None] < 1e-6, local, start)

    def _curved_map(self, local: Floats, cells: Ints) -> tuple[Floats, Floats]:
        """The (n, d) offsets from the cells' first corners, and the (n, d, d) Jacobians."""
        element, nodes = self._mesh.elem(), self._nodes[cells]
        shapes = [element.lbasis(local.T, node) for node in range(nodes.shape[1])]
        values, slopes = (np.array(column) for column in zip(*shapes, strict=True))
        return np.einsum("kn,nki->ni", values, nodes), np.einsum("kjn,nki->nij", slopes, nodes)


def _barycentric(local: Floats) -> Floats:
    return np.column_stack([1 - local.sum(axis=1), local])
