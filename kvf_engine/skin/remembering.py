"""Finished skins in the cache, so that a bake with other particles does not make its skin again."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kvf_engine.files.atomic import replacing
from kvf_engine.motion.stored import Motion
from kvf_engine.result.spool import Spool
from kvf_engine.scene import Scene
from kvf_engine.solving.cache import Cache, Entry
from kvf_engine.solving.digest import digest_of

_PIECE = 1 << 24  # bytes of the file in one entry, so that neither is ever in memory whole
_LARGEST = 0.25  # of the cache's capacity; a larger skin would push out the motion itself


class Outcome(NamedTuple):
    """What the particles' frames say of a skin."""

    reference: int
    stretched: list[float]  # on each frame


class RememberedSkin:
    def __init__(self, scene: Scene, motion: Motion, request: tuple[int, bool], out: Path) -> None:
        """`request` is the rest frame, and whether the file has meshes."""
        folder, digest = scene.options.cache, None
        if folder is not None and motion.digest is not None:
            digest = digest_of(_inputs(scene, motion, request))
        self._head = Entry(Cache(folder), digest) if folder and digest else None
        self._out, self._pieces = out, Spool[bytes](out)

    def recall(self) -> Outcome | None:
        """Takes the file out of the cache at once, since the run may evict it before `write`."""
        if not (self._head and (head := self._head.load())):
            return None
        for number in range(int(head["pieces"])):
            if not (piece := _piece(self._head, number).load()):
                return None
            self._pieces.append(piece["bytes"].tobytes())
        return Outcome(int(head["reference"]), head["stretched"].tolist())

    def write(self) -> None:
        """What was recalled."""
        with replacing(self._out) as temporary, temporary.open("wb") as file:
            file.writelines(self._pieces[number] for number in range(len(self._pieces)))

    def remember(self, written: Path, outcome: Outcome) -> None:
        size = written.stat().st_size
        if self._head is None or size > _LARGEST * self._head.cache.capacity:
            return
        count = -(-size // _PIECE)
        with written.open("rb") as file:
            for number in range(count):
                piece = np.frombuffer(file.read(_PIECE), np.uint8)
                _piece(self._head, number).store({"bytes": piece})
        fields = {"pieces": count, **outcome._asdict()}
        self._head.store({name: np.array(value) for name, value in fields.items()})

    def close(self) -> None:
        self._pieces.close()


def _piece(head: Entry, number: int) -> Entry:
    return Entry(head.cache, hashlib.sha256(f"{head.digest} {number}".encode()).hexdigest())


def _inputs(scene: Scene, motion: Motion, request: tuple[int, bool]) -> Iterator[Any]:
    yield "skin", motion.digest, request, scene.texture
    if dyes := scene.dyes:
        yield dyes.count
        yield from (read() for read in dyes.painted or ())
        for colour, shape, frames, reach in dyes.objects:
            yield colour, frames, reach
            yield from (read() for read in shape) if isinstance(shape, list) else [shape]
