"""A segment's material, in glTF's metallic-roughness model."""

from typing import NamedTuple


class Shading(NamedTuple):
    """Images are PNG files, on the segment's UVs."""

    colour: bytes | None = None  # sRGB, with alpha
    is_translucent: bool = False
    # Roughness and metallic: two numbers, or an image's green and blue. glTF's default is a metal,
    # which is black without an environment.
    finish: bytes | tuple[float, float] = (1.0, 0.0)
    normal: bytes | None = None  # in tangent space, with green upwards
    emission: bytes | None = None  # sRGB
    glow: float = 1.0  # the emission's strength where its image is white
