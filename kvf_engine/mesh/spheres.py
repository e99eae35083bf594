"""Find the spheres that a surface lies on, by greedy region growing from local fits.

This is Schnabel, Wahl and Klein's shape detection, with the best local fits for random ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, dot, norm
from kvf_engine.mesh.facets import Facets

_SAMPLES, _NEIGHBOURS = 6000, 10
# How far a sample's own idea of the centre, p − r n, may be from its sphere's, in radii; and the
# sample from the sphere, in edges. With more, two balls that nearly coincide are one; with less, a
# remesher's noise breaks one into many.
_SCATTER, _GAP = 0.25, 0.2
_FEWEST = 8  # samples: fewer would make a ball of any bump
_FLAT = 0.985  # the length of a cap's mean normal: a flatter one does not show its centre
_PATIENCE = 30  # failures in a row: fewer miss small caps; more are slow to give up on other shapes


class Spheres(NamedTuple):
    centres: Floats  # (m, 3)
    radii: Floats  # (m,)
    share: float  # of the samples, which lie on one


def find_spheres(facets: Facets) -> Spheres:
    """The vertices are the samples, so the mesh must be about as even as a remesher's."""
    count = min(len(facets.vertices), _SAMPLES)
    if count <= _NEIGHBOURS:
        return Spheres(np.empty((0, 3)), np.empty(0), 0.0)
    some = np.random.default_rng(0).choice(len(facets.vertices), count, replace=False)
    points, normals = facets.vertices[some], facets.vertex_normals[some]
    tree = KDTree(points)
    around = tree.query(points, _NEIGHBOURS)[1]
    centres, radii, misfits = _fitted(points[around], normals[around])
    tried = ~((misfits < _SCATTER / 2) & (radii > 0) & (radii < norm(tree.maxes - tree.mins)))
    gap = _GAP * float(np.sqrt(facets.area / len(facets.vertices)))
    free, spheres, failures = np.ones(count, dtype=bool), [], 0
    while failures < _PATIENCE and not tried.all():
        failures += 1
        seed = np.where(tried, np.inf, misfits).argmin()
        tried[seed] = tried[around[seed]] = True
        if sphere := _grown(points[free], normals[free], centres[seed], radii[seed], gap):
            spheres.append(np.append(*sphere))
            # A sample on a crease has the normal of neither side, but lies on both.
            free &= np.abs(norm(points - sphere[0]) - sphere[1]) > 2 * gap
            tried, failures = tried | ~free, 0
    found = np.array(spheres).reshape(-1, 4)
    return Spheres(found[:, :3], found[:, 3], 1 - float(free.mean()))


def _fitted(points: Floats, normals: Floats) -> tuple[Floats, Floats, Floats]:
    """The c and r of least |p − c − r n|² over the axis before last, and that misfit in radii."""
    middle, facing = points.mean(axis=-2), normals.mean(axis=-2)
    arms, turns = points - middle[..., None, :], normals - facing[..., None, :]
    radii = dot(arms, turns).sum(axis=-1) / (dot(turns, turns).sum(axis=-1) + 1e-12)
    misses = arms / np.where(radii > 0, radii, np.inf)[..., None, None] - turns
    return middle - radii[..., None] * facing, radii, np.sqrt(dot(misses, misses).mean(axis=-1))


def _grown(
    points: Floats, normals: Floats, centre: Floats, radius: float, gap: float
) -> tuple[Floats, float] | None:
    """A sphere, fitted again and again to the samples that agree with it, if it is a true one."""
    near = norm(points - centre) < 2 * radius
    points, normals = points[near], normals[near]
    for slack in (3, 2, 1, 1, 1):
        arms = points - centre
        agree = (norm(arms - radius * normals) < _SCATTER * radius) & (
            np.abs(norm(arms) - radius) < slack * gap
        )
        if agree.sum() < _FEWEST:
            return None
        # |p|² = 2 c · p + r² − |c|² is linear in what is sought.
        design = np.column_stack([2 * arms[agree], np.ones(agree.sum())])
        solution = np.linalg.lstsq(design, dot(arms, arms)[agree], rcond=None)[0]
        centre, radius = (
            centre + solution[:3],
            float(np.sqrt(solution[3] + dot(solution[:3], solution[:3]))),
        )
    gaps = norm(points - centre) - radius
    # No surface lies inside a ball of a union, whereas a chance fit cuts through it.
    is_solid = np.count_nonzero(gaps < -3 * gap) < 0.05 * agree.sum()
    return (centre, radius) if is_solid and norm(normals[agree].mean(axis=0)) < _FLAT else None
