"""Charts on the surface's own mesh, against the motion that made it."""

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import kvf_engine as kvf
from kvf_engine.mesh.facets import Facets
from kvf_engine.options import Options, Seeding
from kvf_engine.scene import scene_from_table
from kvf_engine.skin.bake import frames_with_skin
from tests.rigs import mesh_of, sequence

VERTICES, FACES = mesh_of(lambda p: np.linalg.norm(p, axis=1) - 1, [-1.23] * 3, [1.2] * 3, 0.13)
EGG = VERTICES * [1, 0.7, 0.45]


@pytest.fixture
def skin_of(tmp_path):
    def bake(surface, times, reference=0, **options):
        scene = kvf.Scene(
            surface, np.array(times, float), Seeding(50), Options(workers=1, **options)
        )
        list(frames_with_skin(scene, tmp_path / "skin.npz", reference, True))
        with kvf.SkinFile(tmp_path / "skin.npz") as skin:
            return [(mesh, *skin.charts(k, mesh.vertices)) for k, mesh in enumerate(skin)]

    return bake


def strongest(coordinates, weights):
    return coordinates[np.arange(len(weights)), weights.argmax(axis=1)]


def quality(mesh, coordinates, weights):
    """The shares of the area that are stretched twofold, by weight, and that are ghosted."""
    areas, corners = Facets(mesh.vertices, mesh.faces).areas, mesh.vertices[mesh.faces]
    edges = (coordinates[mesh.faces[:, 1:]] - coordinates[mesh.faces[:, :1]]).transpose(0, 2, 1, 3)
    scales = np.linalg.svd(
        np.linalg.pinv(corners[:, 1:] - corners[:, :1])[:, None] @ edges, compute_uv=False
    )
    weights = weights[mesh.faces].mean(axis=1)
    stretched = (weights * ((scales[..., 0] > 2) | (scales[..., 1] < 0.5))).sum(axis=1)
    return [np.average(share, weights=areas) for share in (stretched, weights.max(axis=1) < 0.75)]


def metaballs(*paths):
    """Each path is a radius and the places at t = 0, 1, …"""
    balls = [
        {"radius": radius, "keys": [{"time": t, "location": p} for t, p in enumerate(places)]}
        for radius, places in paths
    ]
    return scene_from_table({"surface": {"metaballs": balls}}, ".").surface


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-4, 0), (1e3, 0), (1, 5e6)])
@pytest.mark.parametrize("reference", [0, 2])
def test_a_rigid_mesh_has_one_exact_chart(skin_of, unit, offset, reference):
    def placed(t):
        return offset + unit * (Rotation.from_rotvec([t, 2 * t, -t / 2]).apply(EGG) + t)

    frames = skin_of(sequence([(placed(t), FACES) for t in (0, 0.5, 1)]), range(3), reference)
    for t, (mesh, coordinates, weights) in zip((0, 0.5, 1), frames, strict=True):
        egg = (
            Rotation.from_rotvec([t, 2 * t, -t / 2])
            .inv()
            .apply((mesh.vertices - offset) / unit - t)
        )
        truth = (
            Rotation.from_rotvec(np.array([1, 2, -0.5]) * reference / 2).apply(egg) + reference / 2
        )
        assert_allclose((mesh.rest - offset) / unit, truth, atol=1e-6)
        assert_allclose(coordinates[:, 0], mesh.rest)
        assert (weights[:, 0] == 1).all()


def test_from_shape_alone_a_rigid_part_never_fades(skin_of):
    times = np.linspace(0, 1, 9)
    frames = skin_of(kvf.Formula("(x - t)^2 + 2y^2 + 3z^2 - 1"), times, cell_size=0.15)
    for t, (mesh, coordinates, weights) in zip(times, frames, strict=True):
        assert (weights[:, 0] == 1).all()
        assert_allclose(coordinates[:, 0], mesh.vertices - [t, 0, 0], atol=2e-3)
        assert_allclose(mesh.velocities, [[1, 0, 0]] * len(weights), atol=5e-3)


