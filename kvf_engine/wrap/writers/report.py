"""Each frame's distance from the source and its mean strains, as a table and as a plot."""

import csv
from pathlib import Path

from kvf_engine.files.atomic import replacing
from kvf_engine.wrap.animation import Wrap
from kvf_engine.wrap.strain import NAMES, strain_history
from kvf_engine.wrap.writers.playback import Playback

_MISFITS = ("distance_mean", "distance_p99", "distance_max", "flipped")
_LABELS = ("Area", "Greatest principal strain", "Least principal strain")


def write_table(wrap: Wrap, path: Path, playback: Playback) -> None:
    means = strain_history(wrap, playback.reference)[:, :, 0]
    numbers = {f: n for n, each in enumerate(wrap.segments, start=1) for f in each.frames}
    with replacing(path) as temporary, temporary.open("w", encoding="ascii", newline="") as file:
        table = csv.writer(file)
        table.writerow(["frame", "time", "segment", *_MISFITS, *NAMES])
        for frame, time in enumerate(wrap.times.tolist()):
            figures = (f"{value:.6g}" for value in (*wrap.misfits[frame], *means[frame]))
            table.writerow([playback.first_frame + frame, time, numbers.get(frame, 0), *figures])


def write_plot(wrap: Wrap, path: Path, playback: Playback) -> None:
    from matplotlib.figure import Figure

    history, misfits = 100 * strain_history(wrap, playback.reference), 100 * wrap.misfits
    figure = Figure(figsize=(7, 5), layout="constrained")
    strains, distances = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    for segment in wrap.segments:
        frames, is_first = segment.frames, segment is wrap.segments[0]
        times = wrap.times[frames]
        for row, label in enumerate(_LABELS):
            mean, low, high = history[frames, row].T
            strains.plot(times, mean, f"C{row}.-", label=label * is_first)
            strains.fill_between(times, low, high, color=f"C{row}", alpha=0.2, linewidth=0)
        for column, (label, style) in enumerate([("Mean", "k.-"), ("99th percentile", "k.:")]):
            distances.plot(times, misfits[frames, column], style, label=label * is_first)
    strains.axhline(0, color="grey", linewidth=0.5)
    strains.set(ylabel="Change, %", title="The mean, and the middle half of the surface")
    distances.set(xlabel="Time", ylabel="Distance from source,\n% of the diagonal", ylim=(0, None))
    for panel in strains, distances:
        panel.legend(fontsize="small", frameon=False)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150, format=path.suffix[1:].lower())
