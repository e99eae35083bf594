"""Scans and microscopy, written by their own libraries: a ball at a known place."""

import gzip
import sys
import warnings

import nibabel
import nrrd
import numpy as np
import pytest
import tifffile

import kvf_engine as kvf
from kvf_engine.scene import scene_from_table

SHAPE, RADIUS = (22, 20, 12), 3.0
UPRIGHT = np.diag([0.5, 0.5, 1, 1])
OBLIQUE = np.array([[0, -0.4, 0.6, 90], [0.5, 0, 0, -20], [0, 0.3, 0.8, 7], [0, 0, 0, 1]])


def centre(frame, affine):
    return (affine @ [8.2 + frame, 9.4, 5.3, 1])[:3]


def movie(affine=UPRIGHT, frames=3):
    """(t, x, y, z) signed distances."""
    points = np.moveaxis(np.indices(SHAPE), 0, -1) @ affine[:3, :3].T + affine[:3, 3]
    distances = [np.linalg.norm(points - centre(t, affine), axis=-1) for t in range(frames)]
    return np.float32(distances) - RADIUS


def load(folder, name, time=None, **keys):
    return scene_from_table({"surface": {"volumes": name, **keys}, "time": time or {}}, folder)


def assert_ball(surface, affine=UPRIGHT, frames=(0, 1, 2), tolerance=0.05):
    for frame, read in zip(frames, surface.readers, strict=True):
        offsets = read().vertices - centre(frame, affine)
        np.testing.assert_allclose(np.linalg.norm(offsets, axis=1), RADIUS, atol=tolerance)
        a, b, c = offsets[read().faces.T]
        assert (np.cross(a, b) * c).sum() > 0


