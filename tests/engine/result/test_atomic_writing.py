import os
import subprocess
import sys
from pathlib import Path

import pytest

from kvf_engine.errors import InputError
from kvf_engine.files.atomic import replacing, replacing_many, together

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")

STALLED_WRITER = """
import sys
from kvf_engine.files.atomic import replacing
with replacing(sys.argv[1]) as temporary:
    temporary.write_text("half")
    print(flush=True)
    input()
"""

WRITER_OUT_OF_SPACE = """
import resource, sys
import numpy as np
from kvf_engine.result.frame import ParticleFrame
from kvf_engine.result.store import write_frames
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
points = np.zeros((1000, 3))
frames = (ParticleFrame(t, points, np.ones(1000, bool), points, 0, 0) for t in range(9))
write_frames(frames, sys.argv[1])
"""


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "Größe 流体 [1] & x.npz"
    path.write_text("old")
    return path


def write(path, text):
    with replacing(path) as temporary:
        temporary.write_text(text)


def test_litter_is_cleared_once_its_writer_is_dead_and_no_sooner(old):
    command = [sys.executable, "-c", STALLED_WRITER, old]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert old.read_text() == "old"
        write(old, "second")
        writer.kill()
    assert old.read_text() == "second"
    assert len(list(old.parent.iterdir())) == 2
    write(old, "third")
    assert list(old.parent.iterdir()) == [old]


@posix_only
def test_running_out_of_space_keeps_the_old_file(old):
    command = [sys.executable, "-c", WRITER_OUT_OF_SPACE, old]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert "InputError: Cannot write" in done.stderr.splitlines()[-1]
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_a_bad_place_is_named_before_any_work(old):
    places = {
        old.parent: "is a folder",
        old.parent / "a" / "b": "no folder",
        old / "c": "no folder",
    }
    for place, message in places.items():
        with pytest.raises(InputError, match=message), replacing(place):
            pytest.fail("the work began")


@posix_only
def test_links_and_permissions_survive(old):
    old.chmod(0o640)
    link = old.with_name("link")
    link.symlink_to(old)
    write(link, "new")
    assert (link.is_symlink(), old.read_text(), old.stat().st_mode & 0o777) == (True, "new", 0o640)


@pytest.mark.parametrize("name", [".hidden", "x" * 250])
def test_awkward_names(tmp_path, name):
    write(tmp_path / name, "new")
    assert (tmp_path / name).read_text() == "new"


def test_a_sequence_that_fails_replaces_nothing(old):
    def write_two():
        with replacing_many(old) as folder:
            (folder / old.name).write_text("new")
            (folder / "taken").write_text("new")

    old.with_name("taken").mkdir()
    with pytest.raises(InputError, match="is a folder"):
        write_two()
    assert old.read_text() == "old"


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_is_held_open_undoes_the_moves_before_it(old, monkeypatch, has_links):
    fresh, held, replace = old.with_name("fresh"), old.with_name("held"), Path.replace

    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    def write_all():
        with together():
            for path in (old, fresh, held):
                write(path, "new")
            assert old.read_text() == "old"

    monkeypatch.setattr(Path, "replace", lambda a, b: (refuse if b == held else replace)(a, b))
    monkeypatch.setattr(os, "link", os.link if has_links else refuse)
    with pytest.raises(InputError, match="held: Access is denied"):
        write_all()
    assert (list(old.parent.iterdir()), old.read_text()) == ([old], "old")
    monkeypatch.setattr(Path, "replace", replace)
    write_all()
    assert [path.read_text() for path in old.parent.iterdir()] == ["new"] * 3
