"""The engine, installed into an empty environment, works away from the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from blender_addon.packaging.commands import ROOT
from blender_addon.packaging.environment import python_in
from blender_addon.packaging.wheels import engine_wheel


def run(*command, cwd=None):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    return python_in(folder)


def from_a_wheel(folder):
    return engine_wheel(Path(sys.executable), folder)


def from_git(_):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy of the project is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [from_a_wheel, from_git])
def test_kvf_tracks_the_capsule(python, source, tmp_path):
    pip = [sys.executable, "-m", "pip", "--python", python]
    run(*pip, "uninstall", "--yes", "kvf-engine")
    run(*pip, "install", "--no-compile", source(tmp_path))
    where = run(python, "-c", "import kvf_engine; print(kvf_engine.__file__)", cwd=tmp_path)
    assert Path(where.strip()).resolve().is_relative_to(python.parents[1].resolve())

    run(python.with_name("kvf"), "track", "capsule", "--out", "capsule.npz", cwd=tmp_path)
    with np.load(tmp_path / "capsule.npz") as result:
        assert result["positions"].shape == (61, 4800, 3)
        assert result["alive"].all()
