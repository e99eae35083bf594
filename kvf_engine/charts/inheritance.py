"""What a fresh chart takes over from those that it replaces, so that the texture travels.

Its material's age and stretch pass forwards in time, while the shot runs. Rest positions and
texture coordinates pass outwards from the rest frame, once it has ended.
"""

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, norm
from kvf_engine.charts.assembly import assembled
from kvf_engine.charts.atlas import Atlas
from kvf_engine.charts.chart import Chart
from kvf_engine.charts.log import ChartLog, LoggedFrame
from kvf_engine.charts.relaxation import relaxed
from kvf_engine.mesh.affine import inverses, rotation_parts
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.triangles import Triangles

# Of a shell's reach. A chart that is further from all older ones is on a new body, and rests where
# it is met; with more, it would take its rest position from a stranger.
_KIN = 3.0
# Of the same. Surface that is further from their vertices has just been born; with less, so would
# any that they cover thinly, and with more, a stream would come out of its inlet old.
_NEWBORN = 1.5
# Of the same. Each renewal leaves the texture a little off its rest position, and the next one
# draws it back by up to this much. With less, large features drift; with more, a liquid that is
# well mixed passes its tangled rest positions on to the texture.
_HEALING = 1.0


def inherit_history(heirs: list[Chart], elders: list[Chart]) -> None:
    """Births and stretches, from the three nearest vertices."""
    if not heirs or sum(np.count_nonzero(chart.shown) for chart in elders) < 3:
        return
    points, births, stretches, reaches = (
        np.concatenate(column)
        for column in zip(*(_history(chart, heirs[0].first) for chart in elders), strict=True)
    )
    tree = KDTree(points, balanced_tree=False)
    for heir in heirs:
        gaps, nearest = tree.query(heir.positions, 3)
        weights = (gaps + 1e-3 * gaps[:, 2:] + 1e-30) ** -4.0
        weights /= weights.sum(axis=1, keepdims=True)
        is_old = gaps[:, 0] < _NEWBORN * reaches[nearest[:, 0]]
        birth, stretch = ((weights * each[nearest]).sum(axis=1) for each in (births, stretches))
        heir.inherit(np.where(is_old, birth, heir.births), np.exp(stretch * is_old))


def _history(chart: Chart, frame: int) -> list[Floats]:
    reaches = np.full(len(chart.shape), np.inf if chart.hull else chart.reach)
    births = chart.births + chart.sunk * (frame - chart.births)
    columns = chart.positions, births, (1 - chart.sunk) * np.log(chart.area_stretches), reaches
    return [column[chart.shown] for column in columns]


def inherit_coordinates(log: ChartLog, reference: int, stretch_limit: float) -> None:
    """Charts that are there on the reference frame are undistorted there."""
    _rest_as_shown(log, log.frames[reference])
    for frame in (*range(reference + 1, len(log.frames)), *reversed(range(reference))):
        logged = log.frames[frame]
        charts = log.charts_of([logged])
        heirs = [chart for chart in charts if chart.rest is None or np.isnan(chart.rest).any()]
        if frame > reference:
            heirs = [chart for chart in heirs if chart.first == frame]
        shown = _inherit_rest(heirs, charts, logged, frame) if heirs else {}
        fresh = [chart for chart in charts if chart.first == frame and _needs_coordinates(chart)]
        # Before the rest frame, what a chart replaces is not known yet, but where it will rest is.
        targets = [shown[chart] if frame > reference else chart.rest for chart in fresh]
        for chart, coordinates in zip(fresh, relaxed(fresh, targets, stretch_limit), strict=True):
            chart.coordinates, chart.continues = coordinates, False


def _needs_coordinates(chart: Chart) -> bool:
    """One that is on the rest frame in part needs them for the part that has faded by then."""
    if chart.pinned.any():
        return not chart.pinned.all()
    return chart.coordinates is None and not chart.continues


def _rest_as_shown(log: ChartLog, logged: LoggedFrame) -> None:
    for chart in log.charts_of([logged]):
        own = _rows_of(chart, logged)
        if (logged.slots[own] >= 0).any():
            chart.pinned[logged.vertices[own] - chart.number] = _needs_coordinates(chart)
            chart.continues = True
            if chart.rest is None:
                chart.rest = np.full_like(chart.shape, np.nan)
                chart.rest[logged.vertices[own] - chart.number] = logged.positions[own]


def _inherit_rest(
    heirs: list[Chart], charts: list[Chart], logged: LoggedFrame, frame: int
) -> dict[Chart, Floats]:
    """For the heirs' vertices that are met on this frame. Gives the coordinates shown at them."""
    met = []
    for chart in heirs:
        rest = np.full_like(chart.shape, np.nan) if chart.rest is None else chart.rest
        rows = np.flatnonzero(_rows_of(chart, logged))
        met.append((rest, rows[np.isnan(rest[logged.vertices[rows] - chart.number, 0])]))
    counts = [len(rows) for _, rows in met]
    if not any(counts):
        return {}
    points = logged.positions[np.concatenate([rows for _, rows in met])]
    rests, shown, gaps = _read_elders(assembled(charts, [logged], frame)[0], points)
    reaches = np.repeat([chart.reach for chart in heirs], counts)
    leashes, way = _HEALING * reaches, rests - shown
    shown = shown + way * (leashes / np.maximum(norm(way), leashes))[:, None]
    owners = np.repeat(np.arange(len(heirs)), counts)
    is_kin = np.isin(owners, owners[gaps < _KIN * reaches])
    inherited, coordinates = (
        np.split(np.where(is_kin[:, None], each, points), np.cumsum(counts)[:-1])
        for each in (rests, shown)
    )
    for chart, (rest, rows), values in zip(heirs, met, inherited, strict=True):
        rest[logged.vertices[rows] - chart.number] = values
        chart.rest = rest
    return dict(zip(heirs, coordinates, strict=True))


def _rows_of(chart: Chart, logged: LoggedFrame) -> Bools:
    return (chart.number <= logged.vertices) & (logged.vertices < chart.number + len(chart.shape))


def _read_elders(atlas: Atlas, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Rest positions and coordinates by the nearest face of a one-frame atlas, and its distance.

    A shell's stretch is not continued past its edge, or surface that grows from a rim, frame after
    frame, would compound it. So a stream's texture runs on as if it came from further up.
    """
    areas = Facets(atlas.positions, atlas.faces).areas
    known = (areas > 0) & ~np.isnan(atlas.rest[atlas.faces, 0]).any(axis=1)
    opaque = known & (atlas.opacities[atlas.faces].max(axis=1) >= 0.5)
    faces = np.flatnonzero(opaque if opaque.any() else known)
    if len(faces) == 0:
        return points, points, np.full(len(points), np.inf)
    nearest, closest = Triangles(Facets(atlas.positions, atlas.faces[faces])).closest_faces(points)
    faces = faces[nearest]
    vertices = atlas.corners(faces)
    corners = atlas.positions[vertices]
    unmap = inverses(atlas.edges(faces, corners))

    def continued(values: Floats) -> Floats:
        maps = np.nan_to_num(atlas.edges(faces, values[vertices]) @ unmap)
        beyond = np.where((atlas.apexes[faces] < 0)[:, None, None], rotation_parts(maps), maps)
        within = values[vertices[:, 0]] + np.einsum("nij,nj->ni", maps, closest - corners[:, 0])
        return within + np.einsum("nij,nj->ni", beyond, points - closest)

    return continued(atlas.rest), continued(atlas.coordinates), norm(points - closest)
