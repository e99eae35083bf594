import numpy as np
import pytest
import tifffile
from scipy.ndimage import map_coordinates

from kvf_engine.errors import InputError
from kvf_engine.files.volume import Volume
from kvf_engine.scene import scene_from_table
from kvf_engine.surface import voxels
from kvf_engine.surface.voxels import iso_surface

SIDES = np.array([0.5, 0.4, 1.0])
RADIUS = 3.5


def centre(frame):
    return np.array([5.1 + frame, 4.9, 6.2])


def distance(frame=0):
    """(nx, ny, nz) signed distances to a moving ball."""
    points = np.moveaxis(np.indices((26, 25, 14)), 0, -1) * SIDES
    return np.linalg.norm(points - centre(frame), axis=-1) - RADIUS


def image(frame=0):
    """(nz, ny, nx) pixels of the same ball, bright on dark."""
    return (20 + 200 * np.clip(0.5 - distance(frame) / 2, 0, 1)).round().astype(np.uint8).T


MOVIE = np.stack([image(frame) for frame in range(2)])


def load(folder, name, **keys):
    return scene_from_table({"surface": {"volumes": name, **keys}}, folder)


def enclosed(frame):
    """Positive if the triangles face outwards."""
    a, b, c = (frame.vertices - frame.vertices[0])[frame.faces.T]
    return (np.cross(a, b) * c).sum() / 6


def assert_follows_the_ball(scene, frames, tolerance=0.3):
    """The default allows for a threshold that is off the middle of the image's edge, 2 wide."""
    assert len(scene.times) == frames
    for index, read in enumerate(scene.surface.readers):
        radii = np.linalg.norm(read().vertices - centre(index), axis=1)
        np.testing.assert_allclose(radii, RADIUS, atol=tolerance)
        assert enclosed(read()) == pytest.approx(4 / 3 * np.pi * RADIUS**3, rel=tolerance)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_level_set_of_either_sign(tmp_path, sign):
    np.save(tmp_path / "a.npy", [sign * distance(0), sign * distance(1)])
    scene = load(tmp_path, "a.npy", voxel_size=SIDES)
    assert_follows_the_ball(scene, 2, tolerance=0.05)
    assert scene.warnings == ()


@pytest.mark.parametrize(
    "values",
    [
        image().T,
        255 - image().T,
        image().T + np.random.default_rng(0).normal(-20, 2, image().T.shape),
    ],
    ids=["bright", "dark", "noise about zero"],
)
def test_an_image_gets_a_threshold(tmp_path, values):
    np.savez_compressed(tmp_path / "a.npz", ball=values, note=np.arange(3))
    scene = load(tmp_path, "a.npz", voxel_size=SIDES)
    assert_follows_the_ball(scene, 1)
    assert "Otsu" in scene.warnings[0]


def test_a_mask_is_cut_half_way(tmp_path):
    np.save(tmp_path / "a.npy", distance() < 0)
    assert "iso = 0.5," in load(tmp_path, "a.npy").warnings[0]


IMAGEJ = {"imagej": True, "resolution": (2, 2.5), "metadata": {"spacing": 1.0, "axes": "TZYX"}}
OME_SIZES = {
    "PhysicalSizeX": 0.5,
    "PhysicalSizeY": 0.4,
    "PhysicalSizeZ": 1000,
    "PhysicalSizeZUnit": "nm",
}


@pytest.mark.parametrize(
    ("array", "how", "keys"),
    [
        (MOVIE, IMAGEJ, {}),
        (MOVIE, {**IMAGEJ, "compression": "zlib"}, {}),
        (MOVIE.astype("u2"), {**IMAGEJ, "byteorder": ">", "truncate": True}, {}),
        (MOVIE, {"ome": True, "metadata": {"axes": "TZYX", **OME_SIZES}}, {}),
        (MOVIE, {}, {"voxel_size": SIDES}),
        (MOVIE, {"imagej": True}, {"voxel_size": SIDES, "axes": "tzyx"}),
        (MOVIE[..., None], {"compression": "zlib"}, {"voxel_size": SIDES, "axes": "tzyxc"}),
        (
            np.stack([0 * MOVIE, MOVIE, 0 * MOVIE], axis=-1),
            {"photometric": "rgb", "compression": "zlib"},
            {"voxel_size": SIDES, "channel": 1},
        ),
    ],
)
def test_tiff_movies(tmp_path, array, how, keys):
    tifffile.imwrite(tmp_path / "a.tif", array, **how)
    assert_follows_the_ball(load(tmp_path, "a.tif", **keys), 2)


