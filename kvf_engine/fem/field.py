"""The solution of the saddle point problem."""

from dataclasses import dataclass

from kvf_engine.fem.function import MeshFunction


@dataclass(frozen=True, eq=False, repr=False)
class VelocityField(MeshFunction):
    """The velocity u of least strain: `field(points)` takes (n, d) to (n, d)."""

    multiplier: MeshFunction  # λ
    energy: float  # a(u, u)
    multiplier_norm: float  # ‖λ‖₁
    kernel: tuple[MeshFunction, ...]  # an H¹-orthonormal basis; each motion lives on one part

    def __repr__(self) -> str:
        return (
            f"<VelocityField of degree {self.basis.elem.maxdeg} on {len(self.nodes):,} nodes: "
            f"energy {self.energy:.6g}, kernel of dimension {len(self.kernel)}>"
        )
