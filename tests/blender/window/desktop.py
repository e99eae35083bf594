"""A Blender window on a virtual screen, worked with the mouse and the keyboard."""

import json
import os
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from PIL import Image

WIDTH, HEIGHT = 1400, 1000
PATIENCE = 120  # seconds


class Desktop:
    def __init__(self, environment, folder):
        self._environment, self._folder = environment, folder
        self.clicks = self._pictures = 0

    def state(self):
        report = self._folder / "state.json"
        return json.loads(report.read_text()) if report.exists() else {}

    def wait(self, what, condition):
        started = time.monotonic()
        while not ((state := self.state()) and condition(state)):
            if time.monotonic() - started > PATIENCE:
                self.screenshot("stuck")
                raise SystemExit(f"Waited in vain for {what}: {state}")
            time.sleep(0.02)

    def idle(self):
        """Until Blender has drawn what came before, however slow the machine is."""
        tick = self.state()["tick"]
        self.wait("Blender", lambda state: state["tick"] > tick + 4)

    def point(self, region, x, y):
        """From the region's top left corner, or from its right edge if x is negative."""
        left, top, width, _ = self.state()["regions"][region]
        for nudge in (1, 0):  # Blender highlights a button only once the pointer moves on it
            self._run("xdotool", "mousemove", left + x % width + nudge, top + y)
            self.idle()

    def click(self, region, x, y):
        self.point(region, x, y)
        self._run("xdotool", "click", 1)
        self.clicks += 1

    def first_blue(self):
        """How far down the sidebar its first highlighted button is; notes above it come and go."""
        self.idle()
        self._run("import", "-window", "root", self._folder / "scratch.png")
        left, top, width, height = self.state()["regions"]["UI"]
        with Image.open(self._folder / "scratch.png") as picture:
            sidebar = np.array(picture.convert("RGB"), int)[top : top + height, left : left + width]
        (self._folder / "scratch.png").unlink()
        return 9 + int(np.argmax((sidebar[..., 2] - sidebar[..., 0] > 90).sum(axis=1) > 50))

    def press(self, *keys):
        self._run("xdotool", "key", "--delay", 100, *keys)

    def type(self, text):
        self._run("xdotool", "type", "--delay", 50, text)

    def screenshot(self, name, settle=1.5):
        time.sleep(settle)
        self._pictures += 1
        path = self._folder / f"{self._pictures:02d}_{name}.png"
        self._run("import", "-window", "root", path)
        return path

    def _run(self, *command):
        subprocess.run(list(map(str, command)), env=self._environment, check=True, timeout=60)


@contextmanager
def blender_window(blender, environment, folder):
    (folder / "state.json").unlink(missing_ok=True)
    with ExitStack() as stack:
        command = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{WIDTH}x{HEIGHT}x24", "-dpi", "100"]
        screen = stack.enter_context(_running(command, stdout=subprocess.PIPE, text=True))
        environment = {**environment, "DISPLAY": f":{screen.stdout.readline().strip()}"}
        environment.pop("WAYLAND_DISPLAY", None)
        command = [blender, "--window-geometry", "0", "0", str(WIDTH), str(HEIGHT), "--python"]
        command += [Path(__file__).with_name("observer.py"), "--", folder / "state.json"]
        log = stack.enter_context((folder / "blender.log").open("w"))
        stack.enter_context(_running(command, env=environment, stdout=log, stderr=log))
        yield Desktop(environment, folder)


@contextmanager
def _running(command, **options):
    with subprocess.Popen(list(map(os.fspath, command)), **options) as process:
        try:
            yield process
        finally:
            process.terminate()
