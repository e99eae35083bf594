"""Spellings that are read, but that mean something else in Desmos."""

import re

from kvf_engine.formula.tokens import COMMENT

_DOUBTS = {
    r"\\log(?![_\da-z])": (
        "\\log was read as the natural logarithm. Write \\log_{10} for Desmos's, or \\ln to settle "
        "it."
    ),
    # A last line that defines r, in a formula with no x, y or p.
    r"\A(?=(?:max|exp|pi|pow|[^xyXYp])*+\Z)(?s:.*[\n;])?[ \t]*(?:r|\\rho)[ \t]*=[^\n;]*\Z": (
        "The r of the last line was read as a name for φ. For a radius, write hypot(x, y) or "
        "hypot(x, y, z)."
    ),
    r"(?<![\d.^_])\d+ *\\[dt]?frac\{\d+\}\{\d+\}": (
        "A number before a fraction was read as a factor. For two and a half write 2.5, or put "
        "\\cdot between the two to settle it."
    ),
}


def spelling_doubts(text: str) -> list[str]:
    code = COMMENT.sub(" ", text).strip()
    return [doubt for pattern, doubt in _DOUBTS.items() if re.search(pattern, code)]
