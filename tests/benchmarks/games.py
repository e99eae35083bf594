"""Bones against EA's Dem Bones, and what a splash costs as a vertex animation texture."""

import io
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from kvf_engine.cli.commands import main
from kvf_engine.wrap.skinning import fitted_rig
from tests.benchmarks.wrap import remeshed_clip, splash
from tests.vats import decoded_frames
from tests.wraps import distances, wrapped, write_scene

BONES, FACES = 32, 8000


def bones():
    for name in ("Fox_Walk", "CesiumMan"):
        with tempfile.TemporaryDirectory() as scratch, redirect_stdout(io.StringIO()):
            folder = Path(scratch)
            scene = write_scene(folder, remeshed_clip(name)[:48])
            wrapped(scene, f"--bones={BONES}", "-o", folder / "bones.glb")
            arrays = wrapped(scene, "-o", folder / "shapes.glb")
            sizes = [(folder / f"{form}.glb").stat().st_size for form in ("bones", "shapes")]
        vertices, faces = arrays["vertices"], arrays["faces"]
        started = time.process_time()
        rig = fitted_rig(vertices, faces, arrays["segments"][0, 2], BONES)
        seconds = time.process_time() - started
        peer_error, peer_seconds = _dem_bones(vertices, faces)
        yield (
            f"{name}: RMS {100 * rig.error(vertices):.3f} % in {seconds:.1f} s; Dem Bones "
            f"{100 * peer_error:.3f} % in {peer_seconds:.1f} s; {sizes[0] / 1e6:.2f} MB, which is "
            f"{sizes[0] / sizes[1]:.3f} of the morph targets' on {len(vertices)} frames"
        )


def _dem_bones(vertices, faces):
    import py_dem_bones

    vertices = vertices / np.linalg.norm(np.ptp(vertices[0], axis=0))
    peer = py_dem_bones.DemBones()
    peer.nF, peer.nV, peer.nS, peer.nB, peer.nnz = *vertices.shape[:2], 1, BONES, 4
    peer.fStart, peer.subjectID = np.array([0, peer.nF], "i4"), np.zeros(peer.nF, "i4")
    peer.u = np.asfortranarray(vertices[0].T)
    peer.v = np.asfortranarray(vertices.transpose(0, 2, 1).reshape(-1, peer.nV))
    peer.fv = faces.tolist()
    started = time.process_time()
    peer.compute()
    return peer.rmse(), time.process_time() - started


def vat():
    yield f"fluid_jet: {scored_vat(splash())}"


def scored_vat(meshes):
    with tempfile.TemporaryDirectory() as scratch, redirect_stdout(io.StringIO()):
        scene, out = write_scene(Path(scratch), meshes), Path(scratch, "vat")
        started = time.process_time()
        assert main(["vat", str(scene), f"--faces={FACES}", "--up=y", f"--out={out}"]) == 0
        seconds = (time.process_time() - started) / len(meshes)
        size = sum(each.stat().st_size for each in out.glob("*.png")) / FACES / len(meshes)
        frames = zip(decoded_frames(out), meshes, strict=True)
        figures = [distances(frame.positions, frame.faces, mesh) for frame, mesh in frames]
    mean, p99, _ = np.max(figures, axis=0)
    return (
        f"on the worst frames, mean {mean:.3f} %, 99th percentile {p99:.2f} %; "
        f"{size:.1f} bytes a face and frame; {seconds:.2f} s a frame"
    )


CASES = (bones, vat)
