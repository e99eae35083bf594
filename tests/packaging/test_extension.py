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
from email import message_from_bytes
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
from blender_addon.packaging.wheels import dependency_wheels, this_platform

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
    assert needed - set(found) == {"numpy", "libigl"}
    assert set(found.values()) == {1}


def test_the_windows_zip_has_what_its_wheels_need_there():
    windows = {"sys_platform": "win32", "platform_system": "Windows", "os_name": "nt", "extra": ""}
    wheels = dependency_wheels(Path(sys.executable), "windows-x64")
    have = {"numpy", *(parse_wheel_filename(wheel.name)[0] for wheel in wheels)}
    for wheel in wheels:
        with zipfile.ZipFile(wheel) as opened:
            metadata = opened.read(next(n for n in opened.namelist() if n.endswith("/METADATA")))
        for needed in map(Requirement, message_from_bytes(metadata).get_all("Requires-Dist", [])):
            if needed.marker is None or needed.marker.evaluate(windows):
                assert canonicalize_name(needed.name) in have, wheel.name


def test_only_the_core_of_libigl_is_passed_on(archive):
    wheels = [wheel.removeprefix("./") for wheel in wheels_in(archive) if "igl" in wheel]
    assert len(wheels) == 2
    for name in wheels:
        with zipfile.ZipFile(io.BytesIO(archive.read(name))) as wheel:
            files = wheel.namelist()
            record = wheel.read(next(f for f in files if f.endswith("RECORD"))).decode()
        code = sorted(file.split(".")[0] for file in files if ".dist-info/" not in file)
        assert code == ["kvf_igl/__init__", "kvf_igl/pyigl_core"]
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


def older(archive, path):
    """The extension at an earlier version, whose engine can do nothing."""
    wheel = io.BytesIO()
    with zipfile.ZipFile(wheel, "w") as files:
        files.writestr("kvf_engine/__init__.py", "")
        files.writestr("kvf_engine/errors.py", "")
        files.writestr("kvf_engine-0.0.1.dist-info/RECORD", "kvf_engine/__init__.py,,\n")
    manifest = archive.read("blender_manifest.toml").decode().partition("schema_version")
    name = "wheels/kvf_engine-0.0.1-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as files:
        head = f'version = "0.0.1"\nwheels = ["./{name}"]\n'
        files.writestr("blender_manifest.toml", head + "".join(manifest[1:]))
        files.writestr("__init__.py", "import kvf_engine.errors\nregister = unregister = tuple")
        files.writestr(name, wheel.getvalue())
    return path


def test_the_zip_replaces_an_older_one_and_bakes_without_a_restart(archive, bare_bpy, tmp_path):
    profile = tmp_path / "Größe 流体 & x"
    profile.mkdir()
    (tmp_path / "sphere.toml").write_text(SCENE)
    script = Path(__file__).with_name("install_and_bake.py")
    archives = [older(archive, tmp_path / "older.zip"), archive.filename]
    done = subprocess.run(
        [bare_bpy, "-I", script, tmp_path / "sphere.toml", *archives],
        cwd=tmp_path,
        env=os.environ | {"BLENDER_USER_RESOURCES": str(profile), "PYTHONPATH": ""},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert "REPORT" in done.stdout, done.stdout + done.stderr
    report = json.loads(done.stdout.split("REPORT")[1].splitlines()[0])
    assert report["had"] == []
    assert not report["has igl"]  # which would displace another extension's
    assert Path(report["numpy"]).samefile(np.__file__)
    for name in ("scipy", "kvf_igl", "kvf_engine"):
        assert Path(report[name]).resolve().is_relative_to(profile.resolve())
    moved = np.subtract(report["frame 5"], report["frame 1"])
    np.testing.assert_allclose(moved, [[0.5, 0, 0]] * 200, atol=2e-3)
