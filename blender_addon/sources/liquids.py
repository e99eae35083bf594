"""A Mantaflow domain. Its cache says which frames are dry, and how the liquid moves."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Depsgraph

from kvf_engine.errors import InputError
from kvf_engine.files.bobj import is_dry
from kvf_engine.files.mantaflow import PACE, LiquidCache

from .meshes import Surface
from .recorder import matrix_of, to_world


class Liquid(NamedTuple):
    """A domain on one frame."""

    cache: LiquidCache
    frame: int  # of the cache
    fps: float

    @classmethod
    def of(cls, shape: Any, depsgraph: Depsgraph) -> "Liquid | None":
        """None if the evaluated object is no domain."""
        if (modifier := domain_modifier(shape.original)) is None:
            return None
        settings, scene = modifier.domain_settings, depsgraph.scene
        cache = LiquidCache(_cache_folder(shape.original, settings))
        _check(shape.name, modifier, cache)
        assert scene is not None
        offset = 0 if settings.cache_type == "REPLAY" else settings.cache_frame_offset
        frame = math.floor(scene.frame_current_final) - offset
        return cls(cache, frame, scene.render.fps / scene.render.fps_base)

    @property
    def is_dry(self) -> bool:
        """Then the domain evaluates to its box, or to the last mesh that it had."""
        mesh = self.cache.mesh(self.frame)
        return mesh is None or is_dry(mesh)

    @property
    def time_scale(self) -> float:
        """As it was simulated, from the frame before to this one."""
        if self.cache.mesh(self.frame - 1) is None:
            return 1.0
        before, now = (self.cache.domain(frame).time for frame in (self.frame - 1, self.frame))
        return (now - before) * self.fps / PACE

    def moving(self, surface: Surface, shape: Any) -> Surface:
        """With velocities in units a second, at a Time Scale of 1."""
        domain, matrix = self.cache.domain(self.frame), matrix_of(shape)
        if not (np.linalg.det(matrix) and np.isfinite(surface.vertices).all()):
            return surface
        placement = matrix @ domain.box_matrix(np.array(shape.scale))
        has_vectors = domain_modifier(shape.original).domain_settings.use_speed_vectors
        # With the OpenVDB format, Blender's Speed Vectors are all zero.
        if has_vectors and surface.velocities is not None and surface.velocities.any():
            in_box = surface.velocities @ np.linalg.inv(matrix[:3, :3]).T * PACE**2 / self.fps
        else:
            points = to_world(surface.vertices, np.linalg.inv(placement))
            if (in_cells := self.cache.velocities(self.frame, points)) is None:
                return surface
            in_box = in_cells * PACE / max(domain.cells)
        return surface._replace(velocities=in_box @ placement[:3, :3].T)


def domain_modifier(source: Any) -> Any:
    """None if it has none."""
    fluids = (each for each in source.modifiers if each.type == "FLUID")
    return next((each for each in fluids if each.fluid_type == "DOMAIN"), None)


def _check(name: str, modifier: Any, cache: LiquidCache) -> None:
    settings = modifier.domain_settings
    if settings.domain_type == "GAS":
        raise InputError(
            f"{name} is a gas domain, which has no surface. Bake it, import the .vdb files in its "
            "cache's data folder with Add ▸ Volume ▸ Import OpenVDB, and track that volume."
        )
    if not settings.use_mesh:
        raise InputError(
            f"The liquid {name} has no mesh. Enable Mesh in its Physics settings, and bake it."
        )
    if settings.cache_type != "REPLAY" and not cache.meshes():
        button = "Bake All" if settings.cache_type == "ALL" else "Bake Data, and then Bake Mesh"
        raise InputError(
            f"The liquid {name} has no mesh in {cache.folder}, as it is not baked. In its Physics "
            f"settings, press {button}."
        )
    if not modifier.show_viewport:
        raise InputError(f"The Fluid modifier of {name} is disabled in viewports. Enable it.")


def _cache_folder(source: Any, settings: Any) -> Path:
    """Until the file is saved, Blender takes its temporary folder for //."""
    start = None if bpy.data.filepath else bpy.app.tempdir
    return Path(bpy.path.abspath(settings.cache_directory, start=start, library=source.library))
