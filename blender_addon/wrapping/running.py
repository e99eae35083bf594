"""Running `kvf wrap` or `kvf vat` on a tracker's shot."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import bpy
from bpy.types import Object

from ..baking.bake import may_run_python
from ..baking.child import run_kvf
from ..scenes.reuse import scratch_folder
from ..scenes.timeline import Timeline
from ..scenes.writing import write_tracker_scene
from ..steps import Handle, Progress, Steps
from ..trackers import settings_of
from .own_mesh import save_own_mesh

if TYPE_CHECKING:
    from kvf_engine.wrap.animation import Wrap

_SCENE, _MESH, _WRAP = "scene.toml", "mesh.npz", "wrap.npz"


def wrap_command(settings: Any, faces: int, bones: int) -> list[str]:
    return [
        *("wrap", f"--tolerance={settings.wrap_tolerance:g}"),
        f"--mesh={_MESH}" if settings.wrap_mesh else f"--faces={faces}",
        *["--whole"] * settings.wrap_whole,
        *[f"--bones={bones}"] * bool(bones),
    ]


def posing_frame(settings: Any) -> int:
    """On which the user's own mesh is read."""
    now = bpy.context.scene.frame_current  # type: ignore[union-attr]
    return min(max(now, settings.frame_start), settings.frame_end)


def run_wrap(
    tracker: Object, timeline: Timeline, command: list[str]
) -> Steps[tuple["Wrap", int, list[str]]]:
    """Gives the wrap, the number of its first frame, and a line of figures before any warnings."""
    from kvf_engine.wrap.store import read_wrap

    settings, handle = settings_of(tracker), Handle(tracker)
    own = Handle(settings.wrap_mesh) if f"--mesh={_MESH}" in command else None
    command = [*command, _SCENE, "-o", _WRAP, *["--allow-python"] * may_run_python(settings)]
    with scratch_folder() as name:
        folder = Path(name)
        if own:
            try:
                depsgraph = yield from timeline.reach(posing_frame(settings))
                save_own_mesh(own.get(), depsgraph, folder / _MESH)
            finally:
                timeline.go_home()
        written = yield from write_tracker_scene(handle.get(), timeline, folder / _SCENE)
        command.append(f"--first-frame={written.first_frame}")
        summary = yield from run_kvf("Wrapping", command, folder)
        yield Progress("Storing")
        wrap = read_wrap(folder / _WRAP)
    figures = (
        f"At worst {summary['mean_distance']:.2f} % of the diagonal from the source on average, "
        f"and {summary['p99_distance']:.2f} % at the 99th percentile."
    )
    if summary.get("bones"):
        figures += f" {summary['bones']} bones add {summary['bone_error']:.2f} % (RMS)."
    return wrap, written.first_frame, [figures, *written.warnings, *summary["warnings"]]
