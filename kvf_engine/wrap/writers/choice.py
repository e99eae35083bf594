"""Choose the writer for a file's name."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from kvf_engine.errors import InputError
from kvf_engine.wrap.animation import Wrap
from kvf_engine.wrap.store import write_wrap
from kvf_engine.wrap.writers.gltf import write_glb, write_page
from kvf_engine.wrap.writers.playback import Playback
from kvf_engine.wrap.writers.report import write_plot, write_table
from kvf_engine.wrap.writers.usd import write_usd
from kvf_engine.wrap.writers.vtk import write_vtk

Writer = Callable[[Wrap, Path, Playback], None]

_WRITERS: dict[str, Writer] = {
    ".glb": write_glb,
    ".html": write_page,
    ".usda": write_usd,
    ".usd": write_usd,  # which may hold text
    ".npz": lambda wrap, path, _: write_wrap(wrap, path),
    ".vtk": write_vtk,
    ".csv": write_table,
    ".png": write_plot,
    ".svg": write_plot,
    ".pdf": write_plot,
}
STRAINED = (write_vtk, write_table, write_plot)


def writer_for(path: Path) -> Writer:
    """To be asked before the work, so that none is wasted."""
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise InputError(
            f"Cannot write a wrap to {path}: the name must end in one of {', '.join(_WRITERS)}. "
            "For FBX or Alembic, wrap in Blender and use its exporters."
        )
    if writer is write_plot and not find_spec("matplotlib"):
        raise InputError('A plot needs matplotlib: pip install "kvf-engine[plot]", or write .csv.')
    return writer
