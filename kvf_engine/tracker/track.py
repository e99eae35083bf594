"""The engine's main entry point."""

import os
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from kvf_engine.errors import TrackingWarning
from kvf_engine.options import Options, Seeding, as_bounds
from kvf_engine.result.result import Result
from kvf_engine.shot.planning import Surface
from kvf_engine.solving.job import one_blas_thread
from kvf_engine.surface.formula import Formula
from kvf_engine.surface.frames import FrameSequence
from kvf_engine.surface.metaballs import Metaballs
from kvf_engine.tracker.run import track_frames


def track(
    phi: Surface,
    seeds: ArrayLike | Seeding,
    times: ArrayLike,
    *,
    bounds: ArrayLike | None = None,
    cell_size: float | None = None,
    band: float | None = None,
    method: str = "auto",
    viscosity: str = "auto",
    degree: int = 1,
    integrator: str = "auto",
    project: bool = True,
    loop: bool = False,
    refill: bool = False,
    keep_even: bool = False,
    guide: Any = "auto",
    attributes: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    cache: str | os.PathLike[str] | None = None,
    first_frame: int = 0,
) -> Result:
    """Carry particles along the surface φ = 0 with the least strain.

    Args:
        phi: A formula in x, y, z and t, a function from (n, d) points and a time to (n,) values,
            or a scene's surface.
        seeds: (n, d) points, which are projected onto the surface, or how many to spread evenly.
        times: Rising or falling; the result has one frame for each.
        bounds: The low and high corners of the box outside which particles retire.
        cell_size: The lattice's spacing. Like the bounds, it comes from the shape if not given.
        band: How far the band reaches on either side of the surface.
        method: "auto", "eliminated", "matching", "saddle" (the paper's), "normal" (its baseline),
            or "liquid" for the flow that keeps the volume with the least dissipation.
        viscosity: Of a liquid: "thick", "thin", or "auto" to judge by whether it sloshes.
        degree: Of the finite elements; 2 solves the saddle point problem.
        integrator: "auto" (Runge-Kutta steps that suit the motion), "rk4", "heun" or "euler".
        project: Put the particles back on the surface at every frame.
        loop: End a cycle with every particle exactly where it began.
        refill: Give new surface new particles.
        keep_even: Do that, and also hide particles that are swallowed or crowded.
        guide: What is known of the true motion: "auto" for what the surface itself tells, "none",
            a function from points and a time to velocities, or a dict with the keys of [guide].
        attributes: Also carry each particle's orientation and stretch.
        workers: How many solves run at once; by default one for each core.
        scheduler: The address of a Dask scheduler to solve on.
        cache: A folder in which solved motion is kept for later runs.
        first_frame: The number by which warnings call the first frame.

    Raises:
        InputError: With a message that names what is wrong with the input.
    """
    options = Options(
        bounds=None if bounds is None else as_bounds(bounds),
        cell_size=cell_size,
        band=band,
        method=method,
        viscosity=viscosity,
        degree=degree,
        integrator=integrator,
        project=project,
        loop=loop,
        refill=refill,
        keep_even=keep_even,
        guide=guide,
        attributes=attributes,
        workers=workers,
        scheduler=scheduler,
        cache=None if cache is None else Path(cache),
        first_frame=first_frame,
    )
    is_ours = isinstance(phi, str | Formula | Metaballs | FrameSequence)
    with one_blas_thread() if is_ours else nullcontext():  # a Python φ may want its threads
        result = Result.from_frames(track_frames(phi, seeds, times, options))
    for message in result.warnings:
        warnings.warn(message, TrackingWarning, stacklevel=2)
    return result
