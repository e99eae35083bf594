"""Artists' scenes through the built extension: a textured bake, beside the last release's."""

import json
import os
import subprocess
import sys

from tests.benchmarks.release import ROOT, extension_of, release_checkout

_SHOTS = ("ball", "wheel", "lava", "loop", "goo", "swarm", "fox", "cloth", "boolean", "heavy")


def shots():
    ours, theirs = extension_of(ROOT), extension_of(release_checkout())
    for shot in _SHOTS:
        if shot == "fox" and not os.environ.get("KVF_SAMPLE_DATA"):
            yield "fox: skipped, as KVF_SAMPLE_DATA is not set"
            continue
        now, before = _score(shot, ours), _score(shot, theirs, "--cost")
        figures = ", ".join(f"{name} {value}" for name, value in now.items())
        share = now["cpu"] / before["cpu"]
        yield f"{shot}: {share:.2f} of the release's {before['cpu']} s; {figures}"


def _score(*arguments):
    command = [sys.executable, "-m", "tests.shots.score_shot", *map(str, arguments)]
    done = subprocess.run(
        command, cwd=ROOT, capture_output=True, text=True, check=True, timeout=1800
    )
    return json.loads(done.stdout.splitlines()[-1])


CASES = (shots,)
