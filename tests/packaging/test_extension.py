"""The zip holds what it should, and is all that a new Blender needs."""

import io
import json
import os
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from collections import Counter
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

from blender_addon.packaging.commands import TaskError, project_metadata
from blender_addon.packaging.environment import python_in
from blender_addon.packaging.extension import build_extensions
from blender_addon.packaging.libigl import keep_core
from blender_addon.packaging.wheels import this_platform

SCENE = """
surface = { formula = "(x - t/2)^2 + y^2 + z^2 - 1", bounds = [[-2, -2, -2], [2, 2, 2]] }
time = { start = 0, end = 1, steps = 4 }
particles = { count = 200 }
solver = { cell_size = 0.2, workers = 2 }
"""


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    (path,) = build_extensions(
        Path(sys.executable), [this_platform()], tmp_path_factory.mktemp("dist")
    )
    with zipfile.ZipFile(path) as opened:
        yield opened


def wheels_in(archive):
    return tomllib.loads(archive.read("blender_manifest.toml").decode())["wheels"]


def runs_on(tag, minor):
    if tag.abi == "abi3":
        return int(tag.interpreter.removeprefix("cp3")) <= minor
    return tag.interpreter in ("py3", f"cp3{minor}")


@pytest.mark.parametrize("minor", [11, 13])
def test_each_python_gets_each_dependency_once_and_never_numpy(archive, minor):
    parsed = [parse_wheel_filename(Path(wheel).name) for wheel in wheels_in(archive)]
    found = Counter(name for name, _, _, tags in parsed if any(runs_on(t, minor) for t in tags))
    needed = {canonicalize_name(Requirement(r).name) for r in project_metadata()["dependencies"]}
    assert needed - set(found) == {"numpy"}
    assert set(found.values()) == {1}


def test_only_the_core_of_libigl_is_passed_on(archive):
    wheels = [wheel.removeprefix("./") for wheel in wheels_in(archive) if "libigl" in wheel]
    assert len(wheels) == 2
    for name in wheels:
        with zipfile.ZipFile(io.BytesIO(archive.read(name))) as wheel:
            files = wheel.namelist()
            record = wheel.read(next(f for f in files if f.endswith("RECORD"))).decode()
        code = sorted(file.split(".")[0] for file in files if ".dist-info/" not in file)
        assert code == ["igl/__init__", "igl/pyigl_core"]
        assert any(file.endswith("LICENSE.MPL2") for file in files)
        assert sorted(line.split(",")[0] for line in record.splitlines()) == sorted(files)


def test_a_libigl_whose_core_needs_the_rest_stops_the_build(tmp_path):
    with zipfile.ZipFile(tmp_path / "libigl.whl", "w") as wheel:
        wheel.writestr("igl/__init__.py", "from .pyigl_core import *")
        wheel.writestr("igl/pyigl_core.pyd", "triangulateio")
    with pytest.raises(TaskError, match="licences"):
        keep_core(tmp_path / "libigl.whl")


def link_with_dependencies(name, packages):
    """Make an installed package visible in another environment, without copying a gigabyte."""
    installed = distribution(name)
    for top in {file.parts[0] for file in installed.files} - {"..", "__pycache__"}:
        if not (packages / top).exists():
            (packages / top).symlink_to(installed.locate_file(top))
    for requirement in map(Requirement, installed.requires or []):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            link_with_dependencies(requirement.name, packages)


@pytest.fixture
def bare_bpy(tmp_path):
    """A Python with bpy and what bpy brings, as Blender has."""
    folder = tmp_path / "blender"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True, timeout=60)
    packages = sysconfig.get_path("purelib", "venv", {"base": folder, "platbase": folder})
    link_with_dependencies("bpy", Path(packages))
    return python_in(folder)


def test_a_clean_profile_installs_the_zip_and_bakes(archive, bare_bpy, tmp_path):
    profile = tmp_path / "Größe 流体 & x"
    profile.mkdir()
    (tmp_path / "sphere.toml").write_text(SCENE)
    script = Path(__file__).with_name("install_and_bake.py")
    done = subprocess.run(
        [bare_bpy, "-I", script, archive.filename, tmp_path / "sphere.toml"],
        cwd=tmp_path,
        env=os.environ | {"BLENDER_USER_RESOURCES": str(profile), "PYTHONPATH": ""},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert "REPORT" in done.stdout, done.stdout + done.stderr
    report = json.loads(done.stdout.split("REPORT")[1].splitlines()[0])
    assert report["had"] == []
    assert Path(report["numpy"]).samefile(np.__file__)
    for name in ("scipy", "igl", "kvf_engine"):
        assert Path(report[name]).resolve().is_relative_to(profile.resolve())
    moved = np.subtract(report["frame 5"], report["frame 1"])
    np.testing.assert_allclose(moved, [[0.5, 0, 0]] * 200, atol=2e-3)