def test_a_tiff_with_lzw_compression(tmp_path):
    pytest.importorskip("imagecodecs")
    tifffile.imwrite(tmp_path / "a.tif", MOVIE, compression="lzw", **IMAGEJ)
    assert_follows_the_ball(load(tmp_path, "a.tif"), 2)


def test_a_tiff_for_each_frame_written_slice_by_slice(tmp_path):
    for frame, stack in enumerate(MOVIE):
        for pixels in stack:
            tifffile.imwrite(tmp_path / f"t{frame + 9}.tiff", pixels, append=True)
    assert_follows_the_ball(load(tmp_path, "t*.tiff", voxel_size=SIDES), 2)
    assert "no voxel size" in load(tmp_path, "t*.tiff").warnings[0]


@pytest.mark.parametrize("how", [IMAGEJ, {}, {"compression": "zlib", "metadata": None}])
def test_a_tiff_that_is_cut_short(tmp_path, how):
    tifffile.imwrite(tmp_path / "a.tif", MOVIE, **how)
    data = (tmp_path / "a.tif").read_bytes()
    (tmp_path / "a.tif").write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match=r"a\.tif: it is damaged"):
        load(tmp_path, "a.tif")


def test_axes_origin_and_a_mirror(tmp_path):
    np.save(tmp_path / "a.npy", distance()[::-1].T[..., None])
    mirror = np.diag([-1, 1, 1, 1])
    keys = {"axes": "zyxt", "voxel_size": SIDES, "origin": [-12.5, 0, 0], "transform": mirror}
    assert_follows_the_ball(load(tmp_path, "a.npy", **keys), 1, tolerance=0.05)


def test_empty_frames_and_holes(tmp_path):
    holed = distance()
    holed[:10] = np.nan
    for index, values in enumerate([np.empty((0, 0, 0)), distance() + 99, holed]):
        np.save(tmp_path / f"{index}.npy", values)
    frames = [read() for read in load(tmp_path, "*.npy").surface.readers]
    assert [len(frame.faces) > 0 for frame in frames] == [False, False, True]
    assert frames[2].vertices[:, 0].min() == 10


def test_refined_points_lie_on_the_trilinear_surface(monkeypatch):
    monkeypatch.setattr(voxels, "_SLAB_VOXELS", 1000)
    matrix = np.eye(4)
    matrix[:3] = [[0, 0.4, 0.1, 5e6], [0.5, 0, 0, 1], [0, 0, 1, 2]]
    frame = iso_surface(Volume(image().T, matrix), 120.5, True)
    assert enclosed(frame) == pytest.approx(4 / 3 * np.pi * RADIUS**3, rel=0.05)
    middles = frame.vertices[frame.faces].mean(axis=1)

    def misfit(points):
        indices = np.linalg.solve(matrix[:3, :3], (points - matrix[:3, 3]).T)
        return np.abs(map_coordinates(image().T.astype(float), indices, order=1) - 120.5).max()

    assert misfit(middles) > 0.5
    assert misfit(frame.refine(middles, middles)) < 1e-5
    assert np.abs(frame.refine(middles, middles) - middles).max() < 0.1
    far = matrix[None, :3, 3] - 50
    np.testing.assert_array_equal(frame.refine(far, far), far)


@pytest.mark.parametrize(
    ("array", "keys", "message"),
    [
        (image()[0], {}, r"shape \(25, 26\).*needs x, y and z"),
        (image(), {"iso": 300}, "range from 20 to 220"),
        (image(), {"axes": "tzyx"}, "do not fit"),
        (image(), {"axes": "abc"}, "axes must order"),
        (MOVIE, {"axes": "czyx"}, "Set channel, from 0 to 1"),
        (np.zeros((4, 4, 4)), {}, "uniform"),
        (np.zeros((4, 4, 4), complex), {}, "real numbers"),
    ],
)
def test_faults_are_named(tmp_path, array, keys, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        load(tmp_path, "a.npy", **keys)


def test_public_volumes_need_no_settings(sample_data):
    folder = sample_data / "volumes"
    [ball] = load(folder, "sphere_levelset.vdb").surface.readers
    np.testing.assert_allclose(np.linalg.norm(ball().vertices, axis=1), 3, atol=1e-3)
    [fog] = load(folder, "sphere_fog.vdb").surface.readers
    np.testing.assert_allclose(fog().vertices.mean(axis=0), [0, 2, 0], atol=0.01)
    assert enclosed(fog()) > 1
    # Oil does not compress.
    sizes = [enclosed(read()) for read in load(folder, "droplet.tif").surface.readers]
    np.testing.assert_allclose(sizes, np.full(21, np.mean(sizes)), rtol=0.15)
