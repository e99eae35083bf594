"""What a bake knows about itself, kept as JSON on the tracker's mesh."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache

import numpy as np
from bpy.types import ID, Object

from kvf_engine.errors import InputError
from kvf_engine.result.verdict import Verdict

FORMAT_VERSION = 3
_KEY = "kvf_bake"


@dataclass(frozen=True)
class Provenance:
    """What went into a bake, to tell later whether it is out of date."""

    first_frame: int
    fingerprint: str  # empty for a result that was baked elsewhere
    signatures: list[list[float]]  # of the source object on each frame, if there is one


@dataclass(frozen=True)
class Record:
    provenance: Provenance
    particles: int
    dimension: int
    origin: list[float]  # stored positions are relative to this point
    size: float  # the diagonal of the particles' box, at the start or once they have grown
    radius: float  # the radius that suits the particles' spacing
    top_speed: float  # in units a frame
    times: list[float]
    energy: list[float]
    surface_distance: list[float]
    distortion: float
    retired: int
    warnings: list[str]
    # Format 1 has none of these:
    guide: str = ""  # what was known of the motion, as a phrase
    samples: int = 0  # the living particles of all frames
    rest_frame: int | None = None  # from 0; None without a surface
    confidence: list[float] | None = None
    shares: list[list[float]] | None = None  # bald, crowded and stretched, on each frame
    format_version: int = FORMAT_VERSION

    @cached_property
    def verdict(self) -> Verdict | None:
        if self.shares is None or np.isnan(self.shares).all():
            return None
        return Verdict._make(np.transpose(self.shares))


def write_record(mesh: ID, record: Record) -> None:
    mesh[_KEY] = json.dumps(asdict(record))


def is_baked(tracker: Object) -> bool:
    return tracker.data is not None and tracker.data.get(_KEY) is not None


def read_record(tracker: Object) -> Record:
    if tracker.data is None or not is_baked(tracker):
        raise InputError(f"{tracker.name} has no bake yet: press Bake first.")
    return _parse(str(tracker.data[_KEY]))


def readable_record(tracker: Object) -> Record | None:
    with suppress(InputError):
        return read_record(tracker)
    return None


@lru_cache(maxsize=8)  # the panel asks at every redraw
def _parse(text: str) -> Record:
    try:
        fields = json.loads(text)
        version = fields["format_version"]
        if 1 <= version <= FORMAT_VERSION:
            return Record(Provenance(**fields.pop("provenance")), **fields)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError("The record of this bake is damaged: bake again.") from None
    raise InputError(
        f"This bake has format version {version}, and this KVF Tracker reads up to "
        f"{FORMAT_VERSION}: update the add-on, or bake again."
    )
