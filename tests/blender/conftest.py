import os

import pytest

bpy = pytest.importorskip("bpy")


@pytest.fixture(scope="session")
def _registered():
    import blender_addon

    blender_addon.register()
    yield
    blender_addon.unregister()  # bpy 4.5 hangs at exit otherwise


@pytest.fixture(autouse=True)
def scene(_registered):
    """An empty file, whose scene has the frames 1 to 5."""
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.context.scene.frame_end = 5
    return bpy.context.scene


@pytest.fixture
def children():
    """Gives the living processes that have a bake's folder as their working directory."""
    import psutil

    def find():
        folder = os.path.realpath(bpy.app.tempdir)
        processes = psutil.process_iter(["cwd"])
        return [each for each in processes if (each.info["cwd"] or "").startswith(folder)]

    return find
