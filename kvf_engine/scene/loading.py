"""From a scene file, or its table, to all that a run needs."""

import os
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.options import Emission, Options, Seeding, Texturing
from kvf_engine.scene.document import read_table
from kvf_engine.scene.dyes import load_dyes
from kvf_engine.scene.emission import load_emission
from kvf_engine.scene.guides import load_guide
from kvf_engine.scene.keys import Table, check_keys, source_of
from kvf_engine.scene.paths import find_scene, resolve
from kvf_engine.scene.sources import load_source
from kvf_engine.scene.values import text, whole
from kvf_engine.surface.dyes import Dyes
from kvf_engine.surface.frames import FrameSequence
from kvf_engine.surface.level_set import LevelSet

_SWITCHES = ("refill", "keep_even", "attributes")


@dataclass(frozen=True, eq=False)
class Scene:
    surface: LevelSet | FrameSequence
    times: Floats  # (frames,)
    seeds: Floats | Seeding  # (n, d) points, or how to make them
    options: Options
    warnings: tuple[str, ...] = ()  # what was assumed or ignored while loading
    files: tuple[Path, ...] = ()  # those that hold the surface and the seeds
    texture: Texturing = field(default_factory=Texturing)
    dyes: Dyes | None = None
    emission: Emission = field(default_factory=Emission)


def load_scene(path_or_name: str | os.PathLike[str], allow_python: bool = False) -> Scene:
    """Load a scene file or a shipped scene. Every frame that it names is read once, as a check."""
    path = find_scene(path_or_name)
    return scene_from_table(read_table(path), path.parent, allow_python)


def scene_from_table(
    table: Table, folder: str | os.PathLike[str], allow_python: bool = False
) -> Scene:
    """The scene of a table of keys, whose paths are relative to `folder`."""
    check_keys(table)
    folder = Path(folder).absolute()
    surface, particles = table.get("surface", {}), table.get("particles", {})
    # The quick checks come first: reading the frames may take a while.
    options = _options(table)
    texture = Texturing(**{key: whole(value) for key, value in table.get("texture", {}).items()})
    dimension = _dimension(source_of(surface), options)
    seed_doubts, guide_doubts = _Doubts(), _Doubts()
    seeds, seed_files = _seeds(particles, folder, dimension, seed_doubts)
    source = load_source(surface, table.get("time", {}), folder, allow_python)
    guide, guide_files = load_guide(
        table.get("guide", {}), surface.get("parameters", {}), folder, guide_doubts.note
    )
    options = replace(options, guide=guide)
    parameters = surface.get("parameters", {})
    emission, density_files = load_emission(particles, parameters, len(source.times), folder)
    dyes, dye_files = None, list[Path]()
    if "dye" in table:
        dyes, dye_files = load_dyes(table["dye"], source, parameters, folder)
    files = (*source.files, *seed_files, *guide_files, *dye_files, *density_files)
    warnings = (*seed_doubts.values(), *source.warnings, *guide_doubts.values())
    return Scene(
        source.surface, source.times, seeds, options, warnings, files, texture, dyes, emission
    )


class _Doubts(dict[str, str]):
    """One warning for each doubt, however many frames raise it. It names the first of them."""

    def note(self, path: Path, doubt: str) -> None:
        self.setdefault(doubt, f"{path.name}: {doubt}")


def _options(table: Table) -> Options:
    solver, particles = dict(table.get("solver", {})), table.get("particles", {})
    solver.update({key: whole(solver[key]) for key in ("degree", "workers") if key in solver})
    switches = {key: particles[key] for key in _SWITCHES if key in particles}
    return Options(bounds=table.get("surface", {}).get("bounds"), **solver, **switches)


def _dimension(source: str, options: Options) -> int | None:
    """None where the seeds may decide."""
    bounded = None if options.bounds is None else options.bounds.shape[1]
    if source in ("formula", "python"):
        return bounded
    if bounded == 2:
        raise InputError(f"bounds must have 3 numbers for each corner, since {source} are 3D.")
    return 3


def _seeds(
    particles: Table, folder: Path, dimension: int | None, doubts: _Doubts
) -> tuple[Floats | Seeding, tuple[Path, ...]]:
    if "file" not in particles:
        count = whole(particles.get("count", Seeding.count))
        return Seeding(count, particles.get("seeding", Seeding.pattern)), ()
    from kvf_engine.files.points import read_points

    for key in ("count", "seeding"):
        if key in particles:
            raise InputError(f"[particles] has both file and {key}. Remove one of them.")
    path = resolve(text("file", particles["file"]), folder)
    return read_points(path, dimension, partial(doubts.note, path)), (path,)
