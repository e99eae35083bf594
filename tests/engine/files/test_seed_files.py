import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvf_engine.errors import InputError, TrackingWarning
from kvf_engine.files.point_tables import parse_points
from kvf_engine.files.points import read_points
from kvf_engine.files.reading import FormatError
from kvf_engine.scene import scene_from_table

POINTS = np.array([[0.5, -1.25, 5648349.125], [1.5, 2, 3.125], [-0.001, 0.25, 7], [2.5, 3.5, 4.5]])


def table(row, head="", comma=False):
    rows = [row.format(i=i, x=x, y=y, z=z) for i, (x, y, z) in enumerate(POINTS.tolist(), 1)]
    return head + "\n".join(line.replace(".", ",") if comma else line for line in rows) + "\n"


SPELLINGS = {
    "plain.csv": table("{x},{y},{z}"),
    "spaced.csv": table(" {x} , {y} , {z} ,"),
    "upper.csv": table("{x},{y},{z}", "X,Y,Z\n"),
    "reordered.csv": table("{z},7,{x},a b,{y}", "z,mass,x,name,y\n"),
    "index.csv": table("{i},{x},{y},{z}"),
    "pandas.csv": table("{i},{x},{y},{z}", ",x,y,z\n"),
    "pandas_unnamed.csv": table("{i},{x},{y},{z}", ",0,1,2\n"),
    "r.txt": table('"{i}" {x} {y} {z}', '"x" "y" "z"\n'),
    "paraview.csv": table(
        "1,0,0,{x},{y},{z}", "Normals:0,Normals:1,Normals:2,Points:0,Points:1,Points:2\n"
    ),
    "houdini.csv": table("{x},{y},{z},0,1", "P[x],P[y],P[z],N[x],N[y]\n"),
    "units.txt": table("{i} {z} {y} {x}", "ID Z (mm) Y (mm) X (mm)\n"),
    "unit_row.csv": table("{x},{y},{z}", "pos_x,pos_y,pos_z\nm,m,m\n"),
    "german.csv": table("{i};{x};{y};{z}", "sep=;\nNr;X;Y;Z\n", comma=True),
    "german_bare.csv": table("{x};{y};{z}", comma=True),
    "quoted_commas.csv": table('"{x}","{y}","{z}"', comma=True),
    "tabs.tsv": table("{x}\t{y}\t{z}", comma=True),
    "spaces_and_commas.xyz": table("{x} {y} {z}", comma=True),
    "title.csv": table("{x},{y},{z}\n,,\n", "Scan 12, 2024,,\n\nx,y,z\n"),
    "title.xyz": table("{x} {y} {z}", "Scan 12 of 20 from Größe\n"),
    "savetxt.txt": table("{y:.18e} {x:.18e} {z:.18e}", "# y x z\n"),
    "listed.txt": table("{z} {y} {x}", "# z, y, x\n"),
    "prose.txt": table("{x} {y} {z} # note", "# y is up and x is east\n"),
    "cloudcompare.asc": table("{x} {y} {z} 255 0 0", "//X Y Z R G B\n4\n"),
    "colours.xyz": table("{x} {y} {z} 255 0 0"),
    "counted.pts": table("{x} {y} {z} -12", "4\n"),
    "atoms.xyz": table("C {x} {y} {z}", "4\nmethane\n"),
    "labels.csv": table("#{i},{x},{y},{z}", "#,x,y,z\n"),
    "dates.csv": table("01.05.2024,({i}),{x},{y},{z}"),
    "minus.csv": table("{x},{y},{z}").replace("-", "−"),
    "texture.obj": table("v {x} {y} {z} 1 0 0", "mtllib missing.mtl\n"),
}


@pytest.mark.filterwarnings("error::kvf_engine.TrackingWarning")
@pytest.mark.parametrize("name", SPELLINGS)
def test_tables_as_people_write_them(tmp_path, name):
    (tmp_path / name).write_text(SPELLINGS[name], encoding="utf-8")
    np.testing.assert_array_equal(read_points(tmp_path / name, 3), POINTS)


