"""A whole bake, as steps. Until the last of them, the tracker keeps its previous bake."""

from pathlib import Path
from typing import Any

from bpy.types import Object

from kvf_engine.errors import InputError

from ..appearance import main_source
from ..scenes.reuse import scratch_folder
from ..scenes.tables import find_scene_file
from ..scenes.timeline import Timeline, baked_frames
from ..scenes.writing import write_tracker_scene
from ..steps import Handle, Progress, Steps
from ..storage.particles import check_fits
from ..storage.record import Provenance, read_record
from ..textures.keeping import keep_texture
from ..textures.modifier import copies_of
from ..trackers import has_surface, settings_of, surface_of
from .child import run_kvf
from .freshness import fingerprint
from .storing import read_skin, store_bake
from .trust import trusts_scripts

_SCENE, _RESULT, _SKIN = "scene.toml", "result.npz", "skin.npz"


def bake(tracker: Object, timeline: Timeline) -> Steps[None]:
    # All settings are read now: the user may change them, or undo, while the steps run.
    settings, handle, digest = settings_of(tracker), Handle(tracker), fingerprint(tracker)
    rest_frame, mesh_owner = settings.reference_frame, _mesh_owner(tracker)
    if settings.kind != "FILE":
        frames = baked_frames(settings)
        rest_frame = min(rest_frame, frames[-1])
        if settings.seeding in ("EVEN", "SPHERE", "GROUP"):
            check_fits(settings.count, len(frames))
    use_surface = settings.use_surface and settings.bounding != "PLANE"
    command = ["track", _SCENE, "-o", _RESULT, *["--allow-python"] * may_run_python(settings)]

    with scratch_folder() as name:
        folder = Path(name)
        written = yield from write_tracker_scene(tracker, timeline, folder / _SCENE)
        live = None if "volumes" in written.tables["surface"] else mesh_owner
        command.append(f"--first-frame={written.first_frame}")
        if use_surface:
            reference = max(rest_frame - written.first_frame, 0)
            command += ["--skin", _SKIN, f"--reference={reference}", *["--no-meshes"] * bool(live)]
        yield from run_kvf("Tracking", command, folder)
        provenance = Provenance(written.first_frame, digest, written.signatures)
        yield from _store(handle, folder, live, provenance, written.warnings)
    tracker = handle.get()
    if has_surface(tracker) and copies_of(surface_of(tracker)):
        try:
            dress(tracker, timeline, afresh=False)
        except InputError as error:
            raise InputError(f"The bake is done, but its texture is as it was. {error}") from None


def _store(
    handle: Handle, folder: Path, live: Handle | None, provenance: Provenance, warnings: list[str]
) -> Steps[None]:
    from kvf_engine.result.result import Result

    has_skin = (folder / _SKIN).exists()  # a curve in 2D has none
    skin = (yield from read_skin(folder / _SKIN, live)) if has_skin else None
    yield Progress("Storing")
    store_bake(handle.get(), Result.load(folder / _RESULT), skin, provenance, warnings)


def may_run_python(settings: Any) -> bool:
    if settings.kind != "FILE":
        return False
    return trusts_scripts(find_scene_file(settings.scene_file, settings.id_data).absolute())


def _mesh_owner(tracker: Object) -> Handle | None:
    """The object from which Object Info gets the whole source. It gets no instancer's copies."""
    source: Any = main_source(tracker)
    if source is None or source.instance_type != "NONE":
        return None
    systems = {system.settings.render_type for system in source.particle_systems}
    return None if systems & {"OBJECT", "COLLECTION"} else Handle(source)


def dress(tracker: Object, timeline: Timeline, afresh: bool) -> None:
    """Keep My Texture, on the tracker's surface."""
    source = main_source(tracker)
    surface, donor = surface_of(tracker), settings_of(tracker).texture_object
    assert surface is not None
    try:
        keep_texture(surface, source, donor, read_record(tracker), timeline.visit, afresh)
    finally:
        timeline.go_home()
