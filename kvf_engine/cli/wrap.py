"""`kvf wrap`: from a scene to one animated mesh."""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kvf_engine.cli.running import add_run_arguments, running, scene_to_run
from kvf_engine.errors import InputError
from kvf_engine.files.atomic import together
from kvf_engine.result.frame_index import frame_index
from kvf_engine.scene import find_scene
from kvf_engine.wrap.request import Request


class _Summary(NamedTuple):
    out: list[str]
    frames: int
    segments: int
    faces: int  # of the largest segment
    guide: str
    # The worst frame's, in %.
    mean_distance: float
    p99_distance: float
    flipped: float
    bones: int  # of the segment with most
    bone_error: float  # the worst segment's root mean square, in %
    seconds: float
    warnings: tuple[str, ...]

    def text(self) -> str:
        meshes = "one mesh of" if self.segments == 1 else f"{self.segments:,} segments of up to"
        faces, frames = (
            f"{count:,} {noun}{'s' * (count != 1)}"
            for count, noun in ((self.faces, "face"), (self.frames, "frame"))
        )
        return (
            f"Wrote {', '.join(self.out)}: {meshes} {faces} on {frames}, "
            f"by {self.guide}, in {self.seconds:.1f} s\n"
            f"On the worst frames the distance from the source is {self.mean_distance:.2f} % of "
            f"the diagonal on average and {self.p99_distance:.2f} % at the 99th percentile; "
            f"{self.flipped:.2f} % of the faces are flipped."
        ) + bool(self.bones) * (
            f"\n{self.bones} bones follow it to {self.bone_error:.3f} % of the diagonal (RMS)."
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    formats = (
        ".glb, .html, .usda, .npz, .vtk, .csv or a plot; may be repeated (default: SCENE.glb, here)"
    )
    add("-o", "--out", type=Path, action="append", help=formats)
    either = parser.add_mutually_exclusive_group().add_argument
    either("--faces", type=int, default=Request.faces, metavar="N", help="at most (%(default)s)")
    either("--mesh", type=Path, metavar="FILE", help="wrap this mesh, posed as on some frame")
    add("--key", type=int, metavar="FRAME", help="the key frame, from 0 (default: the best)")
    cuts = "cut where the mesh strays by this %% of the diagonal (%(default)s)"
    add("--tolerance", type=float, default=Request.tolerance, metavar="PERCENT", help=cuts)
    add("--whole", action="store_true", help="never cut the shot into segments")
    add("--reference", type=int, default=0, metavar="FRAME", help="at rest for strains, from 0")
    add("--bones", type=int, metavar="N", help="skin the .glb to at most N bones")
    add_playback_arguments(parser)
    add_run_arguments(parser)


def add_playback_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--fps", type=float, default=24.0, help="frames per second of playback (default: 24)")
    add("--up", choices=("y", "z"), default="z", help="the source's upward axis (default: z)")


def run(arguments: argparse.Namespace) -> None:
    with running(arguments) as report:
        from kvf_engine.export.formats import check_fps
        from kvf_engine.wrap.own_mesh import read_own_mesh
        from kvf_engine.wrap.wrapping import wrap_scene
        from kvf_engine.wrap.writers.choice import STRAINED, writer_for
        from kvf_engine.wrap.writers.playback import Playback

        started = time.monotonic()
        outs = arguments.out or [Path(f"{find_scene(arguments.scene).stem}.glb")]
        check_fps(arguments.fps)
        mesh = read_own_mesh(arguments.mesh) if arguments.mesh else None
        if mesh and any(out.exists() and out.samefile(arguments.mesh) for out in outs):
            raise InputError(f"{arguments.mesh} is the mesh to wrap. Choose another --out.")
        request = Request(
            arguments.faces,
            arguments.tolerance,
            arguments.whole,
            arguments.key,
            mesh,
            arguments.bones,
        )
        scene = scene_to_run(arguments, *outs)
        frames = len(scene.times)
        writers = [writer_for(out) for out in outs]
        reference = frame_index("reference", arguments.reference, frames)
        playback = Playback(arguments.fps, arguments.first_frame, arguments.up, reference)

        report.start(2 * frames)
        wrap = wrap_scene(scene, request, report.advance)
        with together():
            for writer, out in zip(writers, outs, strict=True):
                writer(wrap, out, playback)

        warnings = wrap.warnings
        if set(writers) & set(STRAINED) and any(reference not in s.frames for s in wrap.segments):
            warnings += (
                "A segment that lacks the reference frame measures its strains from its own "
                "nearest frame. --whole keeps one mesh throughout.",
            )
        mean, p99, _, flipped = (100 * np.nanmax(wrap.misfits, axis=0)).tolist()
        faces = max(len(segment.layout.sizes) for segment in wrap.segments)
        sizes = list(map(str, outs)), frames, len(wrap.segments), faces, wrap.guide
        seconds = round(time.monotonic() - started, 2)
        bones = max(each.rig.matrices.shape[1] if each.rig else 0 for each in wrap.segments)
        figures = mean, p99, flipped, bones, 100 * wrap.bone_error
        report.finish(_Summary(*sizes, *figures, seconds, warnings))
