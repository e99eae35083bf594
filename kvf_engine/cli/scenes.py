"""`kvf scenes`: the shipped examples."""

import argparse

from kvf_engine.files.text import read_text
from kvf_engine.scene import find_scene, shipped_scenes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="print this scene, as a start for your own")


def run(arguments: argparse.Namespace) -> None:
    if arguments.name:
        print(read_text(find_scene(arguments.name)), end="")
        return
    scenes = shipped_scenes()
    width = max(map(len, scenes), default=0)
    for name, path in scenes.items():
        first_line = read_text(path).partition("\n")[0]
        description = first_line.lstrip("# ") if first_line.startswith("#") else ""
        print(f"{name:{width}}  {description}")