@pytest.mark.filterwarnings("error::kvf_engine.TrackingWarning")
@pytest.mark.parametrize("delimiter", " ,;\t")
@pytest.mark.parametrize(
    "title",
    [
        "# exported from Houdini",
        "Scan of bunny",
        "Long bone scan",
        "# Bunny, left ear",
        "Bunny, left ear",
        "Bunny scan,,\n,,",
        "My bunny scan;;",
        "// Bunny; left ear",
        "# Bunny,\tleft ear",
        '# "Bunny" left ear',
        "# Stanford bunny, left ear, first scan",
        "# Bunny, ear, left",
        "# Bunny, scan 2, take 3",
        "# Bunny, Stanford, 2024-05-01",
    ],
)
def test_a_title_names_no_columns(tmp_path, title, delimiter):
    row = delimiter.join(["{x}", "{y}", "{z}"])
    (tmp_path / "seeds.xyz").write_text(table(row, f"{title}\n"))
    np.testing.assert_array_equal(read_points(tmp_path / "seeds.xyz", 3), POINTS)


@pytest.mark.parametrize("delimiter", " ,;\t")
@pytest.mark.parametrize(
    "header",
    [
        "# z_px y_px x_px",
        "zc yc xc",
        "x3 x2 x1",
        "lat lng elev",
        "rows cols slices",
        "# lat, lng, elev",
        "# right, up, forward",
        "# Right, up, forward",
        "right\tup\tforward",
        '"right" "up" "forward"',
        "# axis 2, axis 1, axis 0",
        "# Northing (m), Easting (m), Height above sea",
    ],
)
def test_axes_under_other_names_are_not_swapped_in_silence(tmp_path, header, delimiter):
    row = delimiter.join(["{x}", "{y}", "{z}"])
    (tmp_path / "seeds.txt").write_text(table(row, f"{header}\n"))
    with pytest.warns(TrackingWarning, match="in that order"):
        read_points(tmp_path / "seeds.txt", 3)


FOREIGN = {
    "plain.csv": table("{x},{y},{z}", "lat,lon,height\n"),
    "unit_row.csv": table("{x},{y},{z}", "A survey\nlat,lon,height\ndeg,deg,m\n"),
    "index.csv": table("{i},{x},{y},{z}", ",lat,lon,height\n"),
    "r.txt": table('"{i}" {x} {y} {z}', '"lat" "lon" "height"\n'),
    "savetxt.txt": table("{x} {y} {z}", "# lat lon height\n"),
    "listed.txt": table("{x} {y} {z}", "# lat, lon, height\n"),
    "colours.xyz": table("{x} {y} {z} 255 0 0", "lat lon height r g b\n"),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_columns_with_foreign_names_are_taken_in_order_with_a_warning(tmp_path, name):
    (tmp_path / name).write_text(FOREIGN[name])
    with pytest.warns(TrackingWarning, match="'lat', 'lon', 'height' were taken as x, y, z,"):
        np.testing.assert_array_equal(read_points(tmp_path / name, 3), POINTS)
    keys = {"surface": {"formula": "x + y + z"}, "particles": {"file": name}}
    [warning] = scene_from_table(keys, tmp_path).warnings
    assert warning.startswith(f"{name}: The columns 'lat'")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    path = tmp_path / "seeds.CSV"
    path.write_text(table("{x},{y},{z},é", "x,y,z,Größe\n"), encoding=encoding, newline=newline)
    np.testing.assert_array_equal(read_points(path), POINTS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("x,y,z\n", "no rows"),
        ("X (nm),Y (nm),Z (µm)\n1,2,3\n", "in nm and µm"),
        ("x_mm y_mm z_m\n1 2 3\n", "in mm and m"),
        ("# x [mm] y [mm] z [cm]\n1 2 3\n", "in mm and cm"),
        ("1,2,3\n4,,6\n", "line 2.*nothing"),
        ("1,2,oops\n4,5,6\n7,8,9\n", "line 1.*'oops'"),
        ("#DIV/0!,2,3\n4,5,6\n7,8,9\n", "line 1.*#DIV/0!"),
        ("1,2,3\n4,nan,6\n", "point 2 of 2 is not finite"),
        ("x,y,z\n0,5,1,5,2,5\n", "6 columns, not 3"),
        ("0,5,1,5,2,5\n3,5,4,5,6,5\n", "names the columns"),
        ("7,0.5,1.5,2.5\n12,0.1,0.2,0.3\n", "x or an index"),
        ("0,1,2\n0.5,1.5,2.5\n", "a point or a header"),
        ("1.234;2,5;3\n4;5;6\n", "one decimal mark"),
        ("x,y,z,x\n1,2,3,4\n", "twice"),
        ("x,y\n1,2\n", "2D, but the scene is 3D"),
        ("name,x,y,z\na,1,2,3\nTotal,1,2,3\n", "line 3 is a total"),
    ],
)
def test_a_guess_is_refused(tmp_path, text, cause):
    (tmp_path / "seeds.csv").write_text(text)
    with pytest.raises(InputError, match=rf"seeds\.csv.*{cause}"):
        read_points(tmp_path / "seeds.csv", 3)


