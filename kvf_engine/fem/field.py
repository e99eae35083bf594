"""The solution of the saddle point problem."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from kvf_engine.fem.function import MeshFunction
from kvf_engine.fem.kernel import PartKernel
from kvf_engine.fem.vtu import write_vtu


@dataclass(frozen=True, eq=False, repr=False)
class VelocityField(MeshFunction):
    """The velocity u of least strain: `field(points)` takes (n, d) to (n, d)."""

    multiplier: MeshFunction  # λ
    energy: float  # a(u, u)
    multiplier_norm: float  # ‖λ‖₁
    _kernels: list[PartKernel]

    @cached_property
    def kernel(self) -> tuple[MeshFunction, ...]:
        """An H¹-orthonormal basis of the kernel. Each motion is zero on all parts but one."""
        basis = []
        for part in self._kernels:
            for motion in part.motions:
                values = np.zeros_like(self.values)
                values[part.nodes] = motion
                basis.append(MeshFunction(self._space, values))
        return tuple(basis)

    def write_vtu(self, path: str | Path) -> None:
        """Write `velocity`, `multiplier` and `kernel_0`, … for ParaView, at their full degree."""
        kernel = {f"kernel_{index}": motion.values for index, motion in enumerate(self.kernel)}
        data = {"velocity": self.values, "multiplier": self.multiplier.values, **kernel}
        write_vtu(Path(path), self.basis, data)

    def __repr__(self) -> str:
        return (
            f"<VelocityField of degree {self.basis.elem.maxdeg} on {len(self.nodes):,} nodes: "
            f"energy {self.energy:.6g}, kernel of dimension {len(self.kernel)}>"
        )
