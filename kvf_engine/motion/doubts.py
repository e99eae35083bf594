"""Gather the steps' doubts into one warning each, which names its frames."""

from collections.abc import Iterable

_MOST_SPANS = 8


class Doubts:
    """In a doubt, {frames} stands for all that have it.

    {or_guide} and {or_keep_even} stand for those remedies, if the run lacks them.
    """

    def __init__(self, first_frame: int, lacks_guide: bool = False, fills: bool = True) -> None:
        self._remedies = {
            "{or_guide}": ", or a guide," * lacks_guide,
            "{or_keep_even}": ", or give it new particles with keep_even" * (not fills),
        }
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
        warnings = []
        for doubt, spans in self._spans.items():
            for mark, text in {"{frames}": _named(spans), **self._remedies}.items():
                doubt = doubt.replace(mark, text)
            warnings.append(doubt)
        return tuple(warnings)


def _named(spans: list[list[int]]) -> str:
    words = [f"{a}" if a == b else f"{a} to {b}" for a, b in spans[:_MOST_SPANS]]
    if more := sum(b - a + 1 for a, b in spans[_MOST_SPANS:]):
        words.append(f"{more:,} more")
    listed = " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
    return f"frame {listed}" if listed.lstrip("-").isdigit() else f"frames {listed}"