def test_each_blob_keeps_its_chart_across_a_neck_and_has_it_back(skin_of):
    places = np.array([[3, 0, 0], [0.6, 0.2, 0], [0, 3, 0.0]])
    frames = skin_of(metaballs((2, np.zeros((3, 3))), (1.5, places)), [0, 0.5, 1, 1.5, 2])
    for (mesh, coordinates, weights), centre in zip(frames[::2], places, strict=True):
        reach = np.linalg.norm(mesh.vertices - centre, axis=1) / 1.5
        small = reach < np.linalg.norm(mesh.vertices, axis=1) / 2
        truth = mesh.vertices + small[:, None] * (places[0] - centre)
        assert_allclose(strongest(coordinates, weights), truth, atol=1e-6)
        stretched, ghosted = quality(mesh, coordinates, weights)
        assert (stretched, ghosted < 0.25) == (0, True)


@pytest.mark.parametrize("source", ["formula", "metaball", "mesh"])
def test_a_chart_that_stretches_is_renewed_gradually(skin_of, source):
    radii = 1.05 ** np.arange(30)
    keys = [{"time": t, "radius": radius / 0.575} for t, radius in enumerate(radii)]
    surface = {
        "formula": lambda: kvf.Formula("x^2 + y^2 + z^2 - 1.05^(2t)"),
        "metaball": lambda: (
            scene_from_table({"surface": {"metaballs": [{"keys": keys}]}}, ".").surface
        ),
        "mesh": lambda: sequence([(radius * VERTICES, FACES) for radius in radii]),
    }[source]()
    frames = skin_of(surface, range(30), cell_size=0.45)
    assert quality(*frames[-1])[0] < 0.05
    # The first chart is the one that has the unit sphere for coordinates.
    first = [(w * (np.linalg.norm(c, axis=2) < 1.2)).sum(axis=1).mean() for _, c, w in frames]
    assert min(first[:7]) > 0.99
    assert first[-1] < 0.01
    assert np.abs(np.diff(first)).max() < 0.55
    assert_allclose(frames[-1][0].rest, frames[-1][0].vertices / radii[-1], atol=0.08)


def test_blobs_that_merge_from_shape_alone_keep_a_clean_texture(skin_of):
    surface = metaballs((2, np.zeros((2, 3))), (1.5, [[2.6, 0, 0], [0.7, 0.2, 0]]))
    frames = skin_of(surface, np.linspace(0, 1, 16), guide="none", cell_size=0.12)
    stretched, ghosted = np.max([quality(*frame) for frame in frames[3::3]], axis=0)
    assert stretched < 0.1
    assert ghosted < 0.3


def test_the_texture_goes_on_over_a_frame_where_the_guide_fails(skin_of):
    meshes = [(EGG + np.array([0.05 * t, 0, 0]), FACES) for t in range(6)]
    guide = [(v * np.nan if t == 3 else v, f) for t, (v, f) in enumerate(meshes)]
    for t, (mesh, coordinates, weights) in enumerate(
        skin_of(sequence(meshes), range(6), guide={"meshes": guide}, cell_size=0.15)
    ):
        blended = np.einsum("ns,nsd->nd", weights, coordinates)
        assert_allclose(blended, mesh.vertices - [0.05 * t, 0, 0], atol=0.03)


def test_what_grows_from_nothing_takes_its_texture_along(skin_of):
    scales = np.linspace(0, 1, 12)
    frames = skin_of(sequence([(scale * EGG, FACES) for scale in scales]), range(12))
    for scale, (mesh, coordinates, weights) in zip(scales[1:], frames[1:], strict=True):
        assert (weights[:, 0] == 1).all()
        assert_allclose(coordinates[:, 0], mesh.vertices / scale, atol=1e-6)


def test_parts_that_touch_at_rest_keep_their_own_charts(skin_of):
    halves = [FACES[(VERTICES[FACES, 0].mean(axis=1) > 0) == side] for side in (False, True)]
    faces = np.vstack([halves[0], halves[1] + len(VERTICES)])
    meshes = [(np.vstack([VERTICES, VERTICES + np.array([t, 0, 0])]), faces) for t in range(3)]
    mesh = skin_of(sequence(meshes), range(3))[-1][0]
    assert_allclose(mesh.rest, mesh.vertices - (mesh.vertices[:, :1] > 1) * [2, 0, 0], atol=1e-6)


def test_bounds_that_cut_a_coarse_mesh_leave_it_a_chart(skin_of):
    box = trimesh.creation.box([2, 2, 2])
    bounds = [[-2, -0.5, -0.5], [2, 0.5, 0.5]]
    mesh = skin_of(sequence([(box.vertices, box.faces)] * 2), range(2), bounds=bounds)[-1][0]
    assert_allclose(mesh.rest, mesh.vertices, atol=0.01)
