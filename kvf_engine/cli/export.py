"""`kvf export`: from a result file to USD, PLY, VTK, PC2 or npz."""

import argparse
from pathlib import Path

from kvf_engine.export import export_result
from kvf_engine.result.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, help="a result file, from kvf track")
    add("-o", "--out", type=Path, required=True, help="ends in .usda, .ply, .vtk, .pc2 or .npz")
    add("--radius", type=float, help="of USD's points (default: from their spacing)")
    add("--first-frame", type=int, default=1, metavar="N", help="its number (default: 1)")
    add("--fps", type=float, default=24.0, help="frames per second of playback (default: 24)")


def run(arguments: argparse.Namespace) -> None:
    files = export_result(
        Result.load(arguments.result),
        arguments.out,
        radius=arguments.radius,
        first_frame=arguments.first_frame,
        fps=arguments.fps,
    )
    print(f"Wrote {files[0]}" + (f" and {len(files) - 1:,} more" if len(files) > 1 else ""))
