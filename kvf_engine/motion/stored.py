"""A shot's motion, which is found once and then read from the cache.

Each step is stored as soon as it is found, so a run that was killed goes on where it stopped.
"""

import hashlib
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any

from kvf_engine.guide.carriers import Carrier
from kvf_engine.guide.guide import Guide, as_guide
from kvf_engine.motion.step import Step
from kvf_engine.options import Options
from kvf_engine.shot.frames import FrameSnapshot
from kvf_engine.shot.level_sets import LevelSetShot
from kvf_engine.shot.snapshot import Shot
from kvf_engine.solving import Pool
from kvf_engine.solving.cache import Cache, Entry
from kvf_engine.solving.digest import digest_of
from kvf_engine.solving.records import Records

if TYPE_CHECKING:
    from kvf_engine.motion.choice import Way

SHAPE_ALONE = "shape alone"
_PLAIN = tuple(f"kvf_engine.{name}." for name in ("band", "guide", "mesh", "motion", "shot"))
# The options that say where a motion is found, or what is done with it.
_NOT_IN_DIGEST = (
    *("workers", "scheduler", "cache", "guide"),
    *("project", "loop", "attributes", "refill", "keep_even"),
)


@dataclass(frozen=True, eq=False)
class Guidance:
    """What a motion was found from."""

    name: str
    carrier: Carrier | None = None  # if it is that which the steps follow
    warnings: tuple[str, ...] = ()

    @property
    def lacks_guide(self) -> bool:
        """None is in use, and none was refused, so it is fair to advise one."""
        return self.name == SHAPE_ALONE and not self.warnings


class Motion:
    def __init__(self, shot: Shot, options: Options) -> None:
        self.shot, self._options, self._guide = shot, options, as_guide(options.guide)
        if self._guide is not None:
            self._guide.check_fits(len(shot.times), shot.bounds.shape[1])

    @cached_property
    def guidance(self) -> Guidance:
        if self._head and (arrays := self._head.load()):
            return self._records().read(arrays)
        if self._head:
            self._head.store(self._records().written(self._way.guidance))
        return self._way.guidance

    def steps(self) -> Generator[Step, None, None]:
        """From the first frame to the last. Closing the generator stops all solves."""
        entry, records, count, frames = self._head, self._records(), 0, 1
        entry = entry and _after(entry, b"")
        while entry and frames < len(self.shot.times) and (arrays := entry.load()):
            step = records.read(arrays)
            entry, count = _after(entry, arrays["layout"].tobytes()), count + 1
            frames += sum(instant.is_frame for instant in step.instants)
            yield step
        if frames == len(self.shot.times):
            return
        with closing(Pool(self._options)) as pool:
            for step in self._way.steps(pool, count):
                if entry:
                    entry.store(arrays := records.written(step))
                    entry = _after(entry, arrays["layout"].tobytes())
                yield step

    @cached_property
    def digest(self) -> str | None:
        """Of all that the motion depends on. None if that includes code of the user's."""
        settings = {k: v for k, v in vars(self._options).items() if k not in _NOT_IN_DIGEST}
        guide = self._guide.contents if self._guide else ()
        return digest_of(chain([settings], self.shot.contents, guide))

    @cached_property
    def _head(self) -> Entry | None:
        if self._options.cache is None or self.digest is None:
            return None
        return Entry(Cache(self._options.cache), self.digest)

    @cached_property
    def _way(self) -> "Way":
        from kvf_engine.motion.choice import choose  # which a stored motion need not wait for

        return choose(self.shot, self._guide, self._options)

    def _records(self) -> Records:
        shot, outside = self.shot, dict(_inputs(self.shot, self._guide))
        names = {id(part): name for name, part in outside.items()}

        def name_of(part: Any) -> str | int | None:
            return part.index if isinstance(part, FrameSnapshot) else names.get(id(part))

        def named(name: str | int) -> Any:
            return shot.snapshot(name) if isinstance(name, int) else outside[name]

        return Records(_PLAIN, name_of, named)


def _inputs(shot: Shot, guide: Guide | None) -> Iterator[tuple[str, Any]]:
    """What a stored motion only refers to."""
    yield "shot", shot
    if isinstance(shot, LevelSetShot):
        yield "level set", shot.level_set
    for name in ("velocity", "meshes", "points") if guide else ():
        if (part := getattr(guide, name)) is not None:
            yield name, part


def _after(entry: Entry, layout: bytes) -> Entry:
    """The next step's, which may refer to the parts of this one, and so depends on its layout."""
    return Entry(entry.cache, hashlib.sha256(entry.digest.encode() + layout).hexdigest())
