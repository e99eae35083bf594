"""Try the extension in a real Blender window under Xvfb, as a new user would.

Needs Xvfb, xdotool and ImageMagick. The screenshots in the output folder are for looking at.
"""

import argparse
import os
import shutil
import subprocess
import time
from pathlib import Path

import psutil

from tests.blender.window.desktop import blender_window

HERE = Path(__file__).parent
BAKE, PLAY = ("UI", 70, 75), ("UI", 200, 75)
KEEP_MY_TEXTURE, STICKY_TEXTURE = ("UI", 70, 104), ("UI", 200, 104)


def engine_processes(folder):
    """Those of this run alone: they work in the temporary folder that it gave Blender."""
    processes = psutil.process_iter(["cwd"])
    return [each for each in processes if f"{folder}/temporary/" in (each.info["cwd"] or "")]


def check(holds, claim):
    print("ok    " if holds else "FAILED", claim, flush=True)
    if not holds:
        raise SystemExit(1)


def wait_for_bake(desktop):
    desktop.wait("the bake to start", lambda state: state["stage"] or state["errors"])
    desktop.wait("the bake to end", lambda state: not state["stage"])


def first_bake(desktop, folder):
    desktop.wait("the window", lambda state: True)
    desktop.point("WINDOW", 300, 300)
    desktop.press("n")
    desktop.wait("the sidebar", lambda state: state["regions"]["UI"][2] > 100)
    desktop.click("UI", -13, 116)
    desktop.screenshot("nothing_selected")
    desktop.click("WINDOW", 450, 430)
    desktop.wait("the metaball", lambda state: state["active"] == "Mball")
    desktop.point(*BAKE)
    desktop.screenshot("tooltip", settle=3)

    desktop.click(*BAKE)
    desktop.wait("progress", lambda state: state["stage"] == "Tracking" and state["done"] > 1)
    desktop.screenshot("progress", settle=0.2)
    check(engine_processes(folder), "the bake runs in another process")
    started = time.monotonic()
    desktop.press("Escape")
    desktop.wait("the cancel", lambda state: not state["stage"])
    seconds = time.monotonic() - started
    desktop.idle()
    check(seconds < 1 and not desktop.state()["points"], f"Esc cancels in {seconds:.2f} s")
    check(not engine_processes(folder), "no process is left")
    check(desktop.state()["frame"] == 5, "the user's frame is back")
    desktop.screenshot("cancelled")

    desktop.clicks = 0
    desktop.click(*BAKE)
    wait_for_bake(desktop)
    desktop.wait("particles", lambda state: state["points"])
    desktop.screenshot("baked")
    desktop.click(*PLAY)
    desktop.wait("playback", lambda state: state["playing"] and state["frame"] > 10)
    check(desktop.clicks == 2, "Bake and Play are two clicks; opening the tab is the third")
    desktop.click(*PLAY)
    desktop.wait("the pause", lambda state: not state["playing"])


def undo_and_redo(desktop):
    desktop.point("WINDOW", 200, 700)
    desktop.press("ctrl+z")
    desktop.wait("the undo", lambda state: state["points"] == 0)
    desktop.press("ctrl+shift+z")
    desktop.wait("the redo", lambda state: state["points"])
    check(True, "undo takes the bake away, and redo brings it back")


def colours_and_texture(desktop):
    desktop.click("HEADER", -60, 13)
    desktop.wait("Material Preview", lambda state: state["shading"] == "MATERIAL")
    desktop.point("WINDOW", 200, 700)
    desktop.screenshot("panel", settle=5)
    desktop.click("UI", 140, desktop.first_blue() - 61)
    desktop.wait("the worst frame", lambda state: state["color_by"] == ["FAULTS"])
    desktop.screenshot("worst_frame", settle=3)
    desktop.click(*STICKY_TEXTURE)
    wait_for_bake(desktop)
    check("KVF Sticky Checker" in desktop.state()["materials"], "one button makes a sticky texture")
    desktop.screenshot("sticky_texture", settle=5)
    desktop.click(*KEEP_MY_TEXTURE)
    desktop.wait("the copy", lambda state: "Material Sticky" in state["materials"])
    check(not desktop.state()["errors"], "another keeps the source's own")
    desktop.click("HEADER", -80, 13)


def bad_formula(desktop):
    desktop.click("UI", 140, desktop.first_blue())
    desktop.screenshot("out_of_date")
    desktop.click("UI", 140, desktop.first_blue() + 23)
    desktop.idle()
    desktop.press("ctrl+a")
    desktop.type("x^2 + sinn(y) + z^2 = 1")
    desktop.press("Return")
    desktop.click(*BAKE)
    desktop.wait("the message", lambda state: state["errors"])
    desktop.screenshot("bad_formula")
    check("sinn" in desktop.state()["errors"][0], "a bad formula is named")
    desktop.point("WINDOW", 200, 700)
    desktop.click("UI", 60, desktop.first_blue())


def background_script(blender, environment, folder):
    script = HERE.parents[2] / "blender_addon" / "scripts" / "bake_and_render.py"
    command = [blender, "--background", "--python-exit-code", "1", "--python", script]
    command += ["--", "capsule", folder / "background.png"]
    subprocess.run(command, env=environment, check=True, timeout=600, stdout=subprocess.DEVNULL)
    check((folder / "background.png").exists(), "blender --background bakes and renders")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.blender.window", description=__doc__)
    parser.add_argument("zip", type=Path, help="what `python build.py extension` wrote")
    parser.add_argument("--blender", default=shutil.which("blender") or HERE / "debian_blender.sh")
    parser.add_argument("--out", type=Path, default=Path("out/window"))
    arguments = parser.parse_args()
    blender, folder = arguments.blender, arguments.out.resolve()
    private = {"BLENDER_USER_RESOURCES": "profile", "KVF_CACHE": "cache", "TMPDIR": "temporary"}
    for name in private.values():
        shutil.rmtree(folder / name, ignore_errors=True)
        (folder / name).mkdir(parents=True)
    environment = os.environ | {key: str(folder / name) for key, name in private.items()}
    environment.pop("PYTHONPATH", None)

    install = [blender, "--command", "extension", "install-file", "-r", "user_default", "-e"]
    subprocess.run([*install, arguments.zip.absolute()], env=environment, check=True, timeout=600)
    with blender_window(blender, environment, folder) as desktop:
        first_bake(desktop, folder)
        undo_and_redo(desktop)
        colours_and_texture(desktop)
        bad_formula(desktop)
        desktop.click(*BAKE)
        desktop.wait("another bake", lambda state: state["stage"] == "Tracking")
        running = engine_processes(folder)
    _, left = psutil.wait_procs(running, timeout=15)
    check(running and not left, "the engine ends when Blender is killed")
    check("Traceback" not in (folder / "blender.log").read_text(), "there was no traceback")
    background_script(blender, environment, folder)


if __name__ == "__main__":
    main()
