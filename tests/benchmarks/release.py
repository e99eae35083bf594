"""The last release, as a peer. It is taken from the repository's history, and kept in dist/."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
COMMIT = "75914ff"


def release_checkout():
    folder = ROOT / "dist" / f"release-{COMMIT}"
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def extension_of(checkout):
    """The zip for this machine, built afresh."""
    command = [sys.executable, "build.py", "extension", "--no-setup"]
    subprocess.run(command, cwd=checkout, stdout=subprocess.DEVNULL, check=True)
    return max((checkout / "dist").glob("*.zip"), key=lambda path: path.stat().st_mtime)
