"""One frame's dye: points with colours, of which the surface shows the nearest."""

from typing import NamedTuple

import numpy as np

from kvf_engine.arrays import Floats


class DyeFrame(NamedTuple):
    points: Floats  # (n, 3)
    colours: Floats  # (n, 4) linear RGBA, where an alpha of 0 is undyed

    def at(self, points: Floats) -> Floats:
        from scipy.spatial import KDTree  # Blender reads skins, and need not wait for it

        if len(self.points) == 0:
            return np.zeros((len(points), 4), np.float32)
        return self.colours[KDTree(self.points, balanced_tree=False).query(points)[1]]
