"""Remove the rigid motions that leave a part's surface in place: the spin of a sphere, say.

They cost no strain and break no constraint, so the solve cannot choose among them. The paper's
gauge does: the answer is orthogonal to them in H¹. A motion that the surface shows only faintly
is decided by noise, so it fades out in the same way.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kvf_engine.arrays import Floats, Ints, group_sums
from kvf_engine.fem.rigid import rigid_motions, rigid_visibility

# The H¹ product adds terms of different units. Taking lengths in units of 5 radii of the part
# makes "no mean spin" the gauge of a rotation, which the band's jagged edge cannot disturb.
_UNIT_IN_RADII = 5.0
# Below this visibility a motion is in the kernel, to the accuracy of differenced normals.
_INVISIBLE = 1e-4
# Multiples of the noise. Lower ones let noise spin a blob; higher ones stop a true, faint spin.
_REMOVED_BELOW, _KEPT_ABOVE = 0.8, 1.4


class Holds(NamedTuple):
    """Where springs hold the parts."""

    points: Floats  # (k, d)
    parts: Ints  # (k,)
    stiffnesses: Floats  # (k,) as areas


@dataclass(frozen=True, eq=False)
class RigidModes:
    """Each part's rigid motions w, ordered by their visibility ‖w · n‖ / ‖w‖."""

    mean: sparse.csr_matrix  # (parts, n) averages over each part
    centres: Floats  # (parts, d)
    radii: Floats  # (parts,) root mean square distance from the centroid
    motions: Floats  # (n, d, r) translations, and rotations of speed 1 at the radius
    mass: Floats  # (parts, r, r) the mean of w_i · w_j
    visibility: Floats  # (parts, r)
    modes: Floats  # (parts, r, r) columns of coefficients of `motions`

    @classmethod
    def of(
        cls,
        points: Floats,
        normals: Floats,
        weights: Floats,
        parts: Ints,
        held: Holds | None = None,
    ) -> "RigidModes":
        """A motion also shows by the springs that it stretches."""
        shares = weights / np.bincount(parts, weights)[parts]
        mean = sparse.csr_matrix((shares, (parts, np.arange(len(parts)))))
        centres = mean @ points
        offsets = points - centres[parts]
        radii = np.sqrt(mean @ np.square(offsets).sum(axis=1)) + 1e-9
        motions = rigid_motions(offsets / radii[parts, None])
        count = motions.shape[2]

        def gram(rows: Floats) -> Floats:
            products = (rows.transpose(0, 2, 1) @ rows).reshape(len(rows), -1)
            return (mean @ products).reshape(-1, count, count)

        mass = gram(motions) + 1e-10 * np.eye(count)
        seen = gram(normals[:, None] @ motions)
        if held:
            arms = (held.points - centres[held.parts]) / radii[held.parts, None]
            pulls = rigid_motions(arms) * (held.stiffnesses**0.5 / radii[held.parts])[:, None, None]
            seen += group_sums(held.parts, pulls.transpose(0, 2, 1) @ pulls, len(radii))
        visibility, modes = rigid_visibility(mass, seen)
        return cls(mean, centres, radii, motions, mass, visibility, modes)

    def unseen(self, field: Floats, spin: Floats, noise: Floats) -> Floats:
        """(parts, r) the coefficients of the share of `field` that lies along faint modes.

        `spin` is each part's mean angular velocity, (parts, r − d). A mode fades where its
        visibility is below the part's `noise`, (parts,).
        """
        dimension = field.shape[1]
        clarity = self.visibility / np.maximum(noise, _INVISIBLE)[:, None]
        fading = np.interp(clarity, (_REMOVED_BELOW, _KEPT_ABOVE), (1.0, 0.0))
        faint = fading > 0
        turns = np.arange(self.mass.shape[1]) >= dimension
        product = self.mass + np.diag(2 * _UNIT_IN_RADII**2 * turns)
        moments = self.mean @ (field[:, None] @ self.motions)[:, 0]
        moments[:, turns] += 2 * _UNIT_IN_RADII**2 * spin * self.radii[:, None]
        basis = self.modes * faint[:, None]
        across = basis.transpose(0, 2, 1)
        gram = across @ product @ basis + np.eye(len(turns)) * ~faint[:, None]
        amounts = np.linalg.solve(gram, across @ moments[..., None]) * fading[..., None]
        return (basis @ amounts)[..., 0]

    def at(self, coefficients: Floats, points: Floats, parts: Ints) -> Floats:
        """(n, d) each part's rigid motion, at any points."""
        motions = rigid_motions((points - self.centres[parts]) / self.radii[parts, None])
        return np.einsum("ndr,nr->nd", motions, coefficients[parts])


def angular_velocities(jacobians: Floats) -> Floats:
    """Half the curl, from (m, d, d) gradients: (m, 1) in 2D and (m, 3) in 3D."""
    rows, columns = ([1], [0]) if jacobians.shape[1] == 2 else ([2, 0, 1], [1, 2, 0])
    return (jacobians[:, rows, columns] - jacobians[:, columns, rows]) / 2
