"""Spellings that are read, but that mean something else in Desmos."""

import re
from collections.abc import Iterator

from kvf_engine.formula.names import argument_counts
from kvf_engine.formula.tokens import COMMENT, Token

_MIXED_FRACTION = re.compile(r"(?<![\d.^_])\d++ *+\\[dt]?frac\{\d+\}\{\d+\}")


def spelling_doubts(text: str, tokens: list[Token], label: str, axes: set[int]) -> Iterator[str]:
    """`label` is the name that φ is given, and `axes` are those of the coordinates that it uses."""
    counts = argument_counts(tokens)
    logs = (i for i, each in enumerate(tokens) if each.text == "log" and text[each.start] == "\\")
    if any(counts.get(i + 1) != 2 for i in logs):  # with no base
        yield (
            "\\log was read as the natural logarithm. Write \\log_{10} for Desmos's, or \\ln to "
            "settle it."
        )
    if _MIXED_FRACTION.search(COMMENT.sub(" ", text)):
        yield (
            "A number before a fraction was read as a factor. For two and a half write 2.5, or put "
            "\\cdot between the two to settle it."
        )
    if axes == {2} and label in ("r", "rho"):
        yield (
            f"The {label} of the last line was read as a name for φ. For a radius, write "
            "hypot(x, y) or hypot(x, y, z)."
        )
