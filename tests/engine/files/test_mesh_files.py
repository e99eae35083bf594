import struct

import numpy as np
import pytest

from kvf_engine.errors import InputError
from kvf_engine.files.meshes import read_mesh

# A pyramid: a square and four triangles, facing outwards.
VERTICES = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0.5, 0.5, 3)]
POLYGONS = [(3, 2, 1, 0), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)]
TRIANGLES = [(3, 2, 1), (3, 1, 0), *POLYGONS[1:]]


def ply(encoding, polygons=POLYGONS, faces_first=False, newline="\n"):
    order = {"binary_little_endian": "<", "binary_big_endian": ">"}.get(encoding)

    def row(layout, *values):
        if order:
            return struct.pack(order + layout, *values)
        return (" ".join(map(str, values)) + newline).encode()

    vertex = (
        "element vertex 5\nproperty uchar red\nproperty double z\n"
        "property float x\nproperty float y",
        b"".join(row("Bdff", 10, z, x, y) for x, y, z in VERTICES),
    )
    face = (
        f"element face {len(polygons)}\nproperty list uchar int vertex_indices\n"
        "property short part",
        b"".join(row(f"B{len(p)}ih", len(p), *p, 7) for p in polygons),
    )
    first, second = (face, vertex) if faces_first else (vertex, face)
    head = f"ply\nformat {encoding} 1.0\ncomment TextureFile gone.png\n"
    head += f"{first[0]}\n{second[0]}\nend_header\n"
    return head.replace("\n", newline).encode() + first[1] + second[1]


def obj(corner="{}", shift=1):
    lines = [f"v {x} {y} {z}" for x, y, z in VERTICES] + ["vn 0 0 1", "usemtl gone"]
    lines += ["f " + " ".join(corner.format(i + shift) for i in p) for p in POLYGONS]
    return "\n".join(lines).encode()


def binary_stl(has_normals=False):
    corners = np.take(VERTICES, TRIANGLES, 0)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals *= has_normals / np.linalg.norm(normals, axis=1, keepdims=True)
    rows = [struct.pack("<12fH", *n, *c.flat, 0) for n, c in zip(normals, corners, strict=True)]
    return b"solid, though binary".ljust(80) + struct.pack("<I", len(rows)) + b"".join(rows)


def text_stl():
    corners = ["".join("  vertex {} {} {}\n".format(*VERTICES[i]) for i in t) for t in TRIANGLES]
    facets = "".join(f"facet normal 0 0 0\nouter loop\n{c}endloop\nendfacet\n" for c in corners)
    return f"solid vertex\n{facets}endsolid".encode()


PYRAMIDS = {
    "text.ply": ply("ascii"),
    "faces_first.ply": ply("ascii", faces_first=True),
    "wide.ply": ply("ascii").decode().encode("utf-16"),
    "little.ply": ply("binary_little_endian"),
    "big.PLY": ply("binary_big_endian", faces_first=True),
    "triangles.ply": ply("binary_big_endian", TRIANGLES),
    "crlf.ply": ply("binary_little_endian", newline="\r\n"),
    "cr.ply": ply("binary_little_endian", newline="\r"),
    "plain.obj": obj(),
    "slashes.obj": obj("{}/1/1"),
    "negative.obj": obj("{}//1", shift=-5) + b"\nv 9 9 9",
    "continued.obj": obj().replace(b"f 4 3", b"f\t4 \\\n 3"),
    "binary.stl": binary_stl(),
    "signed.stl": binary_stl() + b"endsolid\r\n",
    "padded.stl": binary_stl() + bytes(100),
    "newline.stl": binary_stl(has_normals=True) + b"\n",
    "long_sign_off.stl": binary_stl(has_normals=True) + b"endsolid " + b"pyramid " * 20,
    "padded.ply": ply("binary_little_endian") + b"\r\n",
    "text.stl": text_stl(),
}


def read(folder, name, data):
    (folder / name).write_bytes(data)
    return read_mesh(folder / name)[:2]


