"""The scripts that the guide shows, and the demo."""

import re
import runpy
import sys

import bpy
import numpy as np
import pytest
from PIL import Image

from tests.blender.staging import ROOT, positions


@pytest.mark.parametrize("folder", ["docs", "tests/compatibility/examples_0.1"])
def test_the_guides_python(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    guide = (ROOT / folder / "guide.md").read_text(encoding="utf-8")
    [example] = re.findall(r"```python\n(.*?)```", guide, re.DOTALL)
    names = {}
    exec(example, names)
    assert len(positions(names["tracker"], 3)) == 500
    assert (tmp_path / "particles.usda").is_file()


def test_the_background_script(tmp_path, monkeypatch):
    (tmp_path / "ball.toml").write_text(
        '[surface]\nformula = "(x - 30 - t)^2 + y^2 + z^2 - 9"\n'
        "bounds = [[25, -4, -4], [36, 4, 4]]\n[time]\nsteps = 2\n[solver]\ncell_size = 1\n"
    )
    bpy.ops.wm.read_factory_settings()
    bpy.context.scene.render.resolution_x, bpy.context.scene.render.resolution_y = 240, 180
    bpy.context.scene.render.film_transparent = True
    arguments = ["blender", "--", str(tmp_path / "ball.toml"), str(tmp_path / "ball.png")]
    monkeypatch.setattr(sys, "argv", arguments)
    runpy.run_path(str(ROOT / "blender_addon" / "scripts" / "bake_and_render.py"))
    covered = np.array(Image.open(tmp_path / "ball.png"))[..., 3] > 0
    assert covered.mean() > 0.1
    assert not covered[[0, -1]].any()
    assert (tmp_path / "ball.blend").is_file()


def test_the_demo_shows_the_papers_result(tmp_path):
    from blender_addon.scripts.demo import run_demo

    run_demo(tmp_path, size=48, samples=1)
    for name in ("start", "normal", "near_isometric", "capsule"):
        picture = np.array(Image.open(tmp_path / f"{name}.png"), dtype=int)
        assert np.ptp(picture, axis=2).max() > 60, f"{name} has no colour"
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "capsule.blend"))
    converged = np.load(ROOT / "tests" / "reference" / "capsule.npz")["converged"][:4800]
    ours, baseline = (
        np.sqrt(3 * np.mean((positions(bpy.data.objects[name], 61) - converged) ** 2))
        for name in ("Near-Isometric", "Normal Velocity")
    )
    assert ours < 0.008
    assert baseline > 0.1
