"""Quadrature on the reference simplex: any order, and only positive weights."""

import numpy as np
from scipy.special import roots_jacobi
from skfem.quadrature import get_quadrature_tet, get_quadrature_tri

from kvf_engine.arrays import Floats

Rule = tuple[Floats, Floats]  # points (d, q) and weights (q,)

# For each order, the smallest of scikit-fem's symmetric rules that reaches it without a negative
# weight. Its tetrahedron rules from 5 up are exact to one order less than their number.
_SYMMETRIC = {
    2: {2: 2, 3: 4, 4: 4, 5: 5, 6: 6, 7: 8, 8: 8, 9: 9, 10: 10, 11: 12, 12: 12},
    3: {2: 2, 3: 5, 4: 5, 5: 6, 6: 7},
}


def simplex_rule(dimension: int, order: int) -> Rule:
    """A rule that integrates polynomials of degree `order` exactly."""
    if order in _SYMMETRIC[dimension]:
        tabulated = get_quadrature_tri if dimension == 2 else get_quadrature_tet
        return tabulated(_SYMMETRIC[dimension][order])
    return _collapsed_gauss(dimension, order // 2 + 1)


def _collapsed_gauss(dimension: int, count: int) -> Rule:
    """Each simplex is a cone over the last, with `count` Gauss-Jacobi points along its height."""
    points, weights = np.empty((0, 1)), np.ones(1)
    for power in range(dimension):
        roots, factors = roots_jacobi(count, power, 0)
        heights = (1 + roots) / 2
        points = np.vstack([np.kron(1 - heights, points), np.repeat(heights, len(weights))])
        weights = np.kron(factors / 2 ** (power + 1), weights)
    return points, weights