def area(vertices, faces):
    a, b, c = vertices[faces.T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


@pytest.mark.parametrize("name", PYRAMIDS)
def test_every_form_gives_the_same_triangles(tmp_path, name):
    vertices, faces = read(tmp_path, name, PYRAMIDS[name])
    np.testing.assert_array_equal(vertices[faces], np.take(VERTICES, TRIANGLES, 0))


@pytest.mark.parametrize(
    ("outline", "expected"),
    [
        ([(0, 0), (2, 1), (4, 0), (2, 3)], 4),
        ([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], 7),
    ],
)
def test_concave_polygons_are_covered_exactly(tmp_path, outline, expected):
    for start in range(len(outline)):
        for way in (1, -1):
            corners = np.roll(np.arange(len(outline)) + 1, start)[::way]
            text = (
                "".join(f"v {x} 0 {y}\n" for x, y in outline) + "f " + " ".join(map(str, corners))
            )
            assert area(*read(tmp_path, "shape.obj", text.encode())) == pytest.approx(expected)


def test_a_long_text_keeps_every_digit(tmp_path):
    points = np.random.default_rng(0).normal(5e6, size=(5000, 3))
    text = "".join(f"v {x} {y} {z}\n" for x, y, z in points.tolist())
    np.testing.assert_array_equal(read(tmp_path, "long.obj", text.encode())[0], points)


def test_empty_frames_are_no_error(tmp_path):
    head = "ply\nformat ascii 1.0\nelement vertex 0\n{}end_header\n"
    empties = {
        "a.ply": head.format("".join(f"property float {axis}\n" for axis in "xyz")).encode(),
        "b.ply": head.format("").encode(),
        "a.obj": b"# Blender\no Fluid\n",
        "a.stl": bytes(84),
        "b.stl": b"solid\nendsolid\n",
    }
    for name, data in empties.items():
        assert [array.shape for array in read(tmp_path, name, data)] == [(0, 3), (0, 3)]


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.ply", ply("binary_little_endian")[:-3], "too short"),
        ("a.ply", ply("ascii")[:-5], "too short"),
        ("a.ply", ply("ascii").replace(b"face 5", b"face 4"), "more numbers"),
        ("a.ply", ply("ascii").replace(b"0.5", b"0,5"), "decimal point"),
        ("a.ply", ply("ascii", [(0, 1, 5)]), "beyond the 5"),
        ("a.ply", b"version https://git-lfs", "no PLY header"),
        ("a.obj", obj(shift=0), "counting from 1"),
        ("a.obj", obj(shift=-6), "beyond the 5"),
        ("a.obj", b"v 1 2 3\nv 1 2", "'v 1 2'"),
        ("a.obj", b"v 1 2 nan", "not finite"),
        ("a.obj", b"<html>Not found</html>", "no vertex lines"),
        ("a.stl", binary_stl()[:-1], "cut short"),
        ("a.stl", text_stl()[:-30], "cut short"),
        ("a.fbx", b"", "must end in"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_named(tmp_path, name, data, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(tmp_path, name, data)


@pytest.mark.parametrize(
    "name", ["text.ply", "little.ply", "triangles.ply", "plain.obj", "binary.stl"]
)
def test_damage_gives_a_mesh_or_a_message(tmp_path, name):
    random = np.random.default_rng(0)
    for _ in range(100):
        data = np.frombuffer(PYRAMIDS[name], np.uint8).copy()
        data[random.integers(len(data), size=2)] = random.choice([0, 32, 45, 57, 255], 2)
        try:
            vertices, faces = read(tmp_path, name, data.tobytes())
        except InputError:
            continue
        assert np.isfinite(vertices[faces]).all()


def test_files_from_other_programs(sample_data):
    meshes = {path.stem: read_mesh(path)[:2] for path in (sample_data / "files").glob("*.[po]??")}
    assert area(*meshes["meshlab_cube_le_crlf"]) == pytest.approx(6)
    assert area(*meshes["happly_shelf_ascii"]) == pytest.approx(area(*meshes["happly_shelf_be"]))
    assert area(*meshes["houdini_icosphere"]) == pytest.approx(np.pi, rel=0.04)
    assert [len(array) for array in meshes["meshlab_point_cloud"]] == [3, 0]


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.stl", binary_stl().replace(b"solid, ", b"solid,\r\n"), "Copy it as binary"),
        ("a.stl", binary_stl() + binary_stl()[-50:], "50 bytes more"),
        ("a.stl", binary_stl() * 2, "second file"),
        ("a.stl", (binary_stl() + b"\n") * 3, "second file"),
        ("a.stl", binary_stl(True)[:200] + b"?" + binary_stl(True)[200:], "stray bytes"),
        ("a.stl", binary_stl(True)[:84] + bytes(7) + binary_stl(True)[84:], "stray bytes"),
        ("a.ply", ply("binary_little_endian") * 2, "second file"),
        ("a.ply", ply("binary_big_endian") + b"\n" + ply("ascii"), "second file"),
        ("a.ply", ply("binary_big_endian").replace(b"\n", b"\r\n"), "Copy it as binary"),
        ("a.ply", ply("binary_big_endian", TRIANGLES).replace(b"face 6", b"face 4"), "bytes more"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_numbers_that_are_not_where_the_header_says(tmp_path, name, data, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, name, data)


def test_padding_is_not_taken_for_stray_bytes(tmp_path):
    corners = np.eye(3)
    data = bytes(80) + struct.pack("<I12fH", 1, 1, 1, 1, *corners.flat, 0)  # a normal of any length
    for size in range(100):
        np.testing.assert_array_equal(read(tmp_path, "a.stl", data + bytes(size))[0], corners)


def test_a_line_in_an_stls_title_is_no_sign_of_a_text_transfer(tmp_path):
    plain, titled = tmp_path / "plain.stl", tmp_path / "titled.stl"
    plain.write_bytes(binary_stl())
    titled.write_bytes(b"Exported by CAD\r\n".ljust(80) + binary_stl()[80:] + bytes(2))
    np.testing.assert_array_equal(read_mesh(titled)[0], read_mesh(plain)[0])
