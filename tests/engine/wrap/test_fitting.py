"""A wrap lies on its source, keeps its vertices on their material, and is cut where it must be."""

import csv

import igl
import meshio
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kvf_engine.mesh.affine import rotation_parts
from kvf_engine.shot.frames import FrameSnapshot
from kvf_engine.wrap.segments import fewest
from tests.rigs import mesh_of, remeshed, rigged_clip
from tests.wraps import box_shot, egg, worst_distances, wrap, wrapped, write_scene

STRAINS = ("area_change", "strain_max", "strain_min")


def strains_of(scene, *flags):
    """(frames, faces, 3) as another program reads them."""
    assert wrap(scene, "-o", scene.with_name("s.vtk"), "--faces=1500", *flags) == 0
    frames = map(meshio.read, sorted(scene.parent.glob("s_*.vtk")))
    return np.array([np.column_stack([f.cell_data[n][0] for n in STRAINS]) for f in frames])


@pytest.mark.parametrize("guided", [False, True])
def test_a_creature_is_followed_both_ways_from_its_key(tmp_path, guided):
    clip, faces = rigged_clip("tentacle", frames=7, resolution=0.08)
    meshes = [remeshed(vertices, faces, 0.06) for vertices in clip]
    for frame, vertices in enumerate(clip):
        np.savez(tmp_path / f"guide_{frame}.npz", vertices=vertices, faces=faces)
    scene = write_scene(tmp_path, meshes, '[guide]\nmeshes = "guide_*.npz"' * guided)
    arrays = wrapped(scene, "--faces=1500", "--key=3")
    assert arrays["segments"].tolist() == [[0, 6, 3]]
    assert 1400 < len(arrays["faces"]) <= 1500
    assert (worst_distances(arrays, meshes) < [0.15, 1, 0.5]).all()
    assert 100 * arrays["distances"][:, 0].max() == pytest.approx(
        worst_distances(arrays, meshes)[0], rel=0.2
    )

    _, under, feet = igl.point_mesh_squared_distance(arrays["vertices"][3], clip[3], faces)
    weights = igl.barycentric_coordinates(feet, *clip[3][faces[under].T])
    slips = arrays["vertices"] - np.einsum("pa,fpad->fpd", weights, clip[:, faces[under]])
    slips /= np.linalg.norm(np.ptp(clip[0], axis=0))
    assert np.linalg.norm(slips, axis=2).mean() < (0.002 if guided else 0.01)
    assert np.linalg.norm(np.diff(slips, 2, axis=0), axis=2).mean() < (0.002 if guided else 0.005)


@pytest.mark.parametrize("growth", [0, 0.1], ids=["rigid", "growing"])
@pytest.mark.parametrize("source", ["meshes", "remeshed", "formula"])
def test_every_face_has_the_exact_strain(tmp_path, source, growth):
    scales, turn = 1 + growth * np.arange(4), 0.15 * (not growth)
    if source == "formula":
        scene = tmp_path / "scene.toml"
        u, v = f"x cos({turn} t) + y sin({turn} t)", f"y cos({turn} t) - x sin({turn} t)"
        shape = "x^2 + y^2 + z^2" if growth else f"({u})^2 + 2 ({v})^2 + 4 (z - 0.1 t)^2"
        scene.write_text(
            f'[surface]\nformula = "{shape} = (1 + {growth} t)^2"\n'
            "[time]\nstart = 0\nend = 3\nsteps = 3\n"
        )
    else:
        turns = Rotation.from_rotvec(turn * np.arange(4)[:, None] * [0.6, 0, 0.8]).as_matrix()
        vertices, faces = egg(0.05 if source == "remeshed" else 0.14)
        meshes = [
            (scale * vertices @ turns[k].T + [0, 0, 0.1 * k], faces)
            for k, scale in enumerate(scales)
        ]
        scene = write_scene(
            tmp_path, [remeshed(*m, 0.08) for m in meshes] if source == "remeshed" else meshes
        )
    exact = np.column_stack([scales**2, scales, scales])[:, None]
    errors = np.abs((1 + strains_of(scene)) / exact - 1)
    if source == "remeshed":  # whose own facets stray from the shape by more on a few faces
        errors = np.quantile(errors, 0.9, axis=1)
    assert errors.max() < 0.01


def test_matching_gives_a_growing_ellipsoids_strain(tmp_path):
    scene = tmp_path / "scene.toml"
    scene.write_text(
        '[surface]\nformula = "x^2 + 2 y^2 + 4 z^2 = (1 + 0.1 t)^2"\n'
        '[time]\nstart = 0\nend = 2\nsteps = 2\n[solver]\nmethod = "matching"'
    )
    assert np.abs((1 + strains_of(scene)[-1]) / [1.2**2, 1.2, 1.2] - 1).max() < 0.01


