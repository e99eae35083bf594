"""A shot's charts on disk, written as they are made, and read back frame by frame."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats, Ints
from kvf_engine.charts.chart import Chart
from kvf_engine.result.spool import Spool


class LoggedFrame(NamedTuple):
    """The n vertices that are shown on one frame."""

    charts: list[int]  # by their numbers
    vertices: Ints  # (n,) numbered through all charts
    positions: Floats  # (n, 3)
    opacities: Floats  # (n,)
    stretches: Floats  # (n,) of areas
    slots: Ints  # (n,) −1 where the chart is out of sight


class ChartLog:
    def __init__(self, out: Path) -> None:
        self.frames: Spool[LoggedFrame] = Spool(out)
        self._stored: Spool[Chart] = Spool(out)
        self._at_hand: dict[int, Chart] = {}
        self._vertex_count = 0

    def add_frame(self, charts: list[Chart], slots: Ints) -> None:
        """A chart that is missing from a frame has ended."""
        for chart in (chart for chart in charts if chart.number < 0):
            chart.number = self._vertex_count
            self._vertex_count += len(chart.shape)
        self._hold({chart.number: chart for chart in charts})
        rows = [
            (np.arange(0), np.empty((0, 3)), *np.empty((2, 0), np.float32), np.empty(0, np.int8))
        ]
        for chart, slot in zip(charts, slots, strict=True):
            shown = np.flatnonzero(chart.shown)
            rows.append(
                (
                    chart.number + shown,
                    chart.positions[shown],
                    chart.opacities[shown],
                    chart.area_stretches[shown].clip(max=1e30).astype(np.float32),
                    np.full(len(shown), slot, np.int8),
                )
            )
        columns = map(np.concatenate, zip(*rows, strict=True))
        self.frames.append(LoggedFrame([chart.number for chart in charts], *columns))

    def charts_of(self, frames: list[LoggedFrame]) -> list[Chart]:
        """In the order of their numbers. What is changed in them until the next call is kept."""
        numbers = sorted({number for frame in frames for number in frame.charts})
        self._hold({each: self._at_hand.get(each) or self._stored[each] for each in numbers})
        return list(self._at_hand.values())

    def close(self) -> None:
        self.frames.close()
        self._stored.close()

    def _hold(self, charts: dict[int, Chart]) -> None:
        for number in self._at_hand.keys() - charts.keys():
            self._stored[number] = self._at_hand[number]
        self._at_hand = charts