@pytest.mark.parametrize("name", ["a.nii", "a.NII.GZ"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_nifti(tmp_path, name, kind):
    kind(np.moveaxis(movie(OBLIQUE), 0, -1), OBLIQUE, dtype=np.int16).to_filename(tmp_path / name)
    scene = load(tmp_path, name)
    assert_ball(scene.surface, OBLIQUE)
    assert scene.warnings == ()
    data = (tmp_path / name).read_bytes()
    (tmp_path / f"cut_{name}").write_bytes(data[: len(data) * 3 // 4])
    with pytest.raises(kvf.InputError, match=r"Cannot read .*cut_a"):
        load(tmp_path, f"cut_{name}")


def test_nifti_without_a_transform_is_not_mirrored(tmp_path):
    for frame, voxels in enumerate(movie()):
        image = nibabel.Nifti1Image(voxels, None)
        image.header.set_zooms((0.5, 0.5, 1))
        image.to_filename(tmp_path / f"t{frame}.nii.gz")
    assert_ball(load(tmp_path, ".").surface)


@pytest.mark.parametrize(
    ("name", "encoding", "time"),
    [("a.nrrd", "gzip", 0), ("a.nhdr", "raw", 3), ("a.nrrd", "bz2", 3)],
)
def test_nrrd(tmp_path, name, encoding, time):
    header = {
        "space": "left-posterior-superior",
        "space directions": np.insert(OBLIQUE[:3, :3].T, time, np.nan, axis=0),
        "space origin": OBLIQUE[:3, 3],
        "kinds": np.insert(np.array(["domain"] * 3), time, "time").tolist(),
        "encoding": encoding,
    }
    nrrd.write(str(tmp_path / name), np.moveaxis(movie(OBLIQUE), 0, time), header)
    scene = load(tmp_path, name)
    assert_ball(scene.surface, OBLIQUE)
    assert scene.warnings == ()


@pytest.mark.parametrize(("centering", "shift"), [("node", 0), ("cell", 0.5)])
def test_nrrd_with_a_spacing_a_unit_and_a_minimum_for_each_axis(tmp_path, centering, shift):
    spacings, affine = np.array([40, 0.5, 0.5, 0.001]), UPRIGHT.copy()
    affine[:3, 3] = [5, 6, 7]
    header = {
        "kinds": ["time", "space", "space", "space"],
        "spacings": spacings,
        "units": ["ms", "um", "um", "mm"],
        "axis mins": [0, 5, 6, 0.007] - shift * spacings,
        "centerings": [centering] * 4,
    }
    nrrd.write(str(tmp_path / "a.nrrd"), movie(affine), header)
    scene = load(tmp_path, "a.nrrd")
    assert_ball(scene.surface, affine)
    assert scene.warnings == ()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
@pytest.mark.parametrize("detached", [False, True])
def test_an_nrrd_header_beyond_ascii(tmp_path, encoding, detached):
    header = (
        "NRRD0004\ntype: float\ndimension: 3\nsizes: 22 20 12\nendian: little\nencoding: raw\n"
        'spacings: 0.5 0.5 0.001\nunits: "µm" "µm" "mm"\n'
    ) + ("data file: Größe.raw\n" if detached else "\n")
    voxels = movie()[0].T.tobytes()
    (tmp_path / "Größe.raw").write_bytes(voxels)
    (tmp_path / "a.nrrd").write_bytes(header.encode(encoding) + voxels * (not detached))
    assert_ball(load(tmp_path, "a.nrrd").surface, frames=[0])


def test_nrrd_says_what_it_assumed(tmp_path):
    nrrd.write(str(tmp_path / "a.nrrd"), movie()[0], {"spacings": [0.5, 0.5, 1]})
    assert_ball(load(tmp_path, "a.nrrd").surface, frames=[0])
    nrrd.write(str(tmp_path / "a.nrrd"), np.moveaxis(movie(), 0, -1))
    axes, size = load(tmp_path, "a.nrrd").warnings
    assert "set axes" in axes
    assert "set voxel_size" in size
    scene = load(tmp_path, "a.nrrd", axes="xyzt", voxel_size=[0.5, 0.5, 1])
    assert_ball(scene.surface)
    assert scene.warnings == ()


@pytest.mark.parametrize(("sizes", "cause"), [("2 2 2", "more voxels"), ("9999 9999 99", "limit")])
def test_nrrd_is_not_unpacked_without_a_bound(tmp_path, sizes, cause):
    header = f"NRRD0004\ntype: uchar\ndimension: 3\nsizes: {sizes}\nencoding: gzip\n\n"
    (tmp_path / "a.nrrd").write_bytes(header.encode() + gzip.compress(bytes(10**6)))
    with pytest.raises(kvf.InputError, match=cause):
        load(tmp_path, "a.nrrd")


def test_a_missing_library_is_named_with_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nibabel", None)
    (tmp_path / "a.nii").touch()
    with pytest.raises(kvf.InputError, match=r"needs nibabel.*kvf-engine\[scans\]"):
        load(tmp_path, "a.nii")


def test_an_ome_set_of_one_file_a_frame(tmp_path):
    planes = "".join(
        f'<TiffData FirstT="{t}" FirstZ="{z}" IFD="{z}" PlaneCount="1">'
        f'<UUID FileName="t{t}.ome.tif">urn:uuid:{t}</UUID></TiffData>'
        for t in range(3)
        for z in range(12)
    )
    for t, voxels in enumerate(movie()):
        xml = (
            f'<?xml version="1.0"?><OME UUID="urn:uuid:{t}"><Image ID="Image:0"><Pixels '
            'DimensionOrder="XYZCT" Type="float" SizeX="22" SizeY="20" SizeZ="12" SizeC="1" '
            'SizeT="3" PhysicalSizeX="0.5" PhysicalSizeY="0.5" PhysicalSizeZ="10000" '
            f'PhysicalSizeZUnit="&#197;">{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(tmp_path / f"t{t}.ome.tif", voxels.T, description=xml, metadata=None)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_ball(load(tmp_path, "t*.ome.tif").surface)
        assert_ball(load(tmp_path, "t1.ome.tif").surface)
    (tmp_path / "t2.ome.tif").unlink()
    with pytest.raises(kvf.InputError, match=r"t2\.ome\.tif"):
        load(tmp_path, "t*.ome.tif")


@pytest.mark.parametrize(
    ("metadata", "doubt"),
    [
        ({"unit": "micron", "zunit": "nm", "spacing": 1000}, None),
        ({"unit": "\\u00B5m", "zunit": "mm", "spacing": 0.001}, None),
        ({"unit": "um"}, "no slice spacing"),
        ({"unit": "um", "zunit": "cubit", "spacing": 1}, "units um, um, cubit"),
    ],
)
def test_imagej_units(tmp_path, metadata, doubt):
    how = {"imagej": True, "resolution": (2, 2), "metadata": {"axes": "TZYX", **metadata}}
    tifffile.imwrite(tmp_path / "a.tif", movie().transpose(0, 3, 2, 1), **how)
    scene = load(tmp_path, "a.tif")
    assert_ball(scene.surface)
    assert doubt in scene.warnings[0] if doubt else scene.warnings == ()


def test_a_tiff_has_the_axes_that_it_labels_and_says_if_it_has_none(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", movie()[0], metadata={"axes": "XYZ"})
    assert_ball(load(tmp_path, "a.tif", voxel_size=[0.5, 0.5, 1]).surface, frames=[0])
    tifffile.imwrite(tmp_path / "a.tif", movie(), photometric="minisblack")
    assert 'read as "tzyx"' in load(tmp_path, "a.tif", voxel_size=1).warnings[0]


def test_the_series_of_a_tiff(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif", ome=True) as file:
        for scale, voxels in zip((9, 1), movie(frames=2), strict=True):
            sizes = {f"PhysicalSize{a}": scale * UPRIGHT[i, i] for i, a in enumerate("XYZ")}
            file.write(voxels.T, metadata={"axes": "ZYX", **sizes})
    assert "holds 2 series" in load(tmp_path, "a.tif").warnings[0]
    scene = load(tmp_path, "a.tif", series=1)
    assert_ball(scene.surface, frames=[1])
    assert scene.warnings == ()


@pytest.mark.parametrize(
    ("frames", "time", "chosen", "times"),
    [
        ({"first": 2, "last": 4}, {}, [2, 3, 4], [2, 3, 4]),
        ({"stride": 2}, {"start": 10}, [0, 2, 4], [10, 12, 14]),
        ({"first": -1, "last": 1, "stride": 3}, {}, [5, 2], [5, 2]),
        ({"first": 3}, {"start": 0, "end": 1}, [3, 4, 5], [0, 0.5, 1]),
    ],
)
def test_a_range_of_frames(tmp_path, frames, time, chosen, times):
    np.save(tmp_path / "a.npy", movie(frames=6))
    places = [np.diag([0.5, 0.5, 1, 1]) if i in chosen else np.eye(4) for i in range(6)]
    scene = load(tmp_path, "a.npy", time, frames=frames, transform=places)
    assert_ball(scene.surface, frames=chosen)
    assert scene.times.tolist() == times
    assert scene.warnings == ()


def test_a_range_in_the_wrong_place(tmp_path):
    np.save(tmp_path / "a.npy", movie(frames=6))
    assert "To track a part" in load(tmp_path, "a.npy", {"start": 2, "end": 4}).warnings[0]
    with pytest.raises(kvf.InputError, match="last in frames counts from 0 to 5"):
        load(tmp_path, "a.npy", frames={"last": 6})


def test_a_label_among_its_neighbours():
    labels = np.where(movie() < -1, 7, np.where(movie() < 0, 2, np.where(movie() < 1.5, 5, 0)))
    ball = kvf.volume_sequence(labels, label=[2, 7], voxel_size=[0.5, 0.5, 1])
    assert_ball(ball, tolerance=0.35)
    with pytest.warns(kvf.TrackingWarning, match="set label"):
        kvf.volume_sequence(labels)
    with pytest.raises(kvf.InputError, match="labels include 0, 2, 5, 7"):
        kvf.volume_sequence(labels, label=3)


def test_a_label_one_voxel_thick_survives():
    labels = np.zeros((9, 9, 9), np.uint8)
    labels[2:7, 4, 4] = 1
    vertices = kvf.volume_sequence(labels, label=1).readers[0]().vertices
    assert vertices[:, 0].min() < 2 < 6 < vertices[:, 0].max()


def test_an_array_is_tracked_from_memory():
    surface = kvf.volume_sequence(movie(), voxel_size=[0.5, 0.5, 1], inside="BELOW")
    result = kvf.track(surface, 50, [0, 1, 2], method="Matching", cell_size=1, workers=1)
    moved = result.positions[2] - result.positions[0]
    np.testing.assert_allclose(moved, [[1, 0, 0]] * 50, atol=0.1)
    with pytest.warns(kvf.TrackingWarning, match="time first"):
        kvf.volume_sequence(np.moveaxis(movie(), 0, -1))


def write_scan(path, voxels, affine=UPRIGHT, unit="mm", space="RAS"):
    if path.suffix == ".nrrd":
        header = {"space": space, "space directions": affine[:3, :3].T, "space units": [unit] * 3}
        nrrd.write(str(path), voxels, {**header, "space origin": affine[:3, 3], "encoding": "raw"})
    else:
        image = nibabel.Nifti1Image(voxels, affine)
        image.header.set_xyzt_units(unit)
        image.to_filename(path)
    return path.read_bytes()


@pytest.mark.parametrize("name", ["a.nii", "a.nrrd"])
def test_voxels_that_are_not_where_the_header_says(tmp_path, name):
    path = tmp_path / name
    mask = write_scan(path, np.int16(movie()[0] < 0) * 10)  # it ends in zeros, as padding does
    data = write_scan(path, movie()[0])
    for damaged, cause in [
        (mask.replace(b"\n", b"\r\n"), "Copy it as binary"),
        (data[:999] + b"a" + data[999:], "1 byte more"),
        (data[:999] + data[1002:], "3 bytes fewer"),
    ]:
        path.write_bytes(damaged)
        with pytest.raises(kvf.InputError, match=cause):
            load(tmp_path, name)
    path.write_bytes(data + b"\r\n" + bytes(14))
    assert_ball(load(tmp_path, name).surface, frames=[0])


def test_arrays_that_were_saved_one_after_another(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        for voxels in movie():
            np.save(file, voxels)
    with pytest.raises(kvf.InputError, match="several arrays"):
        load(tmp_path, "a.npy")


def test_a_sequence_has_the_unit_and_the_space_of_its_first_file(tmp_path):
    first, second, third = movie(OBLIQUE)
    write_scan(tmp_path / "a.nii", first, OBLIQUE)
    write_scan(tmp_path / "b.nii", second, np.diag([1e-3, 1e-3, 1e-3, 1]) @ OBLIQUE, "meter")
    turned = np.diag([-1e3, -1e3, 1e3, 1]) @ OBLIQUE
    write_scan(tmp_path / "c.nrrd", third, turned, "microns", "left-posterior-superior")
    scene = load(tmp_path, ["a.nii", "b.nii", "c.nrrd"])
    assert_ball(scene.surface, OBLIQUE)
    assert scene.warnings == ()


def test_an_nrrd_has_the_axes_that_it_labels(tmp_path):
    header = {"labels": ["time", "z", "y", "x"], "spacings": [40, 1, 0.5, 0.5]}
    nrrd.write(str(tmp_path / "a.nrrd"), movie().transpose(0, 3, 2, 1), header)
    scene = load(tmp_path, "a.nrrd")
    assert_ball(scene.surface)
    assert scene.warnings == ()


def test_a_grid_that_changes_or_is_not_placed_gets_a_warning(tmp_path):
    voxels = movie()[0]
    write_scan(tmp_path / "a.nii", voxels)
    write_scan(tmp_path / "reset.nii", voxels, np.eye(4))
    write_scan(tmp_path / "bare.nii", voxels, None, "unknown")
    np.savez(tmp_path / "a.npz", phi=voxels)
    np.savez(tmp_path / "turned.npz", phi=voxels.T)
    np.savez(tmp_path / "heat.npz", heat=voxels)
    np.savez(tmp_path / "spaced.npz", phi=voxels, spacing=[0.5, 0.5, 1])
    metadata = {"axes": "ZYX", "spacing": 1, "unit": "um"}
    how = {"imagej": True, "resolution": (2, 2)}
    tifffile.imwrite(tmp_path / "off.tif", voxels.T, metadata={**metadata, "xorigin": 4}, **how)
    tifffile.imwrite(tmp_path / "cm.tif", voxels.T, metadata=metadata, resolutionunit=3, **how)
    for names, doubt in {
        "a.nii reset.nii": "voxels of 0.5 × 0.5 × 1 and 1 × 1 × 1",
        "bare.nii": "no voxel size",
        "a.npz turned.npz": "22 × 20 × 12 and 12 × 20 × 22 voxels",
        "a.npz heat.npz": "phi and heat",
        "spaced.npz": "set voxel_size",
        "off.tif": "set origin",
        "cm.tif": "both cm and um",
    }.items():
        [warning] = load(tmp_path, names.split()).warnings
        assert doubt in warning


def write_nifti_movie(path, step=1.0, unit="sec", start=0.0, intent="none"):
    image = nibabel.Nifti1Image(np.moveaxis(movie(), 0, -1), UPRIGHT)
    image.header.set_xyzt_units("mm", unit)
    image.header.set_intent(intent)
    image.header["pixdim"][4], image.header["toffset"] = step, start
    image.to_filename(path)


@pytest.mark.parametrize(
    ("how", "times"),
    [
        ({"step": 0.04}, [0, 0.04, 0.08]),
        ({"step": 35, "unit": "msec", "start": 5}, [5, 40, 75]),
        ({"step": 0}, [0, 1, 2]),
    ],
)
def test_a_nifti_has_its_time_step(tmp_path, how, times):
    write_nifti_movie(tmp_path / "a.nii", **how)
    scene = load(tmp_path, "a.nii")
    assert (scene.times.tolist(), scene.warnings) == (pytest.approx(times, abs=1e-12), ())
    assert load(tmp_path, "a.nii", {"start": 0, "end": 1}).times.tolist() == [0, 0.5, 1]
    twice = load(tmp_path, ["a.nii", "a.nii"]).times
    np.testing.assert_allclose(np.diff(twice), times[1] - times[0])


@pytest.mark.parametrize("how", [{"unit": "hz"}, {"intent": "vector"}])
def test_a_niftis_fourth_axis_may_be_no_time(tmp_path, how):
    write_nifti_movie(tmp_path / "a.nii", **how)
    with pytest.raises(kvf.InputError, match="Set channel, from 0 to 2"):
        load(tmp_path, "a.nii")
    assert_ball(load(tmp_path, "a.nii", channel=1).surface, frames=[1])


@pytest.mark.parametrize(
    ("sform", "code", "sides", "has_qform", "doubt"),
    [
        (np.eye(4), 2, UPRIGHT, True, "whose size was not used"),
        (np.eye(4), 1, UPRIGHT, False, "whose size was not used"),
        (np.diag([3, 3, 3, 1]), 1, UPRIGHT, True, "whose size was not used"),
        (np.zeros((4, 4)), 1, UPRIGHT, True, "whose size was not used"),
        (UPRIGHT, 4, np.diag([0.6, 0.6, 1.1, 1]), True, "which was followed"),
        (UPRIGHT, 2, np.eye(4), True, "which was followed"),
        (UPRIGHT, 2, np.eye(4), False, None),
    ],
)
def test_an_sform_that_contradicts_the_voxel_size(tmp_path, sform, code, sides, has_qform, doubt):
    image = nibabel.Nifti1Image(movie()[0], None)
    image.header.set_qform(sides, int(has_qform))
    image.header.set_sform(sform, code)
    image.to_filename(tmp_path / "a.nii")
    scene = load(tmp_path, "a.nii")
    assert_ball(scene.surface, frames=[0])
    assert f"sform, {doubt}" in scene.warnings[0] if doubt else scene.warnings == ()
    assert load(tmp_path, "a.nii", voxel_size=[0.5, 0.5, 1]).warnings == ()


@pytest.mark.parametrize("shape", [(2000, 2000, 2000), (9, 9, 9, 2**40)])
def test_a_nifti_that_is_too_large_is_refused_from_its_header(tmp_path, shape):
    header = nibabel.Nifti2Header()
    header.set_data_shape(shape)
    header["vox_offset"] = 544
    # Whoever unpacked it all would find it cut short.
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(10**6))[:-9])
    with pytest.raises(kvf.InputError, match=r"the limit is|must have 1 to"):
        load(tmp_path, "a.nii.gz")


def write_listed(path, voxels, axis=0, **fields):
    """As Slicer writes a sequence or a segmentation."""
    header = {
        "space": "left-posterior-superior",
        "kinds": np.insert(np.array(["domain"] * 3), axis, "list").tolist(),
        "space directions": np.insert(UPRIGHT[:3, :3], axis, np.nan, axis=0),
    }
    nrrd.write(str(path), np.moveaxis(voxels, 0, axis), header | fields)


@pytest.mark.parametrize(
    ("axis", "fields", "times"),
    [
        (0, {"axis 0 index values": "0 0.04 0.24"}, [0, 0.04, 0.24]),
        (3, {"axis 3 index values": "1e%2B01 20 50"}, [10, 20, 50]),
        (
            0,
            {
                "MultiVolume.FrameIdentifyingDICOMTagName": "TriggerTime",
                "MultiVolume.FrameLabels": "0.0,35.5,80.0",
            },
            [0, 35.5, 80],
        ),
        (0, {"spacings": [40] + [np.nan] * 3, "units": ["ms", "", "", ""]}, [0, 40, 80]),
        (0, {"axis 0 index values": "rest stress rest"}, None),
        (0, {"axis 0 index values": "0 5 2"}, None),
        (0, {"axis 0 index values": "0 5"}, None),
    ],
)
def test_an_nrrd_sequence_has_its_times(tmp_path, axis, fields, times):
    write_listed(tmp_path / "a.seq.nrrd", movie(), axis, **fields)
    scene = load(tmp_path, "a.seq.nrrd")
    assert_ball(scene.surface)
    np.testing.assert_allclose(scene.times, times or [0, 1, 2])
    assert scene.warnings == () if times else "spaced evenly" in scene.warnings[0]


def test_an_nrrd_with_time_as_a_fourth_coordinate(tmp_path):
    header = {
        "space dimension": 4,
        "space directions": np.diag([0.5, 0.5, 1, 0.25]),
        "space origin": [0, 0, 0, 3],
    }
    nrrd.write(str(tmp_path / "a.nrrd"), np.moveaxis(movie(), 0, -1), header)
    scene = load(tmp_path, "a.nrrd")
    assert_ball(scene.surface)
    assert scene.times.tolist() == [3, 3.25, 3.5]


def test_the_layers_of_a_segmentation_are_no_frames(tmp_path):
    fields = {}
    for i, segment in enumerate([("wall", 0, 1), ("blood", 1, 1), ("scar", 2, 2)]):
        keys = (f"Segment{i}_{key}" for key in ("Name", "Layer", "LabelValue"))
        fields |= dict(zip(keys, segment, strict=True))
    layers = np.uint8((movie() < 0) * np.reshape([1, 1, 2], (3, 1, 1, 1)))
    write_listed(tmp_path / "a.seg.nrrd", layers, **fields)
    for keys in ({}, {"label": 1}):
        with pytest.raises(kvf.InputError, match="channel = 1 and label = 1 for blood"):
            load(tmp_path, "a.seg.nrrd", **keys)
    for keys, layer in (({"label": 2}, 2), ({"label": 1, "channel": 1}, 1)):
        scene = load(tmp_path, "a.seg.nrrd", **keys)
        assert_ball(scene.surface, frames=[layer], tolerance=0.35)
        assert scene.warnings == ()
    # A file for each frame, as a segmented sequence is exported.
    assert len(load(tmp_path, ["a.seg.nrrd"] * 2, label=2).times) == 2


@pytest.mark.parametrize("fields", [{"modality": "DWMRI"}, {"labels": ["channel", "", "", ""]}])
def test_other_lists_that_are_no_frames(tmp_path, fields):
    write_listed(tmp_path / "a.nrrd", movie(), **fields)
    with pytest.raises(kvf.InputError, match="Set channel"):
        load(tmp_path, "a.nrrd")


@pytest.mark.parametrize(
    ("kind", "metadata", "times"),
    [
        ("imagej", {"finterval": 2.5}, [0, 2.5, 5]),
        ("ome", {"TimeIncrement": 0.5}, [0, 0.5, 1]),
        ("ome", {"Plane": {"DeltaT": np.repeat([1.0, 2, 7], 12).tolist()}}, [1, 2, 7]),
    ],
)
def test_a_tiff_has_its_times(tmp_path, kind, metadata, times):
    voxels = movie().transpose(0, 3, 2, 1)
    tifffile.imwrite(
        tmp_path / "a.tif", voxels, metadata={"axes": "TZYX", **metadata}, **{kind: True}
    )
    assert load(tmp_path, "a.tif").times.tolist() == times
