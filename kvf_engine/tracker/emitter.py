"""Where particles are born: the seeds when the surface first shows, and later where it is bare."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, Ints
from kvf_engine.band.scan import inside
from kvf_engine.motion.step import Step
from kvf_engine.options import Emission, Options, Seeding
from kvf_engine.result.spacing import typical_spacing
from kvf_engine.shot.snapshot import Shot, Snapshot, some_frames
from kvf_engine.tracker import refill
from kvf_engine.tracker.density import Density
from kvf_engine.tracker.particles import Particles
from kvf_engine.tracker.region import Region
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
# The verdict judges the surface with over this density. Where it is thinner, bare is meant.
_JUDGED = 0.7


@dataclass
class Emitter:
    shot: Shot
    seeds: Floats | Seeding
    options: Options
    emission: Emission = field(default_factory=Emission)
    spacing: float | None = None  # None until the seeds are born
    inside_out: bool = False  # the normals, which follow ∇φ, point inwards
    warnings: list[str] = field(default_factory=list)
    _seed_count: int = 0
    _fills: bool = False
    _shown: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))  # on the frame before
    _deaths: Ints = field(default_factory=lambda: np.arange(0))  # frames, if there is a lifetime
    _region: Region | None = None
    _flows: bool = False

    def __post_init__(self) -> None:
        self._density = None if self.emission.density is None else Density(self.emission)
        self._surface = self.shot.start
        if self._density:
            self._density.measure(self._surface, None)

    def nobody(self) -> Particles:
        none = np.empty((0, self.shot.bounds.shape[1]))
        return self._born(none, self.shot.start)

    def advance(self, step: Step) -> None:
        """To the end of the step, which is where particles can next be born."""
        if self._density:
            self._density.measure(self._surface, step)
        if self._region:
            self._region.advance(step, self.options)
        self._surface, self._flows = step.instants[-1].snapshot, step.flows

    def surviving(self, particles: Particles, frame: int) -> Particles:
        if self.emission.lifetime is None:
            return particles
        return replace(particles, alive=particles.alive & (frame < self._deaths))

    def replenished(self, particles: Particles, frame: int) -> Particles:
        snapshot, are_seeds = self._surface, self.spacing is None
        if self.spacing is None:
            particles = particles if snapshot.is_empty else self._seeded(snapshot, frame)
        else:
            if self.options.keep_even:
                kept = refill.uncrowded(particles, self._shown, self._seed_count, self.spacing)
                particles = replace(particles, alive=kept)
            if self._fills:
                particles = self._filled(particles, self.spacing, frame)
        if lifetime := self.emission.lifetime:
            lives = np.full(len(particles) - len(self._deaths), lifetime)
            if are_seeds and self._fills:  # or all would die, and be replaced, on one frame
                lives = np.random.default_rng(0).integers(lives) + 1
            self._deaths = np.append(self._deaths, frame + lives)
        self._shown = particles.alive
        return particles

    def forgetting(self, particles: Particles, kept: Bools) -> Particles:
        """Only the `kept`, for a reader with no lifetime that does not hold on to the retired."""
        self._shown = self._shown[kept]
        self._seed_count = int(np.count_nonzero(kept[: self._seed_count]))
        return particles.picked(kept)

    def meant(self, particles: Particles, frame: int) -> Floats:
        """Samples of the surface that is meant to be covered evenly."""
        samples = self._within_region(self._surface.samples[0], particles)
        if self._density and len(samples):
            return samples[self._density.at(samples, frame, self._surface.t) > _JUDGED]
        return samples

    def _within_region(self, points: Floats, particles: Particles) -> Floats:
        if self._region is None:
            return points
        seeds = particles.positions[: self._seed_count]
        # Seeds that have had their lifetime no longer move, and those who replaced them mark it.
        marks = particles.positions if self.emission.lifetime else seeds
        return points[self._region.holds(points, marks[particles.alive[: len(marks)]])]

    def _filled(self, particles: Particles, spacing: float, frame: int) -> Particles:
        snapshot = self._surface
        living = KDTree(particles.positions[particles.alive], balanced_tree=False)
        # A flow may have an inlet, which needs particles on every frame, as do those that die.
        is_due = self._flows or self.options.refill or self.emission.lifetime
        if self._density:
            density = partial(self._density.at, frame=frame, t=snapshot.t)
            spots = refill.sparse_spots(snapshot.facets, living, spacing, density)
        elif (
            is_due
            or frame % _SEARCH_EVERY == 0
            or not refill.looks_full(snapshot.samples[0], living, spacing)
        ):
            spots = refill.bare_spots(snapshot.facets, living, spacing)
        else:
            return particles
        newborn = self._born(self._within_region(spots, particles), snapshot)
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
        self._fills = options.refill or options.keep_even or self._density is not None
        area = snapshot.facets.area if self._fills else 0.0
        wanted = max(seeds.count if isinstance(seeds, Seeding) else len(seeds), 1)
        if isinstance(seeds, Seeding):
            if len(snapshot.facets.faces) == 0:
                return self.nobody()  # φ only touches zero, as where a ball grows from a point
            if (options.keep_even or self._density) and (
                largest := self._largest_area()
            ) > _GROWS * area:
                seeds, area = replace(seeds, count=max(round(wanted * area / largest), 1)), largest
            seeds = snapshot.samples[0][:0] if self._density else seeds_on(snapshot, seeds, bounds)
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
        self._seed_count = len(particles)
        if seeds is self.seeds:
            self._confine(particles.positions[particles.alive], self.spacing)
        elif self._density:
            particles = self._filled(particles, self.spacing, frame)
        return particles

    def _confine(self, seeds: Floats, even: float) -> None:
        """Seeds that were meant for a part keep to it if asked, and else Keep Even adds none."""
        snapshot, own, confine = (
            self._surface,
            typical_spacing(seeds) or even,
            self.emission.confine,
        )
        if len(seeds) == 0 or len(snapshot.samples[0]) == 0:
            return
        if confine or not (self.options.refill or self._density):
            bare = refill.has_room(snapshot.samples[0], KDTree(seeds), 3 * own).mean()
            if confine or bare > _PARTIAL:
                self.spacing, self._fills = own, self._fills and confine
                self._region = Region(seeds, own, snapshot, self.shot.bounds)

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
