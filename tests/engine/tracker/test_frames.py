"""Surfaces known frame by frame, of which the tracker sees the shape alone."""

import igl
import numpy as np
import pytest
from scipy.spatial import ConvexHull, KDTree

import kvf_engine as kvf
from tests import rigs
from tests.shapes import Flight, ellipsoid, rms

RADII = (1, 0.6, 0.4)
TUMBLE = Flight((0.05, 0.1, 0.03), (0.04, 0.01, 0.02))


def hull(count, seed, radii=(1, 1, 1)):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    points *= radii / np.linalg.norm(points, axis=1, keepdims=True)
    return points, ConvexHull(points).simplices


def voxelised(flight, shape, t, resolution):
    return rigs.mesh_of(lambda p: flight.of(shape)(p, t), [-1.53] * 3, [1.5] * 3, resolution)


def track(meshes, seeds=400, **options):
    return kvf.track(rigs.sequence(meshes), seeds, np.arange(len(meshes)), guide="none", **options)


def times_closer_than_closest_point(vertices, faces, meshes):
    truth = rigs.true_paths(vertices, faces, 1000)
    baseline = rigs.mean_error(rigs.closest_point_paths(meshes, truth[0]), truth)
    return baseline / rigs.mean_error(track(meshes, truth[0]).positions, truth)


@pytest.mark.parametrize(
    ("name", "ratio"), [("RiggedSimple", 50), ("Fox_Survey", 20), ("Fox_Walk", 10)]
)
def test_real_clips(sample_data, name, ratio):
    clip = np.load(sample_data / "clips" / f"{name}.npz")
    vertices, faces = clip["V"][6:12].astype(float), clip["F"].astype(np.int64)
    rng = np.random.default_rng(0)
    meshes = [rigs.shuffled(frame, faces, rng) for frame in vertices]
    assert times_closer_than_closest_point(vertices, faces, meshes) > ratio


def test_a_creature_that_is_remeshed_at_every_frame():
    vertices, faces = rigs.rigged_clip("starfish", frames=4)
    meshes = [rigs.remeshed(frame, faces, 0.045) for frame in vertices]
    assert times_closer_than_closest_point(vertices, faces, meshes) > 6


@pytest.mark.parametrize("resolution", [0.05, 0.1])
def test_a_remeshers_grid_does_not_hold_the_particles_back(resolution):
    result = track([voxelised(TUMBLE, ellipsoid(*RADII), t, resolution) for t in range(6)])
    assert rms(TUMBLE.errors(result)[-1]) < 0.003


def test_nor_do_vertices_that_slide_over_the_shape():
    directions, faces = hull(1500, 0)

    def shrinkwrapped(t):
        matrix, shift = TUMBLE.place(t)
        return directions / np.linalg.norm(directions @ matrix / RADII, axis=1)[:, None] + shift

    result = track([(shrinkwrapped(t), faces) for t in range(5)])
    assert rms(TUMBLE.errors(result)[-1]) < 0.006


@pytest.mark.parametrize(("stride", "remesh"), [(0.05, False), (3.0, False), (0.05, True)])
def test_a_faceted_sphere_that_only_translates_does_not_spin(stride, remesh):
    flight = Flight(velocity=(stride, 0, 0))
    spheres = [hull(600, t * remesh) for t in range(5)]
    result = track([(flight.to_world(v, t), f) for t, (v, f) in enumerate(spheres)])
    assert rms(flight.errors(result)[-1]) < (0.01 if remesh else 1e-6)


def test_holes_flipped_faces_and_loose_triangles_are_normal():
    rng = np.random.default_rng(0)

    def damaged(t):
        vertices, faces = voxelised(TUMBLE, ellipsoid(*RADII), t, 0.06)
        faces = faces[rng.random(len(faces)) > 0.02]
        faces = np.where(rng.random((len(faces), 1)) < 0.5, faces, faces[:, ::-1])
        return vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3)

    result = track([damaged(t) for t in range(4)])
    assert result.alive.all()
    assert rms(TUMBLE.errors(result)[-1]) < 0.005


