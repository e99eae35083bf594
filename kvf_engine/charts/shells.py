"""A chart for each part of a guide's mesh: the mesh itself, simplified if it is fine."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from kvf_engine.arrays import Bools, Floats, Ints
from kvf_engine.charts.chart import Chart, Showing
from kvf_engine.guide.mesh_pose import MeshPose
from kvf_engine.mesh.clustering import clustered, first_twins, split
from kvf_engine.mesh.facets import Facets
from kvf_engine.mesh.sampling import sample
from kvf_engine.options import Texturing
from kvf_engine.shot.snapshot import Snapshot

# More vertices follow finer wrinkles, and each costs 21 bytes a frame in a .blend.
_MOST_VERTICES = 4000
_REACH_IN_CELLS = 6.0  # with less, a fillet between two parts has a jagged seam; more blurs it
_MOST_PARTS = 200  # past this they share one chart, and have no soft seams
# Skin is meant to stretch, and its texture with it, so a shell fades later than other charts do,
# at this power of their limit. It has its place back when it relaxes.
_SPENT, _RELAXED = 2.07, 1.49


@dataclass
class _Shell:
    chart: Chart
    vertices: Ints  # of the guide's mesh
    spent: Bools


class ShellCharts:
    def __init__(self, rest: MeshPose | None, others: list[MeshPose], texturing: Texturing) -> None:
        """`others` are from all over the shot, and show which parts only touch at rest."""
        self._rest, self._others, self._texturing = rest, others, texturing
        self._shells: list[_Shell] = []
        self._pose: MeshPose | None = None
        self._era = -1

    @property
    def is_whole(self) -> bool:
        return not any(shell.spent.any() for shell in self._shells)

    def advance(self, frame: int, pose: MeshPose | None, surface: Snapshot) -> list[Showing]:
        self._pose = pose
        if pose is None:
            return [Showing(shell.chart, np.empty((0, 3))) for shell in self._shells]
        if pose.era != self._era:
            self._era, self._shells = pose.era, self._new_shells(frame, pose, surface.cell_size)
        for shell in self._shells:
            shell.chart.move(pose.facets.vertices[shell.vertices])
            limits = self._texturing.stretch_limit ** np.where(shell.spent, _RELAXED, _SPENT)
            shell.spent = shell.chart.strain.vertex_stretches > limits
            shell.chart.fade(~shell.spent)
        return [Showing(shell.chart, _sites(shell.chart, surface)) for shell in self._shells]

    def opacity_at(self, points: Floats, normals: Floats, reach: float) -> Floats:
        if self._pose is None:
            return np.zeros(len(points))
        vertices = np.vstack([shell.chart.positions for shell in self._shells])
        spent = np.concatenate([shell.spent for shell in self._shells])
        near = self._pose.nearest(points, normals)[1] <= reach
        return (near & ~spent[KDTree(vertices).query(points)[1]]).astype(float)

    def _new_shells(self, frame: int, pose: MeshPose, cell_size: float) -> list[_Shell]:
        rest = pose
        if self._rest is not None and self._rest.continuing(pose).era == pose.era:
            rest = self._rest
        facets = Facets(rest.facets.vertices, pose.facets.faces)
        shapes = [other.facets.vertices for other in (rest, *self._others)]
        twins = first_twins([shape for shape in shapes if shape.shape == facets.vertices.shape])
        facets = Facets(facets.vertices, twins[facets.faces[facets.solid]])
        kept: Ints = np.arange(len(facets.vertices))
        faces = facets.faces
        if len(np.unique(faces)) > _MOST_VERTICES:
            kept, faces = clustered(facets, (1.5 * facets.area / _MOST_VERTICES) ** 0.5)
        parts = split(faces)
        shells = []
        for vertices, own in (
            parts if len(parts) <= _MOST_PARTS else [(np.arange(len(kept)), faces)]
        ):
            coordinates = facets.vertices[kept[vertices]]
            chart = Chart(
                coordinates,
                own,
                frame,
                _REACH_IN_CELLS * cell_size,
                self._texturing.fade_frames,
                continues=True,
                may_shrink=True,
            )
            chart.rest = None if rest is pose and self._shells else coordinates
            shells.append(_Shell(chart, kept[vertices], np.zeros(len(vertices), dtype=bool)))
        return shells


def _sites(chart: Chart, surface: Snapshot) -> Floats:
    """Its vertices, and on faces that are wider than a cell, points between them."""
    facets = Facets(chart.positions, chart.faces)
    cells = facets.area / surface.cell_size**2
    if cells < len(facets.vertices):
        return facets.vertices
    return np.vstack([facets.vertices, sample(facets, min(int(cells), _MOST_VERTICES)).points])
