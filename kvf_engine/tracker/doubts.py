"""Gather the steps' doubts into one warning each, which names its frames."""

from collections.abc import Iterable

_MOST_SPANS = 8


class Doubts:
    def __init__(self, first_frame: int, lacks_guide: bool = False) -> None:
        self._or_guide = ", or a guide," * lacks_guide
        self._first_frame = first_frame
        self._spans: dict[str, list[list[int]]] = {}

    def note(self, doubts: Iterable[str], frame: int) -> None:
        """`frame` counts from 0, and never falls."""
        number = self._first_frame + frame
        for doubt in doubts:
            spans = self._spans.setdefault(doubt, [])
            if spans and spans[-1][1] >= number - 1:
                spans[-1][1] = number
            else:
                spans.append([number, number])

    def warnings(self) -> tuple[str, ...]:
        return tuple(
            doubt.replace("{frames}", _named(spans)).replace("{or_guide}", self._or_guide)
            for doubt, spans in self._spans.items()
        )


def _named(spans: list[list[int]]) -> str:
    words = [f"{a}" if a == b else f"{a} to {b}" for a, b in spans[:_MOST_SPANS]]
    if more := sum(b - a + 1 for a, b in spans[_MOST_SPANS:]):
        words.append(f"{more:,} more")
    listed = " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
    return f"frame {listed}" if listed.lstrip("-").isdigit() else f"frames {listed}"
