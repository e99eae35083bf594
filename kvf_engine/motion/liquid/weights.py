"""How much each term of the energy counts, for each kind of liquid."""

from typing import NamedTuple

AREA_IN_CELLS = 600  # of the surface, by default. Twice as many take three times as long


class Weights(NamedTuple):
    """Against the strain's 1, with lengths in cells of the default size and times in frames."""

    # Of keeping the last step's motion. With less, eddies die at once; with more, errors last.
    inertia: float
    # Of standing still on a support. With less, a thick liquid slides.
    grip: float
    # Of landing on the next frame. With less, ripples do not carry the surface with them; with
    # more, a bump that stands still dams the stream that runs over it.
    fit: float
    # Of keeping the volume. With less, a long stream leaks; with more, the solver takes longer,
    # and the liquid is stirred by the volume that a mesher adds to its sheets.
    bulk: float
    # How much softer the fit is in a step's first round. A firm fit clings to its guess, which is
    # the last step, and a thick liquid owes nothing to that.
    doubt: float = 1.0


THICK = Weights(inertia=0.005, grip=30.0, fit=300.0, bulk=400.0, doubt=30.0)
THIN = Weights(inertia=3.0, grip=0.0, fit=2000.0, bulk=600.0)
# A thin liquid that a jet feeds. Its sheets keep their shape while it races through them, and are
# meshed thicker than they are, so momentum is the better witness.
RUNNING = Weights(inertia=6.0, grip=0.0, fit=50.0, bulk=50.0)
# The inertia of liquid whose past is unknown. With less, a mesher's noise sets a round drop
# spinning; with more, a tumbling one takes longer to get up to speed.
UNKNOWN_PAST = 0.02


def weights_for(viscosity: str | Weights, has_openings: bool) -> Weights:
    if isinstance(viscosity, Weights):
        return viscosity
    if viscosity == "thick":
        return THICK
    return RUNNING if has_openings else THIN
