"""Artists' scenes through the built extension: a textured bake, with the release's figures."""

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
        now, before = _score(shot, ours), _score(shot, theirs)
        figures = ", ".join(f"{name} {value} ({before[name]})" for name, value in now.items())
        share = now["cpu"] / before["cpu"]
        yield f"{shot}: {share:.2f} of the release's time; {figures}"


def domain():
    zips = map(extension_of, (ROOT, release_checkout()))
    ours, theirs = (_score(each, module="liquids.score_domain") for each in zips)
    yield f"slip {ours['slip']} % ({theirs['slip']})"
    for name in ("cpu", "added_ms"):
        yield f"{name}: {ours[name] / theirs[name]:.2f} of the release's {theirs[name]}"
    yield f"another count: {ours['again'] / ours['cpu']:.2f} of the first bake"


def _score(*arguments, module="shots.score_shot"):
    command = [sys.executable, "-m", f"tests.{module}", *map(str, arguments)]
    done = subprocess.run(
        command, cwd=ROOT, capture_output=True, text=True, check=True, timeout=1800
    )
    return json.loads(done.stdout.splitlines()[-1])


CASES = (shots, domain)