def test_a_vanishing_part_takes_its_particles_along_and_an_empty_frame_is_no_error():
    vertices, faces = hull(300, 0)
    both = np.vstack([vertices, vertices + np.array([2.3, 0, 0])]), np.vstack([faces, faces + 300])
    nothing = np.empty((0, 3)), np.empty((0, 3), dtype=int)
    with pytest.warns(kvf.TrackingWarning, match="appear at t = 1"):
        result = track([nothing, both, (vertices + 0.02, faces), nothing, both], attributes=True)
    stays = result.positions[1, :, 0] < 1.1
    np.testing.assert_array_equal(result.alive[2], stays)
    assert not result.alive[[0, 3, 4]].any()
    moved = result.positions[2] - result.positions[1]
    np.testing.assert_allclose(moved, 0.02 * stays[:, None].repeat(3, axis=1), atol=2e-3)


@pytest.mark.parametrize(("unit", "shift"), [(1000, 0), (1, 5e6)])
def test_the_unit_and_the_origin_do_not_matter(unit, shift):
    meshes = [voxelised(TUMBLE, ellipsoid(*RADII), t, 0.08) for t in range(3)]
    result = track([(unit * vertices + shift, faces) for vertices, faces in meshes])
    scaled = kvf.Result(**vars(result) | {"positions": (result.positions - shift) / unit})
    assert rms(TUMBLE.errors(scaled)[-1]) < 0.002


@pytest.mark.parametrize("method", ["eliminated", "saddle", "normal"])
def test_the_pointwise_methods_run_on_frames(method):
    grow = [rigs.mesh_of(ellipsoid(r, r, r), [-1.3] * 3, [1.3] * 3, 0.1) for r in (1, 1.05)]
    result = track(grow, method=method, cell_size=0.3)
    assert rms(result.positions[1] - 1.05 * result.positions[0]) < 0.01


def test_refill_leaves_no_bare_patch_on_the_jet(sample_data, tmp_path):
    scene = tmp_path / "jet.toml"
    scene.write_text(f"[surface]\nmeshes = '{sample_data / 'fluid_jet'}'")
    readers = kvf.load_scene(scene).surface.readers[:6]
    meshes = [(frame.vertices, frame.faces) for frame in (read() for read in readers)]
    result = track(meshes, 500, refill=True)
    spacing = np.sqrt(igl.doublearea(*meshes[0]).sum() / 2 / 500)
    for mesh, positions, alive in zip(meshes, result.positions, result.alive, strict=True):
        assert igl.point_mesh_squared_distance(positions[alive], *mesh)[0].max() < 1e-12
        assert 2 * KDTree(positions[alive]).query(mesh[0])[0].max() < 3 * spacing


def test_particles_on_a_still_mask_do_not_creep(tmp_path):
    mask = np.linalg.norm((np.indices((14, 14, 14)).T - 6.3) / (5, 4, 3), axis=-1) < 1
    np.save(tmp_path / "mask.npy", mask)
    (tmp_path / "still.toml").write_text("[surface]\nvolumes = 'mask.npy'\n[time]\nsteps = 2")
    scene = kvf.load_scene(tmp_path / "still.toml")
    result = kvf.track(scene.surface, 300, scene.times)
    np.testing.assert_allclose(result.positions[-1], result.positions[0], atol=1e-5)


def test_droplets_smaller_than_a_cell_keep_their_particles():
    rng = np.random.default_rng(0)
    ball, faces = hull(40, 0)
    centres, steps = rng.uniform(-3, 3, (300, 1, 3)), rng.normal(0, 0.04, (300, 1, 3))
    droplets = centres + rng.uniform(0.03, 0.12, (300, 1, 1)) * ball
    faces = np.vstack([faces + 40 * number for number in range(300)])
    result = track([((droplets + t * steps).reshape(-1, 3), faces) for t in range(3)], 2000)
    own = KDTree(droplets.reshape(-1, 3)).query(result.positions[0])[1] // 40
    errors = np.linalg.norm(result.positions[2] - result.positions[0] - 2 * steps[own, 0], axis=1)
    assert np.percentile(errors, 90) < 0.01


def test_a_mesh_that_never_enters_the_bounds_is_refused():
    with pytest.raises(kvf.InputError, match="no surface within the bounds"):
        track([hull(50, 0)] * 2, bounds=([2] * 3, [3] * 3))
