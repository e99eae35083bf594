"""`kvf vat`: from a scene to a vertex animation texture."""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.cli.running import add_run_arguments, running, scene_to_run
from kvf_engine.cli.wrap import add_playback_arguments
from kvf_engine.errors import InputError
from kvf_engine.result.frame_index import frame_index
from kvf_engine.scene import find_scene
from kvf_engine.vat.axes import AXES
from kvf_engine.wrap.request import VAT_FACES, Request

_FILES = (".glb", ".npz")  # that take the frames alone


class _Summary(NamedTuple):
    out: str
    frames: int
    faces: int  # of the fullest frame
    texture_bytes: int
    # The worst frame's, in %.
    mean_distance: float
    p99_distance: float
    seconds: float
    warnings: tuple[str, ...]

    def text(self) -> str:
        textures = f", as {self.texture_bytes / 1e6:.1f} MB of textures" * bool(self.texture_bytes)
        return (
            f"Wrote {self.out}: {self.frames:,} meshes of up to {self.faces:,} faces{textures}, in "
            f"{self.seconds:.1f} s\nOn the worst frames the distance from the source is "
            f"{self.mean_distance:.2f} % of the diagonal on average and {self.p99_distance:.2f} % "
            "at the 99th percentile."
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--out",
        type=Path,
        help="a folder (default: SCENE_vat); or only the meshes, as .glb or .npz",
    )
    add(
        "--faces",
        type=int,
        default=VAT_FACES,
        metavar="N",
        help="at most, on a frame (%(default)s)",
    )
    add("--axes", choices=AXES, default="gltf", help="gltf, the default, suits three.js and Godot")
    add(
        "--carry",
        choices=("colors", "undyed", "coordinates"),
        default="colors",
        help="in the color texture: vertex colors with or without dye, or coordinates that stick",
    )
    add("--reference", type=int, default=0, metavar="FRAME", help="the frame at rest (default: 0)")
    add_playback_arguments(parser)
    add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    with running(arguments) as report:
        from kvf_engine.export.formats import check_fps
        from kvf_engine.vat.flipbook import flipbook
        from kvf_engine.vat.folder import write_vat
        from kvf_engine.vat.sticking import stuck, with_coordinates, with_dye
        from kvf_engine.wrap.writers.choice import writer_for
        from kvf_engine.wrap.writers.playback import Playback

        started = time.monotonic()
        out = arguments.out or Path(f"{find_scene(arguments.scene).stem}_vat")
        is_file = out.suffix.lower() in _FILES
        if out.is_file() and not is_file:
            raise InputError(f"{out} is a file. Give --out the name of a folder.")
        check_fps(arguments.fps)
        request = Request(arguments.faces)
        scene = scene_to_run(arguments, out / "data" if out.is_dir() and not is_file else out)
        playback = Playback(arguments.fps, arguments.first_frame, arguments.up)
        reference = frame_index("reference", arguments.reference, len(scene.times))
        stickers = {"coordinates": with_coordinates, "colors": with_dye if scene.dyes else None}
        sticker = stickers.get(arguments.carry)

        report.start(len(scene.times) * (2 if sticker else 1))
        book, size = flipbook(scene, request, report.advance), 0
        if sticker:
            book = stuck(book, scene, reference, sticker, report.advance)
        if is_file:
            writer_for(out)(book, out, playback)
        else:
            size = write_vat(book, out, playback, arguments.axes)
        mean, p99 = (100 * np.nanmax(book.misfits[:, :2], axis=0)).tolist()
        sizes = len(book.times), max(len(each.faces) for each in book.segments), size
        seconds = round(time.monotonic() - started, 2)
        report.finish(_Summary(str(out), *sizes, mean, p99, seconds, book.warnings))
