"""Spellings that are read, but that mean something else in Desmos."""

import re
from collections.abc import Iterator

from kvf_engine.formula.tokens import COMMENT

_LOGARITHM = re.compile(r"\\log(?![_\da-z]|(?:\\left)?\([^(),]*,)")  # with no base
_MIXED_FRACTION = re.compile(r"(?<![\d.^_])\d++ *+\\[dt]?frac\{\d+\}\{\d+\}")
_RADIUS = re.compile(r"\s*(?:r|\\rho)\s*=")


def spelling_doubts(text: str, axes: set[int]) -> Iterator[str]:
    """`axes` are those of the coordinates that φ uses."""
    code = COMMENT.sub(" ", text).strip()
    if _LOGARITHM.search(code):
        yield (
            "\\log was read as the natural logarithm. Write \\log_{10} for Desmos's, or \\ln to "
            "settle it."
        )
    if _MIXED_FRACTION.search(code):
        yield (
            "A number before a fraction was read as a factor. For two and a half write 2.5, or put "
            "\\cdot between the two to settle it."
        )
    if axes == {2} and _RADIUS.match(re.split(r"[\r\n;]", code)[-1]):
        yield (
            "The r of the last line was read as a name for φ. For a radius, write hypot(x, y) or "
            "hypot(x, y, z)."
        )
