"""The particles at one time, as the tracker hands them on."""

from dataclasses import dataclass

from kvf_engine.arrays import Bools, Floats
from kvf_engine.result.verdict import UNMEASURED, Shares


@dataclass(frozen=True, eq=False)
class ParticleFrame:
    """A particle's id is its index. Refill appends particles, so n may grow from frame to frame."""

    time: float
    positions: Floats  # (n, d)
    alive: Bools  # (n,)
    origins: Floats  # (n, d) start position; a particle born later inherits its neighbours'
    surface_distance: float  # the largest distance of a living particle from the surface
    energy: float  # the strain energy a(u, u) of the motion, in scene units
    # Only with the option `attributes`:
    orientations: Floats | None = None  # (n, 4) unit quaternions w, x, y, z; local Z is the normal
    stretch: Floats | None = None  # (n,) area now over area at birth
    warnings: tuple[str, ...] = ()
    shares: Shares = UNMEASURED
    confidence: float = 1.0  # in the step that led here
    guide: str = ""
    lacks_guide: bool = True  # none is in use, and none was refused
