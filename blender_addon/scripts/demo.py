"""Bake the paper's capsule through the add-on, and render the paper's three pictures."""

import argparse
from pathlib import Path
from typing import Any

from .studio import addon_enabled, aim, context, new_studio, ops, render, side_by_side

_RADIUS = 0.01  # as in the paper


def run_demo(folder: Path, size: int, samples: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    new_studio((size, size), samples)
    aim((0.05, 0, 0), (0, -0.01, 1), 2.25)
    normal = _bake_capsule("Normal Velocity", "normal")
    isometric = _bake_capsule("Near-Isometric", "auto")
    first, last = isometric.kvf.frame_start, isometric.kvf.frame_end
    shots = [
        ("start", "Start", isometric, first),
        ("normal", "Normal velocity", normal, last),
        ("near_isometric", "Near-isometric", isometric, last),
    ]
    pictures = []
    for name, _, shown, frame in shots:
        print(f"Rendering {name}.png", flush=True)
        for tracker in (normal, isometric):
            for each in (tracker, *tracker.children):
                each.hide_render = tracker != shown
                each.hide_set(tracker != shown)
        pictures.append(render(frame, folder / f"{name}.png"))
    side_by_side(pictures, [shot[1] for shot in shots]).save(folder / "capsule.png")
    context.scene.frame_end = last
    ops.wm.save_as_mainfile(filepath=str(folder / "capsule.blend"), compress=True)
    print(f"The pictures and capsule.blend are in {folder}")


def _bake_capsule(name: str, method: str) -> Any:
    print(f"Baking the capsule: {name.lower()}", flush=True)
    ops.kvf.import_scene(filepath="capsule")
    tracker = context.view_layer.objects.active
    tracker.name, tracker.kvf.method = name, method
    ops.kvf.bake()
    tracker.kvf.radius = _RADIUS
    return tracker


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/demo"), help="the folder to fill")
    parser.add_argument("--size", type=int, default=640, help="each picture's side, in pixels")
    parser.add_argument("--samples", type=int, default=16, help="Cycles samples a pixel")
    arguments = parser.parse_args()
    with addon_enabled():
        run_demo(arguments.out.absolute(), arguments.size, arguments.samples)


if __name__ == "__main__":
    main()
