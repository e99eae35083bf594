"""The objects and layers that dye and emission read. They play no part in the motion."""

from pathlib import Path
from typing import Any

from bpy.types import Object

from kvf_engine.errors import InputError

from ..sources.densities import VALUES, DensityRecorder
from ..sources.dyes import Dye, DyeRecorder, dyes_of, save_colours
from ..sources.recorder import relative
from ..steps import Handle, Progress, Steps
from ..trackers import scene_of, settings_of, source_of
from .tables import Tables
from .timeline import Timeline, baked_frames


def is_dyed(settings: Any) -> bool:
    return bool(settings.use_dye and settings.use_surface and settings.kind != "FILE")


def dyes_for(tracker: Object) -> list[Dye]:
    settings = settings_of(tracker)
    if not is_dyed(settings):
        return []
    return dyes_of(source_of(tracker), settings.dye_objects, settings.dye_reach, scene_of(tracker))


def record_paints(tracker: Object, timeline: Timeline, folder: Path) -> Steps[Tables]:
    """The keys to add to the scene's tables, for files that are written to the `folder`."""
    settings, source = settings_of(tracker), source_of(tracker)
    dyes = [DyeRecorder(dye, folder / f"dye_{n}") for n, dye in enumerate(dyes_for(tracker))]
    density, name = None, settings.emit_name
    if settings.emit_from in ("GROUP", "ATTRIBUTE"):
        density = DensityRecorder(source, name, settings.emit_from == "GROUP", folder)
    has_dye, painted = is_dyed(settings), source and Handle(source)
    if not (has_dye or density):
        return {}

    folder.mkdir(exist_ok=True)
    frames = baked_frames(settings)
    table: dict[str, Any] = {"count": settings.dye_count}
    rest_frame = min(max(settings.reference_frame, frames[0]), frames[-1])
    for done, frame in enumerate(frames if dyes or density else [rest_frame], start=1):
        depsgraph = yield from timeline.reach(frame)
        for recorder in filter(None, [*dyes, density]):
            recorder.record(depsgraph)
        path = folder / "colours.ply"
        if (
            has_dye
            and painted
            and frame == rest_frame
            and save_colours(painted.get(), depsgraph, path)
        ):
            table["meshes"] = relative(path)
        yield Progress("Reading", done, len(frames))

    if has_dye and not dyes and "meshes" not in table:
        raise InputError(
            "Dye has nothing to take its colors from: choose a collection of objects, give the "
            "source a color attribute, or turn Dye off."
        )
    if density and not density.was_found:
        raise InputError(f"The source has no attribute {name!r} on any frame to emit from.")
    tables = {"dye": table | {"objects": [dye.keys for dye in dyes]}} if has_dye else {}
    return tables | (
        {"particles": {"density": VALUES, "density_files": density.files}} if density else {}
    )
