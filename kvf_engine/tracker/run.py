"""Run a shot from its first row to its last."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.band.scan import inside
from kvf_engine.errors import InputError
from kvf_engine.levelset.frames import Frame
from kvf_engine.options import Options, Seeding
from kvf_engine.result.row import Row
from kvf_engine.tracker import refill
from kvf_engine.tracker.particles import Particles
from kvf_engine.tracker.planning import Surface, as_seeds, plan_shot
from kvf_engine.tracker.seeding import seeds_on, spacing
from kvf_engine.tracker.shot import Shot, Snapshot


def track_rows(
    surface: Surface, seeds: Floats | Seeding, times: Floats, options: Options
) -> Generator[Row, None, None]:
    """One row for each time, as soon as it is known. Closing the generator stops all solves."""
    seeds = as_seeds(seeds)
    shot = plan_shot(surface, times, options, None if isinstance(seeds, Seeding) else seeds)
    nursery = _Nursery(shot, seeds, options)
    start = shot.start
    particles = nursery.replenished(nursery.nobody(), start)
    waiting = True  # for the first row's energy
    with closing(shot.legs()) as legs:
        for leg in legs:
            if waiting:
                yield particles.row(start.t, leg.start_energy, nursery.news())
                waiting = False
            for stop, particles in particles.along(leg, shot.bounds, options.project):  # noqa: B020
                if stop.is_row:
                    if stop is leg.stops[-1]:
                        particles = nursery.replenished(particles, stop.snapshot)
                    yield particles.row(stop.snapshot.t, stop.energy, nursery.news())
    if waiting:
        yield particles.row(start.t, np.nan, nursery.news())
    if nursery.spacing is None:
        raise InputError("There is no surface within the bounds at any time.")


def surface_meshes(surface: Surface, times: Floats, options: Options) -> Iterator[Frame]:
    """The surface at each time, as triangles that face outwards."""
    for snapshot in plan_shot(surface, times, options).snapshots():
        facets = snapshot.facets
        yield Frame(facets.vertices, facets.faces[:, ::-1] if facets.inside_out else facets.faces)


@dataclass
class _Nursery:
    """Gives birth to the seeds when the surface first shows, and later to the refills."""

    shot: Shot
    seeds: Floats | Seeding
    options: Options
    spacing: float | None = None  # None until the seeds are born
    warnings: list[str] = field(default_factory=list)

    def nobody(self) -> Particles:
        none = np.empty((0, self.shot.bounds.shape[1]))
        return self._born(none, self.shot.start)

    def news(self) -> tuple[str, ...]:
        news, self.warnings = tuple(self.warnings), []
        return news

    def replenished(self, particles: Particles, snapshot: Snapshot) -> Particles:
        if self.spacing is None:
            return particles if snapshot.is_empty else self._seeded(snapshot)
        if not self.options.refill:
            return particles
        living = particles.positions[particles.alive]
        newborn = self._born(refill.bare_spots(snapshot.facets, living, self.spacing), snapshot)
        if not newborn.alive.all():
            newborn = self._born(newborn.positions[newborn.alive], snapshot)
        refill.check_total(len(particles.alive) + len(newborn.alive))
        origins = particles.origins[particles.alive]
        origins = refill.inherited(newborn.positions, living, origins, self.spacing)
        return particles.joined(replace(newborn, origins=origins))

    def _seeded(self, snapshot: Snapshot) -> Particles:
        seeds, bounds = self.seeds, self.shot.bounds
        if isinstance(seeds, Seeding):
            seeds = seeds_on(snapshot, seeds, bounds)
        elif self.options.bounds is not None:
            self._report(~inside(seeds, bounds), "outside the bounds")
        particles = self._born(seeds, snapshot)
        self._report(~particles.alive, "retired at once, with no surface in reach")
        if snapshot.t != self.shot.start.t:
            self.warnings.append(f"The surface, and so the particles, appear at t = {snapshot.t:g}.")
        area = snapshot.facets.area if self.options.refill else 0.0
        self.spacing = spacing(area, max(len(seeds), 1), bounds.shape[1]) or snapshot.cell_size
        return particles

    def _born(self, seeds: Floats, snapshot: Snapshot) -> Particles:
        landing = snapshot.nearest(seeds)
        return Particles.born(seeds, landing, self.shot.bounds, self.options.attributes)

    def _report(self, marked: np.ndarray, what: str) -> None:
        if count := int(marked.sum()):
            verb = "is" if count == 1 else "are"
            first = int(marked.argmax())
            self.warnings.append(
                f"{count:,} of {len(marked):,} seeds {verb} {what} (the first is number {first})."
            )
