"""The paper's capsule against NGSolve."""

import numpy as np
import pytest

import kvf_engine as kvf
from tests.shapes import REFERENCE, Flight, capsule, rms

NGSOLVE = dict(np.load(REFERENCE / "capsule.npz"))
TIMES = np.linspace(0, 1, 61)
SETTINGS = {"bounds": ([-1.5] * 3, [1.5] * 3), "cell_size": 0.0875}


@pytest.mark.parametrize("seed", range(4))
def test_any_pose_reaches_the_converged_positions(seed):
    pose = Flight(seed=seed)

    def phi(points, t):
        return capsule(pose.to_shape(points, 0), t)

    result = kvf.track(phi, pose.to_world(NGSOLVE["seeds"], 0), TIMES, **SETTINGS)
    assert result.alive.all()
    assert rms(pose.to_shape(result.positions[-1], 0) - NGSOLVE["converged"]) < 0.004
    assert max(np.abs(phi(p, t)).max() for p, t in zip(result.positions, TIMES, strict=True)) < 1e-6


def test_the_papers_scheme_reaches_the_papers_positions():
    paper = {"method": "saddle", "integrator": "euler", "project": False}
    result = kvf.track(capsule, NGSOLVE["seeds"], TIMES, **paper, **SETTINGS)
    assert rms(result.positions[-1] - NGSOLVE["euler"]) < 0.005
    assert result.surface_distance[-1] == pytest.approx(0.0045, rel=0.2)


@pytest.mark.parametrize("options", [{"integrator": "heun"}, {"integrator": "rk4"}, {"band": 0.05}])
def test_other_settings_agree(options):
    result = kvf.track(capsule, NGSOLVE["seeds"], TIMES[::6], **options, **SETTINGS)
    assert rms(result.positions[-1] - NGSOLVE["converged"]) < 0.008


def test_matching_agrees():
    result = kvf.track(capsule, NGSOLVE["seeds"], TIMES[::12], method="matching", **SETTINGS)
    assert rms(result.positions[-1] - NGSOLVE["converged"]) < 0.04


@pytest.mark.parametrize(("method", "distortion"), [("auto", 0.118), ("normal", 0.458)])
def test_distortion(method, distortion):
    result = kvf.track(capsule, NGSOLVE["seeds"][4800:], TIMES, method=method, **SETTINGS)
    assert result.distortion == pytest.approx(distortion, abs=0.01)


def test_the_shipped_scene_has_the_papers_seeds():
    scene = kvf.load_scene("capsule")
    result = kvf.track(scene.surface, scene.seeds, [0.0], **SETTINGS)
    assert rms(result.positions[0] - NGSOLVE["seeds"][:4800]) < 0.003
