"""Where particles are born: the seeds when the surface first shows, and later the refills."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats
from kvf_engine.band.scan import inside
from kvf_engine.options import Options, Seeding
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.tracker import refill
from kvf_engine.tracker.particles import Particles
from kvf_engine.tracker.seeding import seeds_on, spacing
from kvf_engine.tracker.shot import Shot, Snapshot


@dataclass
class Emitter:
    shot: Shot
    seeds: Floats | Seeding
    options: Options
    spacing: float | None = None  # None until the seeds are born
    inside_out: bool = False
    frames: int = 0  # handed on so far
    warnings: list[str] = field(default_factory=list)

    def nobody(self) -> Particles:
        none = np.empty((0, self.shot.bounds.shape[1]))
        return self._born(none, self.shot.start)

    def frame(self, particles: Particles, t: float, energy: float) -> ParticleFrame:
        """With the warnings since the last frame."""
        self.frames += 1
        news, self.warnings = tuple(self.warnings), []
        return particles.frame(t, energy, news, self.inside_out)

    def replenished(self, particles: Particles, snapshot: Snapshot) -> Particles:
        if self.spacing is None:
            return particles if snapshot.is_empty else self._seeded(snapshot)
        if not self.options.refill:
            return particles
        living = KDTree(particles.positions[particles.alive])
        newborn = self._born(refill.bare_spots(snapshot.facets, living, self.spacing), snapshot)
        newborn = newborn.picked(np.flatnonzero(newborn.alive))
        refill.check_total(len(particles.alive) + len(newborn.alive))
        origins = particles.origins[particles.alive]
        origins = refill.inherited(newborn.positions, living, origins, self.spacing)
        return particles.joined(replace(newborn, origins=origins))

    def _seeded(self, snapshot: Snapshot) -> Particles:
        seeds, bounds = self.seeds, self.shot.bounds
        if isinstance(seeds, Seeding):
            seeds = seeds_on(snapshot, seeds, bounds)
        particles = self._born(seeds, snapshot)
        if len(seeds) and not particles.alive.any():
            return self.nobody()  # the surface may yet enter the bounds
        if self.options.bounds is not None and seeds is self.seeds:
            self._report(~inside(seeds, bounds), "outside the bounds")
        self._report(~particles.alive, "retired at once, with no surface in reach")
        if snapshot.t != self.shot.start.t:
            when = f"t = {snapshot.t:g}, on frame {self.options.first_frame + self.frames}"
            self.warnings.append(f"The surface, and so the particles, appear at {when}.")
        self.inside_out = self.options.attributes and snapshot.facets.inside_out
        area = snapshot.facets.area if self.options.refill else 0.0
        self.spacing = spacing(area, max(len(seeds), 1), bounds.shape[1]) or snapshot.cell_size
        return particles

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
