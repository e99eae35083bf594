"""What 3D Slicer adds to an NRRD header: a sequence's times, and a segmentation's layers."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from kvf_engine.arrays import Floats
from kvf_engine.files.reading import FormatError
from kvf_engine.files.text import is_number

Header = Mapping[str, Any]

_SHOWN = 8  # segments in a message


class Segment(NamedTuple):
    name: str
    layer: int
    label: int


def listed_times(header: Header, axis: int) -> Floats | None:
    """Of a sequence or a MultiVolume, with NaN for a value that is no number."""
    if f"axis {axis} index values" in header:
        words = [unquote(word) for word in header[f"axis {axis} index values"].split()]
    elif "time" in header.get("MultiVolume.FrameIdentifyingDICOMTagName", "").lower():
        words = header.get("MultiVolume.FrameLabels", "").replace(",", " ").split()
    else:
        return None
    words = [word.replace(",", ".") for word in words]
    return np.array([float(word) if is_number(word) else np.nan for word in words])


def segments_of(header: Header) -> list[Segment]:
    """Before Slicer 4.11, each had a layer to itself, and the label 1."""
    numbers = {int(found[1]) for key in header if (found := re.match(r"Segment(\d+)_", key))}
    return [
        Segment(
            header.get(f"Segment{i}_Name", f"segment {i}")[:40],
            int(header.get(f"Segment{i}_Layer", i)),
            int(header.get(f"Segment{i}_LabelValue", 1)),
        )
        for i in sorted(numbers)
    ]


def layer_with(segments: list[Segment], labels: tuple[float, ...]) -> int:
    """Segments that overlap lie in different layers, and each layer numbers its own from 1."""
    layers = {each.layer for each in segments if each.label in labels}
    if len(layers) == 1:
        return layers.pop()
    choices = [f"channel = {s.layer} and label = {s.label} for {s.name}" for s in segments]
    raise FormatError(
        "it is a segmentation in several layers, which are no frames. Set "
        f"{'; '.join(choices[:_SHOWN])}{'; and so on' * (len(choices) > _SHOWN)}."
    )
