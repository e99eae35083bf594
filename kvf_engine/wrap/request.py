"""What a user asks of a wrap, checked in one place for the command line and the panel."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from kvf_engine.errors import InputError
from kvf_engine.limits import MAX_BONES, MAX_WRAP_FACES

if TYPE_CHECKING:  # Blender loads this module whenever it starts, and must not wait for scipy
    from kvf_engine.wrap.own_mesh import OwnMesh

FEWEST_FACES = 20
VAT_FACES = 8000  # the default for a frame of a vertex animation texture


@dataclass(frozen=True, eq=False)
class Request:
    faces: int = 6000  # at most, in each segment
    tolerance: float = 2.0  # in % of the diagonal, for 99 % of the surface
    whole: bool = False  # one segment, however badly it fits
    key: int | None = None  # the first key frame to try, from 0
    mesh: "OwnMesh | None" = None
    bones: int | None = None  # at most, in each segment

    def __post_init__(self) -> None:
        if not FEWEST_FACES <= self.faces <= MAX_WRAP_FACES:
            raise InputError(
                f"faces must be from {FEWEST_FACES} to {MAX_WRAP_FACES:,}, not {self.faces:,}."
            )
        if not 0 < self.tolerance <= 100:
            raise InputError(
                f"tolerance must be above 0 and at most 100 %, not {self.tolerance:g}."
            )
        if self.bones is not None and not 1 <= self.bones <= MAX_BONES:
            raise InputError(f"bones must be from 1 to {MAX_BONES}, not {self.bones:,}.")

    @property
    def may_cut(self) -> bool:
        return not self.whole and self.mesh is None
