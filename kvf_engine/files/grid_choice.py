"""Which of a sequence's named grids holds the shape. It is the same one on every frame."""

import re
from collections.abc import Sequence

from kvf_engine.errors import InputError

# What Mantaflow, Houdini and Blender call the grid that holds the shape, the best first.
_USUAL_NAMES = ("phi", "surface", "sdf", "distance", "density")


def shape_grid(files: Sequence[Sequence[str]]) -> str | None:
    """From the names of the scalar grids in each file. None leaves each file its only one."""
    files = [names for names in files if names]
    every = list(dict.fromkeys(name for names in files for name in names))
    stems = {re.sub("[0-9]+", "", name) for name in every}
    if len(stems) <= 1 and all(len(names) == 1 for names in files):
        return None
    shared = [name for name in every if all(name in names for names in files)]
    for name in _USUAL_NAMES:
        if name in shared:
            return name
    if not shared:
        raise InputError(f"The frames have no grid in common among theirs: {', '.join(every)}.")
    raise InputError(f"Set grid to one of the scalar grids of every frame: {', '.join(shared)}.")
