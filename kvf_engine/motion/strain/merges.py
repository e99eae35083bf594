"""Where surface is made or destroyed: one step of iteratively reweighted least squares.

Where two blobs touch, ∇φ vanishes and the normal speed has no bound. The strain in the neck then
drags the whole surface, and spins each blob, since that costs a round one almost nothing. The
remedy is to let the neck yield, and to damp rotation, in that part alone and while it lasts.
"""

from dataclasses import dataclass

import numpy as np

from kvf_engine.arrays import Floats, Ints, group_means, group_sums
from kvf_engine.motion.strain.stiffness import Elements

# Strain is measured against the part's normal speed times its curvature. Bending, twisting and
# growing peak at 1 to 3 of that, and a new neck at 10 to 100.
_CALM, _VIOLENT = 4.5, 7.5
_YIELD = 3.0  # lower tears surface that only bends; higher lets the neck drag the blobs
_DAMPING = 0.3  # lower lets a merge spin the blobs; higher stops them from turning at all
# Times flatter. Lower holds back a needle that lengthens; higher lets a contact kick.
_STRAY = 30.0


def bounded_speeds(speeds: Floats, slopes: Floats, simplices: Ints) -> Floats:
    """The nodes' normal speeds, with each stray slowed to the speed around it.

    A symmetric scene puts nodes next to the point or line where blobs touch, or to a ball's centre.
    Their speed can be a million times the surface's, which no yielding would absorb. A node is a
    stray if φ is far flatter there than at two corners of each of its simplices.
    """
    corner_slopes = slopes[simplices]
    # A point takes one corner of a simplex and a line two, so the second steepest is ordinary.
    ordinary = np.sort(corner_slopes, axis=1)[:, -2:-1]
    is_stray = np.ones(len(speeds), dtype=bool)
    is_stray[simplices[_STRAY * corner_slopes >= ordinary]] = False
    near = simplices[is_stray[simplices].any(axis=1)]
    around = np.where(is_stray[near], 0.0, np.abs(speeds[near])).max(axis=1)
    limits = np.where(is_stray, 0.0, np.inf)
    np.maximum.at(limits, near.ravel(), around.repeat(near.shape[1]))
    return np.clip(speeds, -limits, limits)


@dataclass(frozen=True, eq=False)
class StrainReport:
    parts: Ints  # (m,) of each simplex
    strains: Floats  # (m,) squared, in the measure above
    typical: Floats  # (parts,) the root mean square
    peak: Floats  # (parts,) the strain where the energy lies
    volumes: Floats  # (parts,) in cells

    @classmethod
    def of(
        cls, elements: Elements, weights: Floats, velocity: Floats, normals: Floats, speeds: Floats
    ) -> "StrainReport":
        parts = elements.simplex_parts
        strains = elements.strains(velocity)
        turning = elements.jacobians(normals)
        curvatures = np.sqrt(np.einsum("mij,mij->m", turning, turning))
        squared_speeds = np.square(speeds)[elements.simplices[:, 0]]
        volumes = weights * elements.volumes
        columns = np.stack([strains, squared_speeds, curvatures], axis=1)
        mean, squared_speed, curvature = group_means(parts, columns, volumes).T
        # A flat part has its extent for a radius of curvature.
        curvature += 1 / np.ptp(elements.nodes, axis=0).max()
        scale = squared_speed * curvature**2 + 1e-12 * mean + np.finfo(float).tiny
        strains, mean = strains / scale[parts], mean / scale
        peak = group_means(parts, strains[:, None] ** 2, volumes)[:, 0] / (mean + 1e-12)
        return cls(parts, strains, np.sqrt(mean), np.sqrt(peak), group_sums(parts, volumes))

    @property
    def topology_change(self) -> Floats:
        """(parts,) from 0 for a smooth deformation, which is left as the paper has it, to 1."""
        return np.clip((self.peak - _CALM) / (_VIOLENT - _CALM), 0, 1)

    @property
    def stiffness(self) -> Floats:
        """(m,) factors that make the pull of a simplex fade as its strain grows."""
        return np.maximum(
            1 / (1 + self.topology_change[self.parts] * self.strains / _YIELD**2), 1e-6
        )

    @property
    def damping(self) -> Floats:
        """(parts,) how much the whole gradient counts beside the strain."""
        return _DAMPING * self.topology_change

    @property
    def noise(self) -> Floats:
        """(parts,) the visibility below which a rigid motion is lost among the deformation.

        Without it, a bulge that travels over a round blob would turn the whole blob to follow.
        Where the part moves rigidly it is only what a single stray node could feign.
        """
        stray = 0.15 / np.sqrt(self.volumes + 10)
        return np.clip(self.typical, stray, 0.06) + 0.06 * np.clip(self.typical - 1, 0, 1)
