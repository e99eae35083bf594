"""Programs that read game assets: Khronos's validator, and Chromium with three.js."""

import json
import os
import queue
import shutil
import signal
import subprocess
import tempfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest


def output_of(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def node_module(name):
    folder = os.environ.get("KVF_NODE_MODULES")
    if not folder or not shutil.which("node"):
        pytest.skip("KVF_NODE_MODULES does not name a folder with npm's gltf-validator and three")
    return Path(folder, name)


def assert_valid_glbs(*paths):
    script = (
        "require(process.argv[1]).validateBytes(require('fs').readFileSync(process.argv[2]))"
        ".then(report => console.log(JSON.stringify(report.issues)))"
    )
    for path in paths:
        issues = json.loads(output_of("node", "-e", script, node_module("gltf-validator"), path))
        faults = [each for each in issues["messages"] if each["severity"] < 2]
        assert issues["numErrors"] == issues["numWarnings"] == 0, faults


def browse(page, folder):
    """The JSON that a page posts, when it is served from the folder with three.js beside it."""
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    shutil.copy(page, folder)
    (folder / "three").symlink_to(node_module("three"))
    posted = queue.SimpleQueue()

    class Handler(SimpleHTTPRequestHandler):
        def do_POST(self):
            posted.put(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(204)
            self.end_headers()

    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        command = [
            *(browser, "--headless", "--disable-quic", "--enable-unsafe-swiftshader"),
            *["--no-sandbox"] * is_root,  # or Chromium does not start
            *(f"--user-data-dir={profile}", "--no-first-run", "--enable-logging=stderr"),
            *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            f"http://127.0.0.1:{server.server_port}/{page.name}",
        ]
        with subprocess.Popen(command, start_new_session=True) as chromium:
            try:
                return json.loads(posted.get(timeout=120))
            finally:
                os.killpg(chromium.pid, signal.SIGKILL)
                server.shutdown()
