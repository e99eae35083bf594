"""The shot of version 1's sample, with UVs and bones."""

from pathlib import Path

from kvf_engine.wrap.store import read_wrap


def test_the_wrap():
    wrap = read_wrap(Path(__file__).with_name("wrap_v2.npz"))
    assert [list(each.frames) for each in wrap.segments] == [[0, 1], [3, 4, 5]]
    assert [each.layout.uvs.shape for each in wrap.segments] == [(180, 2)] * 2
    assert 0 < wrap.bone_error < 0.005
