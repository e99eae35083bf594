"""Fit one mesh to frame after frame, in either direction from its key frame.

Markers say where the material went, and closest points, both ways, where the surface is. The
membrane evens out their noise and fills in what is hidden. What still folds is ironed.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from kvf_engine.arrays import Floats, dot, norm, unit
from kvf_engine.mesh.affine import stretches
from kvf_engine.mesh.facets import Facets
from kvf_engine.tracker.anchoring import tolerance
from kvf_engine.tracker.guided.advice import noise
from kvf_engine.tracker.shot import Snapshot
from kvf_engine.wrap.elastic import Pull, points_on, vertex_areas
from kvf_engine.wrap.ironing import ironed
from kvf_engine.wrap.markers import Markers, spacing
from kvf_engine.wrap.template import Template, samples_of
from kvf_engine.wrap.ties import Ties, feet_on, predicted, trust

# Lengths are in spacings of the markers, and areas in squares of those.
_STIFFNESS = 5.0  # less passes the markers' noise on as strain; more blurs true strain
# The stretch from which the membrane hardens, and by how much at most. Later or less, and a limb
# whose markers have slipped is wrung out; sooner or more, and a joint drags its surroundings.
_YIELD, _HARDEST = 1.3, 400.0
_VISCOSITY = 0.5  # of the last frame in the wanted shape: less shimmers; more forgets the key
_OUTLIER = 2.0  # a marker this far off counts half: less lags a fast limb; more follows strays
# The surface's pull against the markers', in each round. Less leaves gaps; more copies the
# remesher's noise, and keeps vertices from sliding to their places.
_GRIPS = (10.0, 60.0, 300.0)
_DEPTH = 2.0  # a point this far off counts half: less leaves bulges; more drags hidden parts out
_OUTSIDE = 0.3  # the least trust outside the surface: less leaves spikes; more snags a neighbour
_INERTIA = 1e-3  # holds a part that nothing else does; more would hold back the others


@dataclass(frozen=True, eq=False)
class Fit:
    """The template on one frame."""

    template: Template
    surface: Snapshot
    mesh: Facets
    markers: Markers
    ties: Ties

    @classmethod
    def at_key(cls, template: Template, markers: Markers) -> "Fit":
        unfitted = cls(template, template.surface, template.rest, markers, Ties.none())
        return unfitted._settled(template.rest.vertices, template.surface, markers)

    @cached_property
    def shown(self) -> Facets:
        """The next frame sets out from `mesh`, or a hand that was ironed away would stay lost."""
        return ironed(self.mesh, self.surface, self.template.free)

    def onto(self, surface: Snapshot, markers: Markers) -> "Fit":
        """On the frame before or after this one."""
        guess = predicted(self.mesh, self.template.membrane, self.ties, self.markers, markers)
        return self._settled(guess, surface, markers)

    def _settled(self, guess: Floats, surface: Snapshot, markers: Markers) -> "Fit":
        template, membrane = self.template, self.template.membrane
        shown, places = markers.among(self.ties.ids)
        ties, samples, size = self.ties.picked(shown), samples_of(surface), spacing(surface.facets)
        rest, last = (membrane.edges @ each.vertices for each in (template.rest, self.mesh))
        shape = (1 - _VISCOSITY) * membrane.turned(rest, self.mesh.vertices) + _VISCOSITY * last
        mesh = Facets(guess, self.mesh.faces)
        inertia = _vertex_pull(guess, np.full(len(guess), _INERTIA * size**2))
        for grip in _GRIPS:
            contacts = (
                _to_surface(template, mesh, surface),
                _to_gaps(template, mesh, surface, samples),
            )
            pulls = [pull._replace(areas=grip * pull.areas) for pull in contacts]
            pulls += [inertia, _to_markers(mesh, ties, places, size)]
            stiffness = _STIFFNESS * size**2 * _hardening(mesh, template.rest)
            wanted = partial(membrane.turned, shape)
            mesh = Facets(membrane.relaxed(mesh.vertices, wanted, stiffness, pulls), mesh.faces)
        fresh = ~np.isin(markers.ids, self.ties.ids)
        tied = Ties.between(mesh, markers.ids[fresh], markers.points[fresh], tolerance(surface))
        return replace(
            self, surface=surface, mesh=mesh, markers=markers, ties=self.ties.joined(tied)
        )


def _vertex_pull(goals: Floats, areas: Floats) -> Pull:
    return Pull(sparse.identity(len(goals), format="csr"), goals, areas)


def _to_markers(mesh: Facets, ties: Ties, places: Floats, size: float) -> Pull:
    points, goals = points_on(mesh, ties.faces, ties.barycentric), ties.feet(mesh, places)
    return Pull(points, goals, size**2 * trust(points @ mesh.vertices - goals, _OUTLIER * size))


def _to_surface(template: Template, mesh: Facets, surface: Snapshot) -> Pull:
    """Draws each vertex to its height over the nearest surface that faces as it does."""
    vertices, normals = mesh.vertices, mesh.vertex_normals
    feet, facing, found, _ = surface.settle(vertices, normals)
    heights = dot(vertices - feet, facing)
    lifts = (surface.facets.area**0.5 * template.heights - heights)[:, None] * facing
    # What is under the surface may be rightly hidden, where limbs overlap.
    shares = trust(feet - vertices, _DEPTH * spacing(surface.facets))
    shares = np.maximum(shares * np.clip(2 * dot(normals, facing), 0, 1), _OUTSIDE * (heights > 0))
    shares *= 1 - trust(lifts, noise(surface))  # to follow a remesher's noise would shimmer
    held = found & np.isfinite(template.heights)
    return _vertex_pull(
        np.where(held[:, None], vertices + lifts, vertices),
        np.where(held, vertex_areas(mesh) * shares, 0),
    )


def _to_gaps(
    template: Template, mesh: Facets, surface: Snapshot, samples: tuple[Floats, Floats]
) -> Pull:
    """Draws the mesh out to surface that it leaves bare."""
    (points, normals), area = samples, surface.facets.area
    faces, barycentric, feet = feet_on(mesh, points)
    excess = np.maximum(norm(points - feet) - template.slack * area**0.5, 0)
    shares = trust(points - feet, 2 * _DEPTH * spacing(surface.facets))
    lifts = excess[:, None] * unit(points - feet)
    shares *= 1 - trust(lifts, noise(surface))
    shares *= dot(normals, mesh.area_normals[faces]) > 0
    goals = feet + lifts
    return Pull(points_on(mesh, faces, barycentric), goals, area / max(len(points), 1) * shares)


def _hardening(mesh: Facets, rest: Facets) -> Floats:
    """(n,) at least 1. Like skin, the membrane stiffens where it is far stretched or squeezed."""
    scale = (mesh.area / rest.area) ** 0.5 or 1.0
    both = stretches(rest.vertices[rest.faces], mesh.vertices[mesh.faces]) / scale
    strains = np.abs(np.log(both.clip(1e-3, 1e3))).max(axis=1)
    sums = np.bincount(rest.faces.ravel(), (strains * rest.areas).repeat(3))
    return np.clip((np.exp(sums / (3 * vertex_areas(rest))) / _YIELD) ** 4, 1, _HARDEST)
