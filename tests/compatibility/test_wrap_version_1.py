"""The sample of a wrap's file: a ball that moves, a frame with no surface, and then an egg."""

from pathlib import Path

import numpy as np
import pytest

from kvf_engine.wrap.store import read_wrap


def test_the_wrap():
    wrap = read_wrap(Path(__file__).with_name("wrap_v1.npz"))
    ball, egg = wrap.segments
    assert (ball.frames, egg.frames, len(ball.faces)) == (range(2), range(3, 6), 60)
    assert np.linalg.norm(ball.at(0), axis=1) == pytest.approx(0.6, abs=0.05)
    assert (egg.at(5) - egg.at(3)).mean(axis=0) == pytest.approx([0.2, 0, 0.1], abs=0.01)
    assert np.isnan(wrap.misfits).any(axis=1).tolist() == [0, 0, 1, 0, 0, 0]
