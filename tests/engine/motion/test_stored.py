"""A motion is found once. What is read back must be what was found, for every way to find one."""

from contextlib import closing
from itertools import islice

import numpy as np
import pytest

import kvf_engine as kvf
from kvf_engine.motion import choice
from kvf_engine.motion.known import carried
from kvf_engine.motion.stored import Motion
from kvf_engine.options import Options
from kvf_engine.scene import scene_from_table
from kvf_engine.shot.planning import plan_shot
from kvf_engine.solving.records import Records
from tests.engine.tracker.test_guides import (
    BALL,
    EGG,
    GUIDES,
    moved,
    pose,
    remeshed_egg,
    rig,
    rolling,
    with_velocities,
)
from tests.rigs import sequence

BALLS = [{"keys": [{"time": t, "location": [t * side, 0, 0]} for t in (0, 5)]} for side in (0, 0.2)]


def swelling():
    still = (remeshed_egg(t, spin=0, speed=0) for t in range(6))
    return sequence([(moved(v * (1 + 0.03 * t), pose(t)), f) for t, (v, f) in enumerate(still)])


WAYS = {
    "least strain": lambda: ("(x - t / 9)^2 + 2 y^2 + z^2 - 1", "auto"),
    "a field on a formula": lambda: (BALL, {"velocity": ["-y / 9", "x / 9", "0"]}),
    "a field on meshes": lambda: (rolling(), {"velocity": ["0.15 + 0.4z", 0, "0.06t - 0.4x"]}),
    "elements": lambda: (scene_from_table({"surface": {"metaballs": BALLS}}, ".").surface, "auto"),
    "own vertices": lambda: (sequence(rig()), "auto"),
    "velocities": lambda: (with_velocities(6, 1), "auto"),
    "keys": lambda: (rolling(axes=EGG), "none"),
    "within an object": lambda: (swelling(), GUIDES["transform"]()),
    **{
        kind: lambda kind=kind: (rolling(), GUIDES[kind]())
        for kind in ("meshes", "markers", "blob", "transform")
    },
}


def tracked(way, cache, seeds=60, **options):
    surface, guide = WAYS[way]()
    options |= {"guide": guide, "cache": cache, "cell_size": 0.25, "workers": 1}
    return kvf.track(surface, seeds, range(6), **options)


def forbid_finding(monkeypatch):
    monkeypatch.setattr(choice, "choose", lambda *_: pytest.fail("the motion was found again"))


@pytest.mark.parametrize("way", WAYS)
def test_a_motion_is_found_once_and_read_back_whole(way, tmp_path, monkeypatch):
    found = tracked(way, tmp_path, attributes=True)
    forbid_finding(monkeypatch)
    read = tracked(way, tmp_path, attributes=True)
    for name in ("positions", "alive", "orientations", "energy", "confidence", "guide", "warnings"):
        np.testing.assert_array_equal(getattr(read, name), getattr(found, name))
    assert tracked(way, tmp_path, 25, project=False).positions.shape == (6, 25, 3)


@pytest.mark.parametrize("way", ["least strain", "keys", "velocities", "meshes"])
def test_a_run_that_was_stopped_goes_on_from_there(way, tmp_path, monkeypatch):
    whole = tracked(way, None)
    surface, guide = WAYS[way]()
    options = Options(guide=guide, cache=tmp_path, cell_size=0.25, workers=1)
    with closing(Motion(plan_shot(surface, range(6), options), options).steps()) as steps:
        assert len(list(islice(steps, 2))) == 2
    checked, check = [], carried._advice
    monkeypatch.setattr(carried, "_advice", lambda *each: checked.append(1) or check(*each))
    np.testing.assert_array_equal(tracked(way, tmp_path).positions, whole.positions)
    assert len(checked) == 3 * (way == "meshes")
    forbid_finding(monkeypatch)
    np.testing.assert_array_equal(tracked(way, tmp_path).positions, whole.positions)


def test_any_entry_may_be_lost(tmp_path):
    whole = tracked("meshes", tmp_path)
    for entry in sorted(tmp_path.iterdir())[::2]:
        entry.write_bytes(b"")
        np.testing.assert_array_equal(tracked("meshes", tmp_path).positions, whole.positions)


def test_another_frame_guide_or_setting_is_another_motion():
    def digest(meshes=None, guide="auto", **options):
        options = Options(guide=guide, **options)
        return Motion(plan_shot(sequence(meshes or rig()), range(6), options), options).digest

    nudged = [*rig()[:5], (rig()[5][0] + 1e-9, rig()[5][1])]
    others = [digest(nudged), digest(guide="none"), digest(cell_size=0.3), digest()]
    others += [digest(guide={"meshes": meshes}) for meshes in (rig(), nudged)]
    assert len(set(others)) == len(others)
    assert digest(keep_even=True, loop=True, workers=2) == digest()
    assert digest(guide=lambda points, t: points) is None


@pytest.mark.parametrize(
    "layout",
    [
        '["function", "os:getcwd"]',
        '["function", "kvf_engine.motion.stored:Pool"]',
        '["kvf_engine.surface.python_file:PythonFile", "", "", "", [], 1, 1]',
    ],
)
def test_a_record_builds_only_plain_data(layout):
    records = Records(("kvf_engine.motion.",), lambda _: None, lambda _: None)
    with pytest.raises(TypeError, match="not plain data"):
        records.read({"layout": np.frombuffer(layout.encode(), np.uint8)})
