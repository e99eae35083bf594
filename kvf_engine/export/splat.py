"""Draws particles as sphere impostors, by splatting into a depth buffer with numpy alone."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from kvf_engine.arrays import Floats, unit

BACKGROUND = (24, 26, 32)

_LIGHT = unit(np.array([-0.4, 0.5, 0.8]))  # right, up, towards the viewer
_MARGIN = 1.1


@dataclass(frozen=True, eq=False)
class Camera:
    """An orthographic view with Z up."""

    axes: Floats  # (3, 3) rows: right, up, towards the viewer
    centre: Floats  # (3,) along those axes
    pixels_per_unit: float
    width: int
    height: int

    @classmethod
    def framing(
        cls, points: Floats, radius: float, azimuth: float, elevation: float, size: int
    ) -> Self:
        """Fit spheres at (n, 3) points into at most `size` pixels a side. Angles are degrees."""
        turn, tilt = np.radians([azimuth, elevation])
        right = np.array([np.cos(turn), np.sin(turn), 0.0])
        towards = np.array([right[1] * np.cos(tilt), -right[0] * np.cos(tilt), np.sin(tilt)])
        axes = np.array([right, np.cross(towards, right), towards])
        seen = points @ axes.T
        sides = _MARGIN * (np.ptp(seen, axis=0)[:2] + 2 * radius)
        scale = size / sides.max()
        width, height = np.maximum(np.rint(sides * scale), size // 2).astype(int)
        return cls(axes, (seen.min(axis=0) + seen.max(axis=0)) / 2, scale, int(width), int(height))


def draw_spheres(
    camera: Camera, centres: Floats, colours: Floats, radius: float
) -> NDArray[np.uint8]:
    """A (height, width, 3) picture of spheres with (n, 3) centres and colours."""
    picture = np.tile(np.array(BACKGROUND, dtype=np.uint8), (camera.height * camera.width, 1))
    if len(centres):
        x, y, z = ((centres @ camera.axes.T - camera.centre) * camera.pixels_per_unit).T
        pixel_radius = max(radius * camera.pixels_per_unit, 1.0)
        right, up, normals = _sprite(pixel_radius)
        columns = np.rint(camera.width / 2 + x).astype(int)[:, None] + right
        rows = np.rint(camera.height / 2 - y).astype(int)[:, None] - up
        inside = (columns >= 0) & (columns < camera.width) & (rows >= 0) & (rows < camera.height)
        sphere, texel = np.nonzero(inside)
        pixels = (rows * camera.width + columns)[inside]
        nearness = z[sphere] + pixel_radius * normals[texel, 2]
        nearest = np.full(len(picture), -np.inf)
        np.maximum.at(nearest, pixels, nearness)
        seen = nearness == nearest[pixels]
        # Dimming with depth sets the near side off from the far side, which shows through gaps.
        haze = 1 - 0.55 * (z.max() - z) / (np.ptp(z) + pixel_radius)
        shade = 0.45 + 0.55 * np.maximum(normals @ _LIGHT, 0)
        brightness = haze[sphere[seen]] * shade[texel[seen]]
        # The root lifts dark colours, which shading would sink into the background.
        picture[pixels[seen]] = 255 * np.sqrt(colours[sphere[seen]]) * brightness[:, None]
    return picture.reshape(camera.height, camera.width, 3)


def _sprite(radius: float) -> tuple[NDArray[np.int_], NDArray[np.int_], Floats]:
    """The pixels of a disc, as offsets to the right and up, and the sphere's normal at each."""
    reach = int(radius)
    right, up = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    height_squared = radius**2 - right**2 - up**2
    inside = height_squared >= 0
    right, up = right[inside], up[inside]
    return right, up, np.column_stack([right, up, np.sqrt(height_squared[inside])]) / radius
