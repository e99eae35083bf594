"""One region of a label image, as a smooth indicator whose surface is at ½."""

import numpy as np

from kvf_engine.files.volume import Volume, translation

# In voxels. Less leaves steps, which stand still while the shape moves; more rounds it off.
_BLUR = 1.0
_MARGIN = 3


def indicator(volume: Volume, labels: tuple[int, ...]) -> Volume:
    """Every voxel stays on its own side, so the blur loses no thin part and closes no gap."""
    from scipy.ndimage import find_objects, gaussian_filter

    inside = np.isin(volume.values, labels)
    if not inside.any():
        return volume._replace(values=np.empty((0, 0, 0)))
    [tight] = find_objects(inside.view(np.uint8))
    box = tuple(slice(max(side.start - _MARGIN, 0), side.stop + _MARGIN) for side in tight)
    inside = inside[box]
    blurred = gaussian_filter(inside.astype(np.float32), _BLUR, mode="nearest")
    values = np.where(inside, blurred.clip(min=0.55), blurred.clip(max=0.45))
    matrix = volume.matrix @ translation([side.start for side in box])
    return volume._replace(values=values, matrix=matrix, kind="fog volume")
