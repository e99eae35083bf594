"""A whole bake, as steps. Until the last of them, the tracker keeps its previous bake."""

import tempfile
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object

from kvf_engine.errors import InputError

from ..scenes.tables import find_scene_file
from ..scenes.timeline import Timeline
from ..scenes.writing import write_tracker_scene
from ..steps import Handle, Steps
from ..storage.particles import check_fits
from ..storage.record import Provenance
from ..trackers import settings_of
from .child import Killed, run_kvf
from .freshness import fingerprint
from .storing import store_bake
from .trust import trusts_scripts

_SCENE, _RESULT, _SKIN = "scene.toml", "result.npz", "skin.npz"


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """Within Blender's own temporary folder, which goes when Blender quits."""
    return tempfile.TemporaryDirectory("", "kvf_", bpy.app.tempdir, ignore_cleanup_errors=True)


def bake(tracker: Object, timeline: Timeline) -> Steps[None]:
    # All settings are read now: the user may change them, or undo, while the steps run.
    settings, handle = settings_of(tracker), Handle(tracker)
    if settings.kind != "FILE" and settings.seeding in ("EVEN", "SPHERE", "GROUP"):
        check_fits(settings.count, settings.frame_end - settings.frame_start + 1)
    first_frame, digest = settings.frame_start, fingerprint(tracker)
    reference = settings.reference_frame - first_frame if settings.use_surface else None
    flags = [f"--first-frame={first_frame}", *["--allow-python"] * _may_run_python(settings)]

    with scratch_folder() as name:
        folder = Path(name)
        written = yield from write_tracker_scene(tracker, timeline, folder / _SCENE)
        summary = yield from run_kvf("Tracking", ["track", _SCENE, "-o", _RESULT, *flags], folder)
        check_fits(summary["particles"], summary["rows"])
        skin, warnings = None, list[str]()
        if reference is not None and _is_three_dimensional(folder / _RESULT):
            frame = min(max(reference, 0), summary["rows"] - 1)
            skin, warnings = yield from _skin(["--reference", str(frame), *flags], folder)
        provenance = Provenance(first_frame, digest, written.signatures)
        yield from store_bake(handle, folder / _RESULT, skin, provenance, warnings)


def _skin(arguments: list[str], folder: Path) -> Steps[tuple[Path | None, list[str]]]:
    """The file of the surface, and warnings. The particles are worth keeping without it."""
    command = ["skin", _SCENE, _RESULT, "--out", _SKIN, *arguments]
    try:
        summary = yield from run_kvf("Surface", command, folder)
    except Killed:
        raise
    except InputError as error:
        return None, [f"The surface could not be baked. {error}"]
    return folder / _SKIN, summary["warnings"]


def _may_run_python(settings: Any) -> bool:
    if settings.kind != "FILE":
        return False
    return trusts_scripts(find_scene_file(settings.scene_file, settings.id_data).absolute())


def _is_three_dimensional(result_file: Path) -> bool:
    from kvf_engine.result.result import Result

    return bool(Result.load(result_file).positions.shape[2] == 3)
