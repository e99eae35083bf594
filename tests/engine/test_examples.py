"""Runs the examples of README.md and docs/, each page from top to bottom in an empty folder.

A `toml` block is loaded as a scene, a `python` block is run, and so are the `kvf` lines of a
shell block. On the line before a block, `<!-- file: NAME -->` saves it under that name, and
`<!-- not run: REASON -->` has only its syntax, keys and flags checked.
"""

import re
import shlex
import textwrap
import tomllib
from contextlib import redirect_stdout, suppress
from pathlib import Path

import pytest

from kvf_engine.cli import commands
from kvf_engine.scene import load_scene, read_table

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(
    r"(?:<!-- (?P<mark>file|not run): (?P<detail>[^\n]*?) -->\s*\n)?"
    r"^ *```(?P<language>\w*)\n(?P<text>.*?)^ *```$",
    re.DOTALL | re.MULTILINE,
)
# The examples that releases taught. They must keep working, and are never rewritten.
RELEASED = sorted(ROOT.glob("tests/compatibility/examples_*/*.md"))
SHELLS = ("sh", "bash", "shell", "console")


def examples(page):
    blocks = BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [b for b in blocks if b["mark"] or b["language"] in ("toml", "python", *SHELLS)]


def check_scene(text, path, run):
    path.write_text(text, encoding="utf-8")
    read_table(path)
    if run and "surface" in tomllib.loads(text):
        assert len(load_scene(path, allow_python=True).times) > 0


def check_commands(text, run):
    for line in text.replace("\\\n", " ").splitlines():
        if not line.removeprefix("$ ").startswith("kvf "):
            continue
        command, _, target = line.removeprefix("$ ").partition(" > ")
        words = shlex.split(command, comments=True)[1:]
        printed = Path(target.split()[0] if target else "printed.txt")
        # --help and --version end by raising SystemExit.
        with printed.open("w", encoding="utf-8") as out, redirect_stdout(out), suppress(SystemExit):
            commands.parse(words)
            assert not run or commands.main(words) == 0, line


@pytest.mark.parametrize(
    "page",
    [
        page
        for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *RELEASED]
        if examples(page)
    ],
    ids=lambda page: f"{page.parent.name}/{page.name}",
)
def test_the_examples_work(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in examples(page):
        text, run = textwrap.dedent(block["text"]), block["mark"] != "not run"
        file = Path(block["detail"]) if block["mark"] == "file" else None
        if file:
            file.write_text(text, encoding="utf-8")
        if block["language"] == "toml":
            check_scene(text, file or Path("example.toml"), run)
        elif block["language"] == "python":
            code = compile(text, f"an example in {page.name}", "exec")
            # Scripts for Blender need the add-on, and are run by its own tests.
            if run and not file and not re.search(r"\bbpy\b", text):
                exec(code, names)
        elif block["language"] in SHELLS:
            check_commands(text, run)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        text = BLOCK.sub("", page.read_text(encoding="utf-8"))
        for file, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)(?:#([\w-]+))?\)", text):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert not broken
