"""What the panel says about a bake: its progress, its figures and its problems."""

import math
from typing import Any

import blf
from bpy.types import Object

from kvf_engine.errors import InputError

from ..appearance import main_source, render_warning
from ..baking.freshness import is_out_of_date
from ..steps import Progress
from ..storage.record import Record, is_baked, read_record
from ..textures.stamps import is_texture_stale
from ..trackers import first_frame_of, settings_of, surface_of

_MARGINS = 85  # pixels of a sidebar's width that a boxed label with an icon cannot use


def draw_progress(layout: Any, progress: Progress) -> None:
    text = progress.stage
    if progress.done:
        text += f" {progress.done / progress.total:.0%}"
    if progress.remaining is not None:
        minutes, seconds = divmod(math.ceil(progress.remaining), 60)
        text += f", {minutes}:{seconds:02d} left"
    layout.progress(factor=progress.done / progress.total, text=text)


def draw_status(layout: Any, context: Any, tracker: Object) -> None:
    if error := settings_of(tracker).error:
        draw_note(layout, context, error, "CANCEL", alert=True)
    if not is_baked(tracker):
        return
    try:
        record = read_record(tracker)
    except InputError as unreadable:
        draw_note(layout, context, str(unreadable), "CANCEL", alert=True)
        return
    # The check reads the source's shape, which is too slow to repeat during playback.
    playing = context.screen is not None and context.screen.is_animation_playing
    if not playing and is_out_of_date(tracker, record, context.view_layer.depsgraph):
        draw_note(layout, context, "Out of date: bake again.", "FILE_REFRESH", alert=True)
    elif not playing and is_texture_stale(surface_of(tracker), main_source(tracker)):
        draw_note(
            layout, context, "Out of date: press Keep My Texture.", "FILE_REFRESH", alert=True
        )
    if warning := render_warning(tracker, context.view_layer):
        draw_note(layout, context, warning, "RESTRICT_RENDER_ON", alert=True)
    _draw_figures(layout, record)
    _draw_verdict(layout, record, first_frame_of(tracker))
    for warning in record.warnings:
        draw_note(layout, context, warning, "ERROR")


def draw_note(layout: Any, context: Any, text: str, icon: str, alert: bool = False) -> None:
    column = layout.box().column(align=True)
    column.alert = alert
    column.scale_y = 0.85
    for index, line in enumerate(_wrap(text, context)):
        column.label(text=line, icon="BLANK1" if index else icon, translate=False)


def _draw_figures(layout: Any, record: Record) -> None:
    column = layout.column(align=True)
    column.scale_y = 0.85
    column.label(text=f"{record.particles:,} particles, {len(record.times):,} frames")
    figures = [f"Distortion {record.distortion:.3f}"] if math.isfinite(record.distortion) else []
    figures += [f"{record.retired:,} retired"] if record.retired else []
    if figures:
        column.label(text=", ".join(figures))


def _draw_verdict(layout: Any, record: Record, first_frame: int) -> None:
    """Each share on the frame where it is greatest."""
    if (verdict := record.verdict) is None:
        return
    row = layout.row(align=True)
    for name, share in verdict.worst._asdict().items():
        column = row.column(align=True)
        column.scale_y = 0.85
        column.label(text=name.title())
        column.label(text=f"{share:.0%}")
    frame = first_frame + verdict.worst_frame
    layout.operator("kvf.go_to_worst", text=f"Worst Frame: {frame}", icon="VIEWZOOM")


def _wrap(text: str, context: Any) -> list[str]:
    """Labels do not wrap by themselves. Words too long for a line, such as paths, are split."""
    scale = context.preferences.system.ui_scale or 1.0
    width = (context.region.width if context.region else 280) - _MARGINS * scale
    blf.size(0, context.preferences.ui_styles[0].widget.points * scale)
    lines, line = [], ""
    for character in text[:1000]:
        line += character
        if blf.dimensions(0, line)[0] > width and len(line) > 1:
            head, space, tail = line.rpartition(" ")
            lines.append(head if space else line[:-1])
            line = tail if space else character
    return [*lines, line]
