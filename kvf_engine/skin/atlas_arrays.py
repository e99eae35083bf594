"""An atlas from a skin file that anyone may have written."""

import numpy as np

from kvf_engine.arrays import Ints
from kvf_engine.charts.atlas import SLOTS, Atlas
from kvf_engine.result.archive_reader import ArchiveReader


def read_atlas(archive: ArchiveReader, frames: int, suffix: str) -> Atlas:
    """From the arrays whose names end in `suffix`. Version 2 has none, and no ages or stretches."""

    def numbers(name: str, shape: tuple[int | None, ...], low: int, high: int) -> Ints:
        values = archive.array(f"atlas_{name}{suffix}", "iu", shape).astype(np.int64)
        if values.size and not low <= values.min() <= values.max() < high:
            raise archive.refuse(f"atlas_{name}{suffix} must be from {low} to {high - 1}")
        return values

    first = numbers("first", (None,), 0, frames)
    count = len(first)
    last, faces = numbers("last", (count,), 0, frames), numbers("faces", (None, 3), 0, count)
    if (last < first).any():
        raise archive.refuse("a vertex of the atlas ends before it starts")
    samples = int((last - first + 1).sum())
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(
        ("coordinates", "rest", "radial", "cores"), (count, 3)
    )
    shapes |= {"reaches": (count,), "positions": (samples, 3), "opacities": (samples,)}
    reals = {"births": np.zeros(count), "stretches": np.broadcast_to(1.0, samples)}
    shapes |= {name: values.shape for name, values in reals.items() if suffix}
    reals |= {n: archive.array(f"atlas_{n}{suffix}", "f", shape) for n, shape in shapes.items()}
    if bad := [name for name, values in reals.items() if not np.isfinite(values).all()]:
        raise archive.refuse(f"atlas_{bad[0]}{suffix} is not finite everywhere")
    apexes, slots = (
        numbers("apexes", (len(faces),), -1, count),
        numbers("slots", (samples,), -1, SLOTS),
    )
    return Atlas(first=first, last=last, faces=faces, apexes=apexes, slots=slots, **reals)
