"""The user's own mesh: its polygons, UVs and materials' names, and the frame that it fits."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Floats, Ints, norm
from kvf_engine.errors import InputError
from kvf_engine.files.meshes import checked_mesh, read_polygons
from kvf_engine.files.reading import FormatError, read_bytes, reading, suffix_of
from kvf_engine.files.text import decode, parse_numbers
from kvf_engine.limits import MAX_WRAP_FACES
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.repair import repaired
from kvf_engine.mesh.sampling import sample
from kvf_engine.shot.snapshot import Snapshot
from kvf_engine.wrap.animation import Layout

_STATEMENT = re.compile(r"\n[ \t]*(vt|f|usemtl)[ \t]([^\n]*)")
_SAMPLES = 500  # fewer cannot tell a frame from its neighbours; more are slow on a long shot


@dataclass(frozen=True, eq=False)
class OwnMesh:
    vertices: Floats  # (n, 3)
    layout: Layout

    @cached_property
    def welded(self) -> Facets:
        """What is fitted, so that seams stay shut."""
        return repaired(self.vertices, self.layout.faces)

    def following(self, fitted: Floats) -> Floats:
        """(frames, n, 3) from the welded vertices. A loose one moves with the nearest."""
        nearest = KDTree(self.welded.vertices).query(self.vertices)[1]
        return fitted[:, nearest] + (self.vertices - self.welded.vertices[nearest])

    def gap(self, surface: Snapshot) -> float:
        """The mean distance to a surface."""
        landing = surface.nearest(self._samples)
        return float(np.where(landing.found, norm(landing.points - self._samples), np.inf).mean())

    @cached_property
    def _samples(self) -> Floats:
        return sample(self.welded, _SAMPLES).points


def read_own_mesh(path: Path) -> OwnMesh:
    with reading(path):
        polygons = read_polygons(path)
        vertices, faces, _, colours, _ = checked_mesh(polygons)
        if len(faces) > MAX_WRAP_FACES:
            raise FormatError(
                f"it has {len(faces):,} triangles, and a wrap's limit is {MAX_WRAP_FACES:,}."
            )
        if (polygons.sizes < 3).any():
            raise FormatError("one of its faces has fewer than 3 corners.")
        layout = Layout.of_polygons(vertices, polygons.corners, polygons.sizes)
        layout = layout._replace(colours=colours)
        if suffix_of(path) == ".obj":
            layout = _dressed(layout, read_bytes(path))
    mesh = OwnMesh(vertices, layout)
    if len(mesh.welded.faces) == 0:
        raise InputError(f"{path} has no faces, so it cannot be wrapped.")
    return mesh


def _dressed(layout: Layout, obj: bytes) -> Layout:
    """With an OBJ's UVs and the names of its materials. The .mtl file is never opened."""
    text = "\n" + decode(obj).replace("\\\n", " ").replace("\xa0", " ")
    places: list[str] = []
    uses: list[str] = []
    counts: list[int] = []  # of the places before each corner, which a negative index counts from
    names: list[str] = []
    name = ""
    for keyword, rest in _STATEMENT.findall(text):
        if keyword != "usemtl":  # Blender writes "Material #25" as a name, and no comment
            rest = rest.partition("#")[0]
        if keyword == "vt":
            places += [*rest.split(), "0", "0"][:2]
        elif keyword == "usemtl":
            name = re.split(r"\s#", rest)[0].strip()
        else:
            uses += [[*word.split("/"), ""][1] or "0" for word in rest.split()]
            counts += [len(places) // 2] * len(rest.split())
            names.append(name)
    if len(uses) != len(layout.corners):
        raise FormatError("its faces must list vertices by whole numbers, counting from 1.")
    if any(names):
        materials, slots = np.unique(names, return_inverse=True)
        layout = layout._replace(materials=tuple(materials.tolist()), slots=slots)
    return layout._replace(uvs=_uvs(places, uses, counts)) if places else layout


def _uvs(places: list[str], uses: list[str], counts: list[int]) -> Floats:
    """A corner that names no place is at the origin."""
    table = parse_numbers(" ".join(["0", "0", *places])).reshape(-1, 2)
    numbers = parse_numbers(" ".join(uses))
    if not (np.abs(table) < 1e30).all():
        raise FormatError("one of its UVs is not finite.")
    named = np.where(numbers < 0, numbers + 1 + np.array(counts), numbers)
    if not ((named == np.rint(named)) & (named >= (numbers != 0)) & (named < len(table))).all():
        raise FormatError(f"a face uses a UV beyond the {len(table) - 1:,} that it has.")
    indices: Ints = named.astype(np.int64)
    return table[indices]
