"""From a log of charts to atlases, each of which serves a few frames."""

from dataclasses import replace

import numpy as np

from kvf_engine.arrays import Arrays, Ints
from kvf_engine.charts.atlas import Atlas
from kvf_engine.charts.chart import Chart
from kvf_engine.charts.log import ChartLog, LoggedFrame

# The frames of one atlas. More take more memory; fewer repeat long-lived charts more often.
REEL_FRAMES = 64


def reel(log: ChartLog, number: int) -> Atlas:
    """With one more frame at each end, which is not shown, for velocities and subframes."""
    start, end = number * REEL_FRAMES, (number + 1) * REEL_FRAMES
    span = range(max(start - 1, 0), min(end + 1, len(log.frames)))
    frames = [log.frames[frame] for frame in span]
    frames = [
        logged if start <= frame < end else logged._replace(slots=np.full_like(logged.slots, -1))
        for frame, logged in zip(span, frames, strict=True)
    ]
    return assembled(log.charts_of(frames), frames, span.start)[0]


def assembled(charts: list[Chart], frames: list[LoggedFrame], first: int) -> tuple[Atlas, Ints]:
    """Of the vertices that have a slot on any of the frames, and their numbers in the log.

    What has yet to be inherited is NaN.
    """
    numbers = np.unique(np.concatenate([frame.vertices[frame.slots >= 0] for frame in frames]))
    parts = [_constants(chart) for chart in charts or [_nothing()]]
    whole = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    corners = np.column_stack([whole.pop("faces"), whole.pop("apexes")])
    corners = corners[(np.isin(corners, numbers) | (corners < 0)).all(axis=1)]
    corners = np.where(corners < 0, -1, np.searchsorted(numbers, corners))
    kept = np.searchsorted(whole.pop("numbers"), numbers)
    constants = {name: values[kept] for name, values in whole.items()}
    samples = _samples(numbers, frames)
    atlas = Atlas(faces=corners[:, :3], apexes=corners[:, 3], **constants, **samples)
    return replace(atlas, first=atlas.first + first, last=atlas.last + first), numbers


def _nothing() -> Chart:
    return Chart(np.empty((0, 3)), np.empty((0, 3), dtype=np.int64), 0, 1.0, 1)


def _constants(chart: Chart) -> Arrays:
    count, hull = len(chart.shape), chart.hull
    unknown = np.full((count, 3), np.nan)
    coordinates = chart.rest if chart.continues else chart.coordinates
    return {
        "numbers": chart.number + np.arange(count, dtype=np.int64),
        "coordinates": unknown if coordinates is None else coordinates,
        "rest": unknown if chart.rest is None else chart.rest,
        "faces": chart.number + chart.faces.astype(np.int64),
        "apexes": chart.number + hull.apexes if hull else np.full(len(chart.faces), -1),
        "radial": hull.radial if hull else np.zeros((count, 3)),
        "cores": np.tile(hull.core if hull else np.zeros(3), (count, 1)),
        "reaches": np.full(count, chart.reach),
        "births": chart.births,
    }


def _samples(numbers: Ints, frames: list[LoggedFrame]) -> Arrays:
    """Vertex after vertex. One that is hidden for a while waits where it was, in no slot."""
    logged = {
        name: np.concatenate([getattr(frame, name) for frame in frames])
        for name in ("vertices", "positions", "opacities", "stretches", "slots")
    }
    times = np.repeat(np.arange(len(frames)), [len(frame.vertices) for frame in frames])
    rows = np.flatnonzero(np.isin(logged["vertices"], numbers))
    rows = rows[np.argsort(logged["vertices"][rows], kind="stable")]
    vertices, times = logged.pop("vertices")[rows], times[rows]
    is_first = np.diff(vertices, prepend=-1) > 0
    is_last = np.roll(is_first, -1)
    spans = np.where(is_last, 1, np.roll(times, -1) - times)
    samples = {name: values[rows.repeat(spans)] for name, values in logged.items()}
    samples["slots"][np.diff(rows.repeat(spans), prepend=-1) == 0] = -1
    return {"first": times[is_first], "last": times[is_last], **samples}
