"""A whole export, as steps: find the meshes, bake the materials on them, and write the files."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object

from kvf_engine.vat.folder import write_vat
from kvf_engine.wrap.animation import Wrap
from kvf_engine.wrap.writers.choice import writer_for
from kvf_engine.wrap.writers.playback import Playback

from ..display.materials import is_plain
from ..scenes.timeline import Timeline, first_baked_frame
from ..steps import Handle, Progress, Steps
from ..textures.modifier import copies_of
from ..trackers import first_frame_of, settings_of, surface_of
from ..wrapping.running import run_wrap, wrap_command
from .exporters import export_objects
from .forms import Asset
from .painting import coloured, textured
from .scratch import remove_with_data
from .sticky_surface import dress_like, is_dressed, new_stand_in
from .studio import studio

_UNTEXTURED = (".abc", ".usda")
_SMALLEST_SIDE = 256  # of a segment's textures, however many share the budget


def export_game(tracker: Object, timeline: Timeline, asset: Asset, path: Path) -> Steps[list[str]]:
    """Gives a line on what was written, and then any warnings."""
    handle, render = Handle(tracker), bpy.context.scene.render  # type: ignore[union-attr]
    fps, suffix = render.fps / render.fps_base, path.suffix.lower()
    if asset.form == "VAT":
        settings = settings_of(tracker)
        rest = max(
            min(settings.reference_frame, settings.frame_end) - first_baked_frame(settings), 0
        )
        carry = (
            ["--carry=coordinates", f"--reference={rest}"] if asset.sticky else ["--carry=undyed"]
        )
        command = ["vat", f"--faces={asset.faces}", *carry]
    else:
        command = wrap_command(
            settings_of(tracker), asset.faces, asset.bones * (asset.form == "BONES")
        )
    wrap, first_frame, lines = yield from run_wrap(tracker, timeline, command)
    if suffix not in _UNTEXTURED and not (asset.form == "VAT" and asset.sticky):
        wrap = yield from _painted(wrap, handle, timeline, asset)

    yield Progress("Writing")
    playback = Playback(fps, first_frame, "z")
    if asset.form == "VAT":
        write_vat(wrap, path, playback, asset.axes)
        size = sum(each.stat().st_size for each in (*path.glob("*.png"), *path.glob("*_mesh.glb")))
    else:
        if suffix in (".fbx", ".abc"):
            export_objects(wrap, path, first_frame)
        else:
            writer_for(path)(wrap, path, playback)
        size = path.stat().st_size
    lines[0] = f"Wrote {path.name}, {size / 1e6:.2f} MB. {lines[0]}"
    settings_of(handle.get()).wrap_report = "\n".join(lines)
    return lines


def _painted(wrap: Wrap, tracker: Handle, timeline: Timeline, asset: Asset) -> Steps[Wrap]:
    """Each segment is baked on its own key frame. They agree, since the materials stick."""
    wearer = tracker if is_dressed(tracker.get()) else Handle(new_stand_in(tracker.get()))
    # The segments share the texels, in halvings of the side.
    side = max(asset.side >> int(math.log(len(wrap.segments), 4)), min(asset.side, _SMALLEST_SIDE))
    segments = []
    try:
        if wearer is not tracker:
            yield from dress_like(wearer, tracker, timeline)
        for done, segment in enumerate(wrap.segments):
            yield Progress("Baking materials", done, len(wrap.segments))
            depsgraph = yield from timeline.reach(first_frame_of(wearer.get()) + segment.key)
            surface: Any = surface_of(wearer.get())
            names = {copy: original.name for original, copy in copies_of(surface).items()}
            with studio(surface, depsgraph) as room:
                is_bare = all(each is None or is_plain(each) for each in room.originals)
                if room.surface.area == 0 or (is_bare and segment.layout.colours is not None):
                    segments.append(segment)  # with the colours of its files
                elif asset.form == "VAT":
                    segments.append(coloured(segment, room))
                else:
                    segments.append(
                        textured(segment, room, side, wrap.misfits[segment.key, 1], names)
                    )
    finally:
        if wearer is not tracker and (stand_in := wearer.find()):
            remove_with_data(stand_in)
        timeline.go_home()
    return replace(wrap, segments=tuple(segments))
