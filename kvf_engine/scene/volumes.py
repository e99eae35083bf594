"""The surface of a sequence of volumes: the one iso value, or label, that holds for all."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.errors import InputError
from kvf_engine.files.volume import Volume
from kvf_engine.files.volumes import VOLUME_SUFFIXES
from kvf_engine.options import check_choice
from kvf_engine.scene.keys import Table
from kvf_engine.scene.listing import listed_files
from kvf_engine.scene.schedule import Schedule, schedule
from kvf_engine.scene.source import Source
from kvf_engine.scene.values import number
from kvf_engine.scene.volume_files import Reader, layout_of, open_sequence
from kvf_engine.surface.frames import Frame
from kvf_engine.surface.iso_value import Glimpse, inside_is_above, is_level_set, labels_in, otsu
from kvf_engine.surface.labels import indicator
from kvf_engine.surface.voxels import iso_surface, sampled_vectors

_GLIMPSES = 8  # frames that choose the iso value: fewer miss a fading stain, more take memory


def load_volumes(surface: Table, time: Table, folder: Path) -> Source:
    layout = layout_of(surface)
    listing = listed_files("volumes", surface["volumes"], folder, VOLUME_SUFFIXES)
    readers, times, warnings = open_sequence(listing.paths, layout, "transform" in surface)
    if listing.times is not None and len(readers) == len(listing.paths):
        times = listing.times
    warnings = listing.warnings + warnings
    plan = schedule(len(readers), surface, time, folder, times, bool(listing.lists))
    return volume_source(readers, surface, plan, listing.files, warnings)


def volume_source(
    readers: Sequence[Reader],
    surface: Table,
    plan: Schedule,
    files: list[Path],
    warnings: list[str],
) -> Source:
    chosen = [readers[index] for index in plan.order]
    if "label" in surface:
        labels, iso, above = _labels(surface, chosen), 0.5, True
        readers = [partial(_labelled, read, labels) for read in readers]
    else:
        iso, above, assumed = _threshold(surface, chosen)
        warnings = warnings + assumed
    return plan.source([partial(_frame, read, iso, above) for read in readers], files, warnings)


def _threshold(surface: Table, frames: Sequence[Reader]) -> tuple[float, bool, list[str]]:
    """The iso value, whether the inside is above it, and warnings."""
    iso = number("iso", surface["iso"]) if "iso" in surface else None
    inside = check_choice("inside", surface.get("inside", "above"), ("above", "below"))
    (glimpses, low, high), warnings = _read_through(frames), []
    if iso is None and is_level_set(glimpses):
        iso = 0.0
    if iso is None:
        iso = otsu(glimpses)
        advice = " For a label image, set label." if len(labels_in(glimpses)) > 2 else ""
        warnings.append(f"The surface was taken at iso = {iso:.4g}, by Otsu's method.{advice}")
    above = inside == "above" if "inside" in surface else inside_is_above(glimpses, iso)
    if not (low <= iso < high if above else low < iso <= high):
        raise InputError(
            f"There is no surface at iso = {iso:g}: the voxels range from {low:g} to {high:g}."
        )
    return iso, above, warnings


def _labels(surface: Table, frames: Sequence[Reader]) -> tuple[int, ...]:
    if "iso" in surface or "inside" in surface:
        raise InputError("label marks the surface by itself. Remove iso and inside.")
    labels = np.array(layout_of(surface).labels)
    found = np.zeros(len(labels), bool)
    for read in dict.fromkeys(frames):  # all of them, so that a bad one is named now
        values = read().values
        found[~found] = [(values == label).any() for label in labels[~found]]
    if not (found.all() and len(labels)) or (labels % 1).any():
        listed = ", ".join(map(str, labels_in(_read_through(frames)[0])))
        advice = f"Its labels include {listed}." if listed else "If it is no label image, set iso."
        raise InputError(f"The volume does not have the label {surface['label']}. {advice}")
    return tuple(map(int, labels))


def _labelled(read: Reader, labels: tuple[int, ...]) -> Volume:
    return indicator(read(), labels)


def _read_through(frames: Sequence[Reader]) -> tuple[list[Glimpse], float, float]:
    """Read every frame once, so that a bad one is named now. Gives the range of all values too.

    The glimpses are spread over the shot, and do not depend on the frames' direction.
    """
    frames = list(dict.fromkeys(frames))
    wanted = np.linspace(0, len(frames) - 1, _GLIMPSES).round()
    glimpses: list[Glimpse] = []
    stand_in: list[Glimpse] = []  # for a shot whose wanted frames are all blank
    low, high = np.inf, -np.inf
    for index, read in enumerate(frames):
        volume = read()
        if min(volume.values.shape) < 2:
            continue
        least = float(np.fmin.reduce(volume.values, axis=None))
        most = float(np.fmax.reduce(volume.values, axis=None))
        low, high = min(low, least), max(high, most)
        if least < most and index in wanted:
            glimpses.append(Glimpse.of(volume))
        elif least < most and not glimpses and not stand_in:
            stand_in.append(Glimpse.of(volume))
    if not glimpses and not stand_in:
        raise InputError("There is no surface: every frame of volumes is empty, flat or uniform.")
    return glimpses or stand_in, low, high


def _frame(read: Reader, iso: float, inside_above: bool, matrix: Floats) -> Frame:
    volume = read()
    frame = iso_surface(volume.placed(matrix), iso, inside_above)
    if volume.velocity is None:
        return frame
    try:
        components = [each.placed(matrix) for each in volume.velocity()]
    except InputError:  # The shape is worth tracking without them, and the guide reports NaN.
        return replace(frame, velocities=np.full_like(frame.vertices, np.nan))
    return replace(frame, velocities=sampled_vectors(components, frame.vertices) @ matrix[:3, :3].T)
