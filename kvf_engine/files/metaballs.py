"""A family of metaballs, sampled in time, and its .npz file."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Bools, Floats
from kvf_engine.files.arrays import check_real, npz_headers, read_npz
from kvf_engine.files.atomic import replacing
from kvf_engine.files.reading import FormatError, reading
from kvf_engine.limits import MAX_METABALL_SAMPLES

FORMAT_VERSION = 1
TYPES = ("BALL", "CAPSULE", "PLANE", "ELLIPSOID", "CUBE")


class MetaballSamples(NamedTuple):
    """Blender's own settings of m elements at k times."""

    times: Floats  # (k,) increasing
    threshold: Floats  # (k,)
    type: NDArray[np.str_]  # (k, m) from TYPES
    matrix: Floats  # (k, m, 4, 4) from the element's object to the world
    location: Floats  # (k, m, 3) within the object
    rotation: Floats  # (k, m, 4) within the object, as quaternions w, x, y, z
    size: Floats  # (k, m, 3)
    radius: Floats  # (k, m)
    stiffness: Floats  # (k, m)
    negative: Bools  # (k, m)
    hidden: Bools  # (k, m)


_TRAILING_SHAPES = {"matrix": (4, 4), "location": (3,), "rotation": (4,), "size": (3,)}


def write_metaballs(samples: MetaballSamples, path: Path) -> None:
    with replacing(path) as temporary, temporary.open("wb") as stream:
        np.savez_compressed(stream, format_version=FORMAT_VERSION, **samples._asdict())


def read_metaballs(path: Path) -> MetaballSamples:
    with reading(path):
        version = read_npz(path, "format_version")["format_version"].tolist()
        if version != FORMAT_VERSION:
            raise FormatError(
                f"it has format_version {version}, and this KVF Tracker reads {FORMAT_VERSION}. "
                "Update KVF Tracker."
            )
        _check_shapes({name: header.shape for name, header in npz_headers(path).items()})
        arrays = read_npz(path, *MetaballSamples._fields)
        samples = MetaballSamples(**{name: _checked(name, arrays[name]) for name in arrays})
        if not (np.diff(samples.times) > 0).all():
            raise FormatError("its times must increase.")
        return samples


def _check_shapes(shapes: dict[str, tuple[int, ...]]) -> None:
    if len(shapes.get("radius", ())) != 2 or 0 in shapes["radius"]:
        raise FormatError("it holds no metaballs.")
    count, elements = shapes["radius"]
    if count * elements > MAX_METABALL_SAMPLES:
        raise FormatError(
            f"it has {elements:,} elements at {count:,} times, and the limit is "
            f"{MAX_METABALL_SAMPLES:,} samples in all. Shorten the frame range."
        )
    for name in MetaballSamples._fields:
        shape = (count, elements, *_TRAILING_SHAPES.get(name, ()))
        shape = shape[:1] if name in ("times", "threshold") else shape
        if shapes.get(name) != shape:
            raise FormatError(f"it needs an array {name!r} of shape {shape}.")


def _checked(name: str, array: NDArray[Any]) -> NDArray[Any]:
    if name == "type":
        if array.dtype.kind != "U" or not np.isin(array, TYPES).all():
            raise FormatError(f"each type must be one of {', '.join(TYPES)}.")
        return array
    check_real(array.dtype, name)
    if not np.isfinite(array).all():
        raise FormatError(f"its {name} is not finite everywhere.")
    return array.astype(bool if name in ("negative", "hidden") else float)
