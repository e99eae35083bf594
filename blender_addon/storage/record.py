"""What a bake knows about itself, kept as JSON on the tracker's mesh."""

import json
from dataclasses import asdict, dataclass
from functools import lru_cache

from bpy.types import ID, Object

from kvf_engine.errors import InputError

FORMAT_VERSION = 1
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
    size: float  # the diagonal of the box of the start positions
    radius: float  # the radius that suits the particles' spacing
    top_speed: float  # in units a frame
    times: list[float]
    energy: list[float]
    surface_distance: list[float]
    distortion: float
    retired: int
    warnings: list[str]
    guide: str = ""  # what was known of the motion, as a phrase


def write_record(mesh: ID, record: Record) -> None:
    mesh[_KEY] = json.dumps({"format_version": FORMAT_VERSION, **asdict(record)})


def is_baked(tracker: Object) -> bool:
    return tracker.data is not None and tracker.data.get(_KEY) is not None


def read_record(tracker: Object) -> Record:
    if tracker.data is None or not is_baked(tracker):
        raise InputError(f"{tracker.name} has no bake yet: press Bake first.")
    return _parse(str(tracker.data[_KEY]))


@lru_cache(maxsize=8)  # the panel asks at every redraw
def _parse(text: str) -> Record:
    try:
        fields = json.loads(text)
        version = fields.pop("format_version")
        if version == FORMAT_VERSION:
            return Record(Provenance(**fields.pop("provenance")), **fields)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError("The record of this bake is damaged: bake again.") from None
    raise InputError(
        f"This bake has format version {version}, and this KVF Tracker reads {FORMAT_VERSION}: "
        "update the add-on, or bake again."
    )
