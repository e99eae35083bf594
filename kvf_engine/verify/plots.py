"""The figures, drawn without pyplot so that no window or backend is involved."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from kvf_engine.verify.convergence import Errors
from kvf_engine.verify.meshes import cell_size


def panels(count: int, width: float = 4.0) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width * count, 3.5), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def convergence_figure(series: dict[str, Errors], slopes: Sequence[float]) -> Figure:
    """A log-log panel for each title, with a grey line of each slope."""
    figure, axes = panels(len(series), width=4.6)
    for panel, (title, errors) in zip(axes, series.items(), strict=True):
        sizes = np.array([cell_size(level) for level in range(max(map(len, errors.values())))])
        for (label, values), marker in zip(errors.items(), "osD^vP", strict=False):
            panel.loglog(sizes[: len(values)], values, marker=marker, markersize=4, label=label)
        for slope, style, values in zip(slopes, ("--", ":", "-."), errors.values(), strict=False):
            guide = 0.5 * values[-1] * (sizes / sizes[len(values) - 1]) ** slope
            panel.loglog(sizes, guide, style, color="grey", lw=1, label=f"$h^{{{slope:.2g}}}$")
        panel.set_xticks(sizes, [f"1/{1 / size:g}" for size in sizes])
        panel.xaxis.set_minor_locator(NullLocator())
        panel.set(title=title, xlabel="$h$")
        panel.legend(fontsize="small", frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
