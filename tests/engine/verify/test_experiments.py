"""`kvf verify --quick`: each of the paper's claims, with its rate."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import skfem
from PIL import Image

from kvf_engine.cli import main
from kvf_engine.fem.assembly import assemble
from kvf_engine.fem.domain import as_domain
from kvf_engine.fem.general import general_data
from kvf_engine.verify import ellipse, stability
from kvf_engine.verify.experiments import EXPERIMENTS, write_reports
from kvf_engine.verify.report import Check, Report

REFERENCE = Path(__file__).parents[2] / "reference" / "deforming_ellipse.json"


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_checks_hold_and_the_figures_draw(name, tmp_path):
    report = EXPERIMENTS[name](True)
    assert report.checks
    assert report.failures == []
    page = write_reports([report], tmp_path).read_text(encoding="utf-8")
    for figure in report.figures:
        assert f"({figure}.png)" in page
        with Image.open(tmp_path / f"{figure}.png") as image:
            assert np.ptp(np.asarray(image.convert("RGB")), axis=2).mean() > 0.5


@pytest.mark.parametrize("hole", ellipse.PEERS)
def test_the_shipped_figures_are_ngsolves(hole):
    reference, peer = json.loads(REFERENCE.read_text())[hole], ellipse.PEERS[hole]
    assert peer.energy == reference["energy"]
    assert peer.multiplier_norm == reference["multiplier_h1_norm"]
    np.testing.assert_allclose(ellipse.PROBES, reference["points"], atol=1e-6)
    np.testing.assert_array_equal(peer.velocity, np.dot(reference["velocity"], [1, 1j]))


def test_the_stability_constants_of_a_constant_direction():
    """On the unit square the softest free motion is cos(πx) e₂, and b is the H¹ product itself."""
    data = partial(general_data, (1, 0), 0, t=0.0, length=1.0)
    system = assemble(as_domain(skfem.MeshTri().refined(3), 2), data, 4)
    assert stability.inf_sup(system) == pytest.approx(1)
    assert stability.ellipticity(system) == pytest.approx(2 * np.pi**2 / (1 + np.pi**2), rel=1e-4)


def test_the_command_prints_what_it_writes(tmp_path, capsys):
    assert main(["verify", "kernels", "--quick", "--out", str(tmp_path / "new")]) == 0
    printed = capsys.readouterr().out
    assert "2 of 2 checks hold" in printed
    assert printed.split("\n\n")[2] in (tmp_path / "new" / "report.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("value", [2.0, float("nan")])
def test_a_failed_check_fails_the_command(value, tmp_path, capsys, monkeypatch):
    report = Report("Wrong", [], [Check("small", value, high=1)])
    monkeypatch.setitem(EXPERIMENTS, "kernels", lambda quick: report)
    assert main(["verify", "kernels", "--out", str(tmp_path)]) == 1
    assert "Failed: Wrong: small" in capsys.readouterr().err


def test_bad_arguments_are_refused_before_any_work(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["verify", "kernels", "disk", "--out", str(tmp_path)]) == 2
    assert main(["verify", "--out", str(tmp_path / "file")]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "disc, square" in printed.err
    assert "Cannot make the folder" in printed.err


def test_the_help_names_every_experiment(capsys):
    with pytest.raises(SystemExit):
        main(["verify", "--help"])
    printed = capsys.readouterr().out
    assert all(name in printed for name in EXPERIMENTS)