@pytest.mark.parametrize(
    "text",
    [
        '0.5,"1,201.5",3.5\n1.5,"1,199.5",2.5\n',
        "0,5;1.201,5;3,5\n1,5;1.199,5;2,5\n",
        "0,5;1 201,5;3,5\n1,5;1 199,5;2,5\n",
        "0.5 1'201.5 3.5 255 0 0\n1.5 1'199.5 2.5 255 0 0\n",
        "0.5,2.5,3.5-\n1.5,2.5,2.5-\n",
        "(0.5),2.5,(3.5)\n1.5,2.5,2.5\n",
    ],
)
def test_formatted_numbers_are_not_passed_over_as_labels(tmp_path, text):
    (tmp_path / "seeds.txt").write_text(text)
    with pytest.raises(InputError, match=r"line 1.*Write a plain number"):
        read_points(tmp_path / "seeds.txt")


def test_two_dimensions(tmp_path):
    for row in ("{x},{y}", "{i},{x},{y}", "{x},{y},0"):
        (tmp_path / "seeds.csv").write_text(table(row))
        np.testing.assert_array_equal(read_points(tmp_path / "seeds.csv", 2), POINTS[:, :2])


def test_numpy_files(tmp_path):
    np.save(tmp_path / "plain.npy", np.asfortranarray(POINTS.astype(">f8")))
    np.save(tmp_path / "records.npy", np.rec.fromarrays(POINTS.T[::-1], names="Z,Y,X"))
    np.savez(tmp_path / "named.npz", mass=np.ones(4), seeds=POINTS)
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(read_points(path), POINTS)
    np.save(tmp_path / "wide.npy", POINTS.T)
    with pytest.raises(InputError, match="Transpose"):
        read_points(tmp_path / "wide.npy")


def test_a_numpy_file_that_was_copied_as_text_is_refused(tmp_path):
    np.save(path := tmp_path / "seeds.npy", POINTS)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    with pytest.raises(InputError, match="line ends were changed"):
        read_points(path)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=1, max_size=5),
    st.sampled_from([",", ", ", ";", "\t", " "]),
    st.sampled_from(["", "x{0}y{0}z"]),
)
def test_what_numpy_writes_comes_back(points, delimiter, header):
    text = io.StringIO()
    np.savetxt(text, points, delimiter=delimiter, header=header.format(delimiter))
    np.testing.assert_array_equal(parse_points(text.getvalue(), 3, False)[0], points)


@pytest.mark.filterwarnings("ignore::kvf_engine.TrackingWarning")
@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*'012.,;\t "#-exyz\n\n', "1,2,3\n", "x,y,z\n", "²", "nan"])))
def test_any_text_gives_points_or_a_message(pieces):
    try:
        points, _ = parse_points("".join(pieces), None, True)
    except FormatError:
        return
    assert points.shape[1] in (2, 3)


def test_survey_coordinates_keep_their_digits(sample_data):
    points = read_points(sample_data / "files" / "cloudcompare_points.xyz")
    assert points[0].tolist() == [665187.522077, 5648349.895035, 241.767693]
    assert points.shape == (101, 3)


def test_a_header_without_coordinates_is_quoted(tmp_path):
    (tmp_path / "a.csv").write_text("index,axis-0,axis-1,axis-2,axis-3\n0,0,1,2,3\n1,0,4,5,6\n")
    with pytest.raises(InputError, match="axis-3', has no columns named x, y and z"):
        read_points(tmp_path / "a.csv")
