"""`kvf preview`: from a result file to a picture or an animation."""

import argparse
from pathlib import Path

from kvf_engine.export.preview import write_preview
from kvf_engine.result.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, help="a result file, from kvf track")
    add("-o", "--out", type=Path, help="a .png or .jpg, or an animated .gif or .webp")
    add("--frame", "--row", type=int, help="show this one alone, from 0; -1 is the last")
    add("--size", type=int, default=480, metavar="PIXELS", help="of one panel (default: 480)")
    add("--view", type=float, nargs=2, metavar=("AZIMUTH", "ELEVATION"), help="in degrees")
    add("--fps", type=float, default=24.0, help="frames per second of animation (default: 24)")


def run(arguments: argparse.Namespace) -> None:
    result = Result.load(arguments.result)
    out = arguments.out or Path(f"{arguments.result.stem}.png")
    write_preview(
        result,
        out,
        frame=arguments.frame,
        size=arguments.size,
        view=arguments.view,
        fps=arguments.fps,
    )
    print(f"Wrote {out}")
