"""build.py says what to install when it cannot set itself up."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from blender_addon.packaging.commands import ROOT, TaskError
from blender_addon.packaging.environment import check_bpy, environment_folder


def test_another_python_is_told_which_to_install():
    as_3_12 = (
        "import runpy, sys; sys.version_info = (3, 12, 1); sys.argv = ['build.py', 'demo'];"
        "runpy.run_path('build.py', run_name='__main__')"
    )
    command = [sys.executable, "-c", as_3_12]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "3.11 and 3.13" in done.stderr
    assert done.stderr.endswith("python3.11 build.py demo\n")


def test_the_runner_needs_only_the_standard_library():
    command = [sys.executable, "-S", "-E", ROOT / "build.py", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    assert "{demo,test,windows,extension,benchmark}" in done.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux leaves these to the system")
def test_a_missing_system_library_is_named_with_its_package(tmp_path, monkeypatch):
    # The loader finds this first, and cannot use it.
    (tmp_path / "libXi.so.6").touch()
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(TaskError, match=r"(?s)library libXi\.so\.6.*apt-get install .*libxi6"):
        check_bpy(Path(sys.executable))


def test_the_environment_of_another_python_is_left_alone(tmp_path):
    major, minor = sys.version_info[:2]
    (tmp_path / ".venv").mkdir()
    settings = tmp_path / ".venv" / "pyvenv.cfg"
    settings.write_text(f"home = /usr/bin\nversion = {major}.{minor}.2\n")
    assert environment_folder(tmp_path).name == ".venv"
    settings.write_text("home = /usr/bin\nversion = 3.1.13\n")
    assert environment_folder(tmp_path).name == f".venv-{major}.{minor}"
