"""What a guide says of one step, once it has been checked against the surface."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats
from kvf_engine.guide.pose import Pose
from kvf_engine.motion.step import Move
from kvf_engine.shot.snapshot import Shot, Snapshot
from kvf_engine.solving import Pool

# By the share of the surface whose change a guide explains. From the first on nothing is solved:
# higher, and a remesher's rounded corners would cost a solve. Under the second the user is told.
# Under the third the guide is taken for wrong, since any motion fits some of a surface by chance.
ENTIRELY, MOSTLY, PARTLY = 0.95, 0.75, 0.4


@dataclass(frozen=True, eq=False)
class Advice:
    before: Snapshot
    after: Snapshot
    move: Move | None = None  # None where there is no guide, or a wrong one
    trusted: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))  # of `before.samples`
    explained: float = 0.0
    doubts: tuple[str, ...] = ()
    # As in a `Step`:
    poses: tuple[Pose | None, Pose | None] | None = None
    reach: float = np.inf
    flows: bool = False

    def refused(self, name: str, why: str) -> "Advice":
        return replace(self, doubts=(_refusal(name, why),))

    def weighed(self, name: str, move: Move, trusted: Bools, explained: float) -> "Advice":
        """With the guide's move, unless that explains too little."""
        doubts = doubts_about(name, explained)
        if explained < PARTLY:
            return Advice(self.before, self.after, doubts=doubts)
        return replace(self, move=move, trusted=trusted, explained=explained, doubts=doubts)

    def flowing(self, name: str, move: Move, samples: Floats, trusted: Bools) -> "Advice":
        """With velocities' move, given which `samples` of the first frame the shape lets pass."""
        explained = 1.0
        if not trusted.all():
            explained = min(float(trusted.mean()), np.nextafter(ENTIRELY, 0))
        trusted = trusted[KDTree(samples).query(self.before.samples[0])[1]]
        return replace(self, flows=True).weighed(name, move, trusted, explained)


# Gives the advice for all steps but the first so many.
Adviser = Callable[[Pool, int], Iterator[Advice]]


def stepwise(shot: Shot, advice: Callable[[Snapshot, Snapshot], Advice]) -> Adviser:
    """Of a guide that needs nothing but the two ends of each step."""
    return lambda _, first: itertools.starmap(advice, itertools.pairwise(shot.snapshots(first)))


def doubts_about(name: str, explained: float) -> tuple[str, ...]:
    if explained < PARTLY:
        return (_refusal(name, "does not fit the surface"),)
    doubt = f"The guide, {name}, fits only a part of the surface on {{frames}}. Shape led the rest."
    return (doubt,) * bool(explained < MOSTLY)


def _refusal(name: str, why: str) -> str:
    return f"The guide, {name}, {why} on {{frames}}. The shape alone was tracked there."
