"""The particles of a bake, in the tracker's own mesh: Append would show any other object.

After the tripod, the mesh has a vertex for each frame, and one for each span of a particle's life.
An edge joins a frame to each span that lives on it, and holds that sample. They are in the order of
frames, then of spans. Samples are not vertices, which Material Preview copies on every frame.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Mesh

from kvf_engine.arrays import Bools, Floats, Ints
from kvf_engine.errors import InputError
from kvf_engine.mesh.affine import transformed

from .attributes import deselect, padded, read_attribute, write_attribute
from .record import Record
from .tripod import TRIPOD, placement, tripod

if TYPE_CHECKING:
    from kvf_engine.result.result import Result

# Of a span. Its position is the particle's origin; it ends before the frame `END`.
FIRST, END, BIRTH, START_COLOUR = "kvf_first", "kvf_end", "kvf_birth", "kvf_start_color"
START = "kvf_start"  # of a frame: the number of its first sample
# Of a sample.
POSITION, ORIENTATION, STRETCH = "kvf_position", "kvf_orientation", "kvf_stretch"
_ENDS = ".edge_verts"
# A .blend cannot hold an array of 2 GiB, and an orientation takes 16 bytes.
MAX_SAMPLES = 130_000_000


class _Spans(NamedTuple):
    ids: Ints
    first: Ints
    end: Ints


def check_fits(particles: int, frames: int) -> None:
    if particles * frames > MAX_SAMPLES:
        raise InputError(
            f"{particles:,} particles on {frames:,} frames are more than a .blend can hold "
            f"({MAX_SAMPLES:,} in all): lower the count or shorten the frame range."
        )


def sample_bytes(has_attributes: bool) -> int:
    return 40 if has_attributes else 20


def new_particle_mesh(result: "Result", record: Record) -> Mesh:
    origin, alive, spans = np.array(record.origin), result.alive, _spans(result.alive)
    mesh, skipped = bpy.data.meshes.new("KVF Particles"), TRIPOD + len(alive)
    mesh.vertices.add(skipped + len(spans.ids))
    counts = np.count_nonzero(alive, axis=1)
    starts = np.append(np.zeros(TRIPOD), np.cumsum(counts) - counts)
    write_attribute(mesh, START, "INT", padded(starts, len(mesh.vertices)))
    places = padded(tripod(record.size), skipped), _local(result.origins[spans.ids], origin)
    write_attribute(mesh, "position", "FLOAT_VECTOR", np.vstack(places))
    # The engine's colours are for display, and Blender's attributes are linear.
    colours = np.column_stack([result.colours**2.2, np.ones(record.particles)])
    for name, data_type, values in (
        ("id", "INT", spans.ids),
        (FIRST, "INT", spans.first),
        (END, "INT", spans.end),
        (BIRTH, "INT", spans.first[np.searchsorted(spans.ids, spans.ids)]),
        (START_COLOUR, "FLOAT_COLOR", colours[spans.ids]),
    ):
        write_attribute(
            mesh, name, data_type, np.concatenate([padded(values[:0], skipped), values])
        )

    def living(values: Floats) -> Floats:
        flat = values.reshape(alive.size, *values.shape[2:])
        return flat if record.samples == alive.size else flat.compress(alive.ravel(), axis=0)

    mesh.edges.add(record.samples)
    ends = np.empty((record.samples, 2), np.int32)
    for frame, edges in enumerate(np.split(ends, np.cumsum(counts)[:-1])):
        edges[:, 0] = TRIPOD + frame
        edges[:, 1] = skipped + np.flatnonzero((spans.first <= frame) & (frame < spans.end))
    write_attribute(mesh, _ENDS, "INT32_2D", ends, "EDGE")
    write_attribute(
        mesh, POSITION, "FLOAT_VECTOR", _local(living(result.positions), origin), "EDGE"
    )
    if result.orientations is not None and result.stretch is not None:
        write_attribute(mesh, ORIENTATION, "QUATERNION", living(result.orientations), "EDGE")
        write_attribute(mesh, STRETCH, "FLOAT", living(result.stretch), "EDGE")
    deselect(mesh)
    return mesh


def is_intact(mesh: Any, record: Record) -> bool:
    if len(mesh.edges) != record.samples or POSITION not in mesh.attributes:
        return False
    frames = range(TRIPOD, TRIPOD + len(record.times))
    return all(min(mesh.edges[end].vertices) in frames for end in (0, -1))  # unless it was sorted


def has_tripod(mesh: Any) -> bool:
    """After a merge or a deletion its places may hold other vertices, which have samples."""
    ends = read_attribute(mesh, _ENDS) if mesh.edges else None
    return ends is not None and not ((ends > 0) & (ends < TRIPOD)).any()


def read_particles(mesh: Any, record: Record) -> dict[str, Any]:
    """The arrays of a `Result`, about the bake's origin and in three dimensions."""
    if not is_intact(mesh, record):
        raise InputError("The samples of this bake were deleted or edited: bake again.")
    ids, skipped = read_attribute(mesh, "id"), TRIPOD + len(record.times)
    frames, spans = np.sort(read_attribute(mesh, _ENDS), axis=1).T
    samples = np.full((len(record.times), record.particles), -1, np.int32)
    samples[frames - TRIPOD, ids[spans]] = np.arange(record.samples)
    alive, every = samples >= 0, np.arange(record.particles)
    # A particle stays where it was last seen, and before that waits where it will be born.
    samples = np.maximum(np.maximum.accumulate(samples), samples[alive.argmax(axis=0), every])

    def by_frame(name: str) -> Any:
        return read_attribute(mesh, name)[samples] if name in mesh.attributes else None

    unplace = np.linalg.pinv(placement(mesh, record.size))
    origins = read_attribute(mesh, "position")[skipped + np.searchsorted(ids[skipped:], every)]
    origins = transformed(origins, unplace)
    positions, unborn = by_frame(POSITION), ~alive.any(axis=0)
    positions[:, unborn] = origins[unborn]
    return {
        "positions": positions,
        "alive": alive,
        "origins": origins,
        "orientations": by_frame(ORIENTATION),
        "stretch": by_frame(STRETCH),
    }


def _spans(alive: Bools) -> _Spans:
    """In the order of ids, then of time. A particle that never lives has one that is empty."""
    frames, ids = np.nonzero(np.diff(alive, axis=0, prepend=False, append=False))
    unborn = np.flatnonzero(~alive.any(axis=0)).repeat(2)
    frames, ids = np.append(frames, 0 * unborn), np.append(ids, unborn)
    order = np.lexsort((frames, ids))
    return _Spans(*np.array([ids[order[::2]], frames[order[::2]], frames[order[1::2]]], np.int32))


def _local(points: Floats, origin: Floats) -> Floats:
    """(n, d) points as (n, 3) about the origin, with no double-precision copy."""
    count, dimension = points.shape
    local = np.zeros((count, 3), np.float32)
    np.subtract(points, origin[:dimension], out=local[:, :dimension], casting="same_kind")
    return local