def test_unequal_strains_are_told_apart_and_counted_from_the_reference(tmp_path):
    x, y = np.mgrid[0:1:15j, 0:1:15j].reshape(2, -1)
    faces = igl.triangulated_grid(15, 15)[1]
    sheet = np.column_stack([x, y, 0 * x])
    scene = write_scene(tmp_path, [(sheet * [1 + k / 10, 1 - k / 20, 1], faces) for k in range(3)])
    strains = strains_of(scene, "--reference=-1", "-o", tmp_path / "table.csv")
    exact = [1 / 1.2 / 0.9 - 1, 1 / 0.9 - 1, 1 / 1.2 - 1]
    assert np.abs(strains[2]).max() < 1e-6
    assert np.median(strains[0], axis=0) == pytest.approx(exact, abs=0.002)
    with (tmp_path / "table.csv").open() as file:
        first = next(csv.DictReader(file))
    assert [float(first[name]) for name in STRAINS] == pytest.approx(exact, abs=0.01)


def test_the_users_mesh_keeps_its_vertices_in_order(tmp_path):
    scene, box, paths = box_shot(tmp_path)
    assert wrapped(scene, "--mesh", box)["vertices"] == pytest.approx(paths, abs=0.02)


def test_a_loop_ends_as_it_began(tmp_path):
    vertices, faces = egg()
    shapes = [vertices * [1 + k / 10, 1, 1] for k in (0, 1, 2, 1, 0)]
    scene = write_scene(tmp_path, [(each, faces) for each in shapes], "[solver]\nloop = true")
    first, *_, last = wrapped(scene, "--faces=300")["vertices"]
    assert last == pytest.approx(first, abs=1e-12)


def test_a_spray_with_too_few_faces_asks_for_more(tmp_path, capsys):
    vertices, faces = egg(0.4)
    places = 3 * np.mgrid[:5, :4, :2].reshape(3, -1, 1).transpose(1, 2, 0)
    spray = np.vstack(vertices + places), np.vstack([faces + k * len(vertices) for k in range(40)])
    arrays = wrapped(write_scene(tmp_path, [spray]), "--faces=100", "--tolerance=1")
    assert igl.doublearea(arrays["vertices"][0], arrays["faces"]).min() > 0
    assert "More faces would help" in capsys.readouterr().err


def test_a_part_that_appears_starts_a_segment_unless_that_is_forbidden(tmp_path, capsys):
    def balls(*centres):
        def phi(points):
            return np.linalg.norm(points[:, None] - centres, axis=2).min(axis=1) - 0.5

        return mesh_of(phi, np.full(3, -0.73), np.array([2.5, 0.8, 0.8]), 0.12)

    meshes = [balls([0.02 * k, 0, 0], *[[1.6, 0.03 * k, 0]] * (k > 1)) for k in range(4)]
    scene = write_scene(tmp_path, meshes)
    arrays = wrapped(scene, "--faces=800", "--first-frame=10")
    assert arrays["segments"][:, :2].tolist() == [[0, 1], [2, 3]]
    assert "2 segments, which start on frames 10, 12" in capsys.readouterr().err
    assert (worst_distances(arrays, meshes) < [0.3, 1, 0.5]).all()
    assert len(wrapped(scene, "--faces=800", "--whole", "--key=0")["segments"]) == 1
    assert "from the surface on frames 2 to 3" in capsys.readouterr().err


@pytest.mark.parametrize("back", [0, 1, 3])
@pytest.mark.parametrize("ahead", [0, 2, 5, 30])
def test_the_cover_has_few_runs_and_no_gap(back, ahead):
    def reach(key, within):
        return range(max(key - back, within.start), min(key + ahead + 1, within.stop)), key

    runs = list(fewest(range(3, 27), 12, reach))
    assert [frame for frames, _ in runs for frame in frames] == list(range(3, 27))
    assert all(key - back <= frames[0] and frames[-1] <= key + ahead for frames, key in runs)
    assert len(runs) == -(-24 // (back + ahead + 1))


def test_a_dense_source_stays_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(FrameSnapshot.__module__ + ".DENSE", 1000)
    faces = wrapped(write_scene(tmp_path, [egg(0.02)]), "--faces=34000")["faces"]
    assert len(faces) == 34000
    assert igl.is_edge_manifold(faces)[0]
    assert len(igl.boundary_facets(faces)[0]) == 0


def test_a_small_source_keeps_all_its_faces_however_many_are_allowed(tmp_path, monkeypatch):
    monkeypatch.setattr("kvf_engine.wrap.survey.MAX_WRAP_POSITIONS", 10_000)
    vertices, faces = egg()
    arrays = wrapped(write_scene(tmp_path, [(vertices, faces)] * 2), "--faces=500000")
    assert len(arrays["faces"]) == len(faces)


def test_the_quick_rotations_are_the_svds():
    rng = np.random.default_rng(0)
    left, right = (Rotation.random(600, seed).as_matrix() for seed in (1, 2))
    values = np.sort(rng.random((600, 3)), axis=1)[:, ::-1] * 10.0 ** rng.integers(-9, 9, (600, 1))
    values[:, 2] *= np.tile([1, 0, -1], 200)  # solid, flat and mirroring
    found = rotation_parts(left @ (values[:, :, None] * right))
    assert found == pytest.approx(left @ right, abs=1e-8)
    assert np.linalg.det(rotation_parts(np.zeros((100, 3, 3)))) == pytest.approx(1)
