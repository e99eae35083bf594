"""Blender's properties are single precision, and a scene's numbers are double."""

import json
from typing import Any

import numpy as np


class Numbers:
    """Gives back an imported number in full for as long as its field is left alone."""

    def __init__(self, settings: Any) -> None:
        self._imported: dict[str, float] = json.loads(settings.imported or "{}")

    def keep(self, name: str, value: float) -> float:
        self._imported[name] = float(value)
        return float(value)

    def restore(self, name: str, value: float) -> float:
        single = _single(value)
        imported = self._imported.get(name)
        if imported is not None and _single(imported) == single:
            return imported
        return float(str(single))  # the shortest decimal, which is what the user typed

    def text(self) -> str:
        return json.dumps(self._imported)


def _single(value: float) -> np.float32:
    """As a property holds it."""
    most = float(np.finfo(np.float32).max)
    return np.float32(min(max(value, -most), most))
