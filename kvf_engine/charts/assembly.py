"""From the charts that a shot has recorded to its atlas, with rest positions for all of them."""

from dataclasses import replace

import numpy as np

from kvf_engine.arrays import Bools, Floats, Ints, norm
from kvf_engine.charts.atlas import Atlas
from kvf_engine.charts.chart import Chart
from kvf_engine.mesh.affine import inverses
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.triangles import Triangles

# Of a shell's reach. Surface that is further from all older charts is a new body, and rests where
# it is met; with more, it would take its rest position from a stranger.
_KIN = 3.0


def assembled(charts: list[Chart], reference: int) -> Atlas:
    """Charts that are there on the reference frame are undistorted there."""
    parts = [_part(chart, reference) for chart in charts if any(slot >= 0 for slot in chart.slots)]
    parts = parts or [_nothing()]
    offsets = np.cumsum([0, *(len(part.first) for part in parts)])
    parts = [
        replace(part, faces=part.faces + n, apexes=np.where(part.apexes < 0, -1, part.apexes + n))
        for part, n in zip(parts, offsets, strict=False)
    ]
    atlas = Atlas(
        *(
            np.concatenate(arrays)
            for arrays in zip(*(p.arrays().values() for p in parts), strict=True)
        )
    )
    _inherit_rest(atlas, reference)
    return replace(
        atlas, coordinates=np.where(np.isnan(atlas.coordinates), atlas.rest, atlas.coordinates)
    )


def _nothing() -> Atlas:
    chart = Chart(np.empty((0, 3)), np.empty((0, 3), dtype=np.int64), 0, 1.0, slots=[-1])
    chart.record(chart.coordinates, 0)
    return _part(chart, 0)


def _part(chart: Chart, reference: int) -> Atlas:
    """Its rest is NaN where it must be inherited, and so are coordinates that are to equal it."""
    count, frames = len(chart.coordinates), len(chart.slots)
    slots = np.where(chart.shown, np.array(chart.slots)[:, None], -1).T
    positions = np.stack(chart.positions, axis=1)
    ages = np.where((slots >= 0).any(axis=1), frames - 1 - (slots[:, ::-1] >= 0).argmax(axis=1), 0)
    alive = np.arange(frames) <= ages[:, None]
    coordinates, rest, at = chart.coordinates, chart.rest, reference - chart.first
    is_there = 0 <= at < frames and (slots[:, at] >= 0).any()
    if rest is not None and is_there:
        coordinates = rest
    if rest is None:
        rest = np.full((count, 3), np.nan)
        coordinates = rest if chart.continues else coordinates
        if is_there:
            coordinates = rest = np.where(alive[:, at, None], positions[:, at], np.nan)
    hull = chart.hull
    return Atlas(
        coordinates=coordinates,
        rest=rest,
        first=np.full(count, chart.first),
        last=chart.first + ages,
        faces=chart.faces,
        apexes=hull.apexes if hull else np.full(len(chart.faces), -1),
        radial=hull.radial if hull else np.zeros((count, 3)),
        cores=np.tile(hull.core if hull else np.zeros(3), (count, 1)),
        reaches=np.full(count, chart.reach),
        positions=positions[alive],
        opacities=np.stack(chart.opacities, axis=1)[alive],
        slots=slots[alive].astype(np.int8),
    )


def _inherit_rest(atlas: Atlas, reference: int) -> None:
    """Outwards in time from the reference frame, each vertex as it is first met."""
    unknown = np.isnan(atlas.rest[:, 0])
    met = np.where(atlas.first > reference, atlas.first, np.minimum(atlas.last, reference))
    for frame in sorted(np.unique(met[unknown]), key=lambda frame: abs(frame - reference)):
        vertices = np.flatnonzero(unknown & (met == frame))
        points = atlas.positions[atlas.samples(vertices, frame)]
        faces = np.concatenate(atlas.at(frame).faces)
        elders = faces[~unknown[atlas.faces[faces]].any(axis=1)]
        rest, gaps = _rest_near(atlas, elders, frame, points)
        atlas.rest[vertices] = np.where(
            (gaps < _KIN * atlas.reaches[vertices])[:, None], rest, points
        )
        unknown[vertices] = False


def _rest_near(atlas: Atlas, faces: Ints, frame: int, points: Floats) -> tuple[Floats, Floats]:
    """By the nearest of the faces, and how far off that is.

    A shell's stretch is not continued past its edge, or surface that grows from a rim, frame after
    frame, would compound it.
    """
    corners = atlas.positions[atlas.samples(atlas.corners(faces), frame)]
    soup = Facets(corners[:, :3].reshape(-1, 3), np.arange(3 * len(faces)).reshape(-1, 3))
    solid: Bools = soup.areas > 0
    if not solid.any():
        return points, np.full(len(points), np.inf)
    nearest, closest = Triangles(Facets(soup.vertices, soup.faces[solid])).closest_faces(points)
    faces, corners = faces[solid][nearest], corners[solid][nearest]
    resting = atlas.rest[atlas.corners(faces)]
    maps = atlas.edges(faces, resting) @ inverses(atlas.edges(faces, corners))
    left, _, right = np.linalg.svd(maps)
    beyond = np.where((atlas.apexes[faces] < 0)[:, None, None], left @ right, maps)
    rest = resting[:, 0] + np.einsum("nij,nj->ni", maps, closest - corners[:, 0])
    return rest + np.einsum("nij,nj->ni", beyond, points - closest), norm(points - closest)
