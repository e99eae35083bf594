"""What an experiment hands back: tables, claims that held or failed, and figures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure

Cell = str | int | float


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def markdown(self) -> str:
        """Padded, so that it also reads well in a terminal."""
        lines = [list(self.header), *([_written(cell) for cell in row] for row in self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        padded = (" | ".join(map(str.ljust, line, widths)) for line in lines)
        return f"{self.caption}\n\n" + "\n".join(f"| {line} |" for line in padded)


@dataclass(frozen=True)
class Check:
    """A measured value and the range that it must lie in. NaN fails."""

    claim: str
    value: float
    low: float = float("-inf")
    high: float = float("inf")

    @property
    def passed(self) -> bool:
        return bool(self.low <= self.value <= self.high)

    @property
    def wanted(self) -> str:
        if self.low == float("-inf"):
            return f"≤ {self.high:.3g}"
        if self.high == float("inf"):
            return f"≥ {self.low:.3g}"
        return f"{self.low:.3g}" + ("" if self.low == self.high else f" to {self.high:.3g}")


@dataclass(frozen=True)
class Report:
    """Figures are drawn only when asked for, by name."""

    title: str
    tables: Sequence[Table]
    checks: Sequence[Check]
    figures: dict[str, Callable[[], Figure]] = field(default_factory=dict)

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    def markdown(self) -> str:
        rows: list[list[Cell]] = [
            [check.claim, check.value, check.wanted, "ok" if check.passed else "FAILED"]
            for check in self.checks
        ]
        checks = Table("Checks:", ["Claim", "Measured", "Wanted", "Result"], rows)
        return "\n\n".join([f"## {self.title}", *(t.markdown() for t in [*self.tables, checks])])


def _written(cell: Cell) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:.3g}" if cell == 0 or 1e-2 <= abs(cell) < 999 else f"{cell:.2e}"
