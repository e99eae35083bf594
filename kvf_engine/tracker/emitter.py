"""Where particles are born: the seeds when the surface first shows, and later where it is bare."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats
from kvf_engine.band.scan import inside
from kvf_engine.options import Options, Seeding
from kvf_engine.result.spacing import typical_spacing
from kvf_engine.shot.snapshot import Shot, Snapshot, some_frames
from kvf_engine.tracker import refill
from kvf_engine.tracker.particles import Particles
from kvf_engine.tracker.seeding import seeds_on, spacing

# With `keep_even`, `count` is that of the largest frame if the surface grows this many times.
# Lower, and ordinary shots would start with fewer than were asked for.
_GROWS = 4.0
_GLANCES = 6
# While a few samples find no bare spot, the whole surface is searched on one frame of this many.
# More often costs a third of a guided bake; less often leaves a droplet visibly bare.
_SEARCH_EVERY = 4
# Seeds that leave this share of the surface bare were meant for a part of it.
_PARTIAL = 0.25


@dataclass
class Emitter:
    shot: Shot
    seeds: Floats | Seeding
    options: Options
    spacing: float | None = None  # None until the seeds are born
    inside_out: bool = False  # the normals, which follow ∇φ, point inwards
    warnings: list[str] = field(default_factory=list)
    _seed_count: int = 0
    _fills: bool = False
    _shown: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))  # on the frame before

    def nobody(self) -> Particles:
        none = np.empty((0, self.shot.bounds.shape[1]))
        return self._born(none, self.shot.start)

    def replenished(
        self, particles: Particles, snapshot: Snapshot, frame: int, flows: bool = False
    ) -> Particles:
        """A surface that `flows` may have an inlet, which needs particles on every frame."""
        if self.spacing is None:
            particles = particles if snapshot.is_empty else self._seeded(snapshot, frame)
        else:
            if self.options.keep_even:
                kept = refill.uncrowded(particles, self._shown, self._seed_count, self.spacing)
                particles = replace(particles, alive=kept)
            if self._fills:
                is_due = flows or self.options.refill or frame % _SEARCH_EVERY == 0
                particles = self._filled(particles, snapshot, self.spacing, is_due)
        self._shown = particles.alive
        return particles

    def forgetting(self, particles: Particles, kept: Bools) -> Particles:
        """Only the `kept`, for a reader that does not hold on to those that have retired."""
        self._shown = self._shown[kept]
        self._seed_count = int(np.count_nonzero(kept[: self._seed_count]))
        return particles.picked(kept)

    def _filled(
        self, particles: Particles, snapshot: Snapshot, spacing: float, is_due: bool
    ) -> Particles:
        living = KDTree(particles.positions[particles.alive], balanced_tree=False)
        if not is_due and refill.looks_full(snapshot.samples[0], living, spacing):
            return particles
        newborn = self._born(refill.bare_spots(snapshot.facets, living, spacing), snapshot)
        newborn = newborn.picked(newborn.alive)
        if self.options.keep_even:  # projection may have brought some close to others
            newborn = newborn.picked(refill.has_room(newborn.positions, living, spacing))
        refill.check_total(len(particles) + len(newborn))
        origins = refill.inherited(
            newborn.positions, living, particles.origins[particles.alive], spacing
        )
        return particles.joined(replace(newborn, origins=origins))

    def _seeded(self, snapshot: Snapshot, frame: int) -> Particles:
        seeds, bounds, options = self.seeds, self.shot.bounds, self.options
        area = snapshot.facets.area if options.refill or options.keep_even else 0.0
        wanted = max(seeds.count if isinstance(seeds, Seeding) else len(seeds), 1)
        if isinstance(seeds, Seeding):
            if len(snapshot.facets.faces) == 0:
                return self.nobody()  # φ only touches zero, as where a ball grows from a point
            if options.keep_even and (largest := self._largest_area()) > _GROWS * area:
                seeds, area = replace(seeds, count=max(round(wanted * area / largest), 1)), largest
            seeds = seeds_on(snapshot, seeds, bounds)
        particles = self._born(seeds, snapshot)
        if len(seeds) and not particles.alive.any():
            return self.nobody()  # the surface may yet enter the bounds
        if seeds is self.seeds:
            self._check_own_seeds(seeds, particles, snapshot)
        self._report(~particles.alive, "retired at once, with no surface in reach")
        if frame:
            when = f"t = {snapshot.t:g}, on frame {options.first_frame + frame}"
            self.warnings.append(f"The surface, and so the particles, appear at {when}.")
        self.inside_out = options.attributes and snapshot.facets.inside_out
        self.spacing = spacing(area, wanted, bounds.shape[1]) or snapshot.cell_size
        self._seed_count, self._fills = len(particles), options.refill or options.keep_even
        if options.keep_even and not options.refill and seeds is self.seeds:
            living = particles.positions[particles.alive]
            own = typical_spacing(living) or self.spacing
            if refill.has_room(snapshot.samples[0], KDTree(living), 3 * own).mean() > _PARTIAL:
                self.spacing, self._fills = own, False
        return particles

    def _check_own_seeds(self, seeds: Floats, particles: Particles, snapshot: Snapshot) -> None:
        if self.options.bounds is not None:
            self._report(~inside(seeds, self.shot.bounds), "outside the bounds")
        if not particles.alive.any():
            return
        gaps = np.linalg.norm(particles.positions - seeds, axis=1)
        # A sphere around the shape, as in the paper, is a fair way to seed it.
        size = (
            float(np.linalg.norm(np.ptp(snapshot.samples[0], axis=0)))
            if len(snapshot.samples[0])
            else np.inf
        )
        self._report(
            gaps > size,
            f"far from the surface, by up to {gaps.max():.3g} where it is {size:.3g} across; "
            "check their unit and origin",
        )

    def _largest_area(self) -> float:
        frames = some_frames(len(self.shot.times), _GLANCES)
        return max(self.shot.snapshot(frame).area for frame in frames)

    def _born(self, seeds: Floats, snapshot: Snapshot) -> Particles:
        landing = snapshot.nearest(seeds)
        return Particles.born(seeds, landing, self.shot.bounds, self.options.attributes)

    def _report(self, marked: Bools, what: str) -> None:
        if count := int(marked.sum()):
            verb = "is" if count == 1 else "are"
            first = int(marked.argmax())
            self.warnings.append(
                f"{count:,} of {len(marked):,} seeds {verb} {what} (the first is number {first})."
            )
