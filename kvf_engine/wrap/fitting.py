"""Fit one mesh to frame after frame, in either direction from its key frame.

Tracers say where the material went, and closest points, both ways, where the surface is. The
membrane evens out their noise and fills in what is hidden. What still folds is ironed.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from kvf_engine.arrays import Bools, Floats, dot, norm, unit
from kvf_engine.mesh.affine import stretches
from kvf_engine.mesh.facets import Facets
from kvf_engine.shot.measures import noise, tolerance
from kvf_engine.shot.snapshot import Snapshot
from kvf_engine.wrap.elastic import Membrane, Penalty, located, vertex_areas
from kvf_engine.wrap.gaps import Gaps
from kvf_engine.wrap.ironing import ironed
from kvf_engine.wrap.key_mesh import KeyMesh
from kvf_engine.wrap.ties import Ties, predicted, trust
from kvf_engine.wrap.tracers import Tracers, spacing

# Lengths are in spacings of the tracers, and areas in squares of those.
_STIFFNESS = 5.0  # less passes the tracers' noise on as strain; more blurs true strain
# The stretch from which the membrane hardens, and by how much at most. Later or less, and a limb
# whose tracers have slipped is wrung out; sooner or more, and a joint drags its surroundings.
_YIELD, _HARDEST = 1.3, 400.0
_VISCOSITY = 0.5  # of the last frame in the wanted shape: less shimmers; more forgets the key
_OUTLIER = 2.0  # a tracer this far off counts half: less lags a fast limb; more follows strays
# The surface's pull against the tracers', in each round. Less leaves gaps; more copies the
# remesher's noise, and keeps vertices from sliding to their places.
_LOOSE, _FIRM, _TIGHT = 45.0, 100.0, 300.0
# Firm rounds are repeated while this share of the surface is bare, as in a splash. With less, a
# character's frames would take twice as long for nothing.
_BARE, _MOST_REPEATS = 0.06, 2
_ROUNDS = 2  # with one factor: more cost time, and new goals are worth more
_DEPTH = 2.0  # a point this far off counts half: less leaves bulges; more drags hidden parts out
_OUTSIDE = 0.3  # the least trust outside the surface: less leaves spikes; more snags a neighbour
_INERTIA = 1e-3  # holds a part that nothing else does; more would hold back the others


@dataclass(frozen=True, eq=False)
class Deformation:
    """The key mesh on one frame."""

    key_mesh: KeyMesh
    surface: Snapshot
    mesh: Facets
    tracers: Tracers
    ties: Ties

    @classmethod
    def at_key(cls, key_mesh: KeyMesh, tracers: Tracers) -> "Deformation":
        surface, rest = key_mesh.surface, key_mesh.rest
        untied = cls(key_mesh, surface, rest, tracers, Ties.none())
        if key_mesh.is_own:  # which may lie only roughly on the surface
            rest = untied._fitted(rest.vertices, surface, tracers)
        return untied._moved(rest, surface, tracers)

    @cached_property
    def shown(self) -> tuple[Facets, Bools]:
        """Ironed, with its flipped faces.

        The next frame sets out from `mesh`, or a hand that was ironed away would stay lost.
        """
        return ironed(self.mesh, self.surface, self.key_mesh.free)

    def onto(self, surface: Snapshot, tracers: Tracers) -> "Deformation":
        """On the frame before or after this one."""
        guess = predicted(self.mesh, self.key_mesh.membrane, self.ties, self.tracers, tracers)
        return self._moved(self._fitted(guess, surface, tracers), surface, tracers)

    def _fitted(self, guess: Floats, surface: Snapshot, tracers: Tracers) -> Facets:
        key_mesh, membrane = self.key_mesh, self.key_mesh.membrane
        shown, places = tracers.among(self.ties.ids)
        ties, size = self.ties.picked(shown), spacing(surface.facets)
        rest, last = (membrane.edges @ each.vertices for each in (key_mesh.rest, self.mesh))
        shape = (1 - _VISCOSITY) * membrane.turned(rest, self.mesh.vertices) + _VISCOSITY * last
        mesh = Facets(guess, self.mesh.faces)
        inertia = membrane.at_vertices(guess, np.full(len(guess), _INERTIA * size**2))
        wanted = partial(membrane.turned, shape)

        def pulled(mesh: Facets, grip: float, gaps: Gaps | None) -> Facets:
            penalties = [
                inertia,
                _to_tracers(membrane, mesh, ties, places, size),
                _to_surface(key_mesh, mesh, surface, grip),
                *([_to_gaps(key_mesh, mesh, surface, gaps, grip)] if gaps else []),
            ]
            stiffness = _STIFFNESS * size**2 * _hardening(mesh, key_mesh.rest)
            rounds = _ROUNDS if gaps else 1  # the first pull only sets out for the others
            return Facets(
                membrane.relaxed(mesh.vertices, wanted, stiffness, penalties, rounds), mesh.faces
            )

        mesh = pulled(mesh, _LOOSE, None)
        gaps = Gaps.between(mesh, surface, key_mesh.slack)
        for _ in range(_MOST_REPEATS):
            if len(gaps.faces) * gaps.area < _BARE * surface.facets.area:
                break
            mesh = pulled(mesh, _FIRM, gaps)
            gaps = Gaps.between(mesh, surface, key_mesh.slack)
        return pulled(mesh, _TIGHT, gaps)

    def _moved(self, mesh: Facets, surface: Snapshot, tracers: Tracers) -> "Deformation":
        """With the tracers that are new on that frame tied on."""
        fresh = ~np.isin(tracers.ids, self.ties.ids)
        tied = Ties.between(mesh, tracers.ids[fresh], tracers.points[fresh], tolerance(surface))
        return replace(
            self, surface=surface, mesh=mesh, tracers=tracers, ties=self.ties.joined(tied)
        )


def _to_tracers(
    membrane: Membrane, mesh: Facets, ties: Ties, places: Floats, size: float
) -> Penalty:
    goals = ties.feet(mesh, places)
    misses = located(mesh, ties.faces, ties.barycentric) - goals
    areas = size**2 * trust(misses, _OUTLIER * size)
    return membrane.at_points(ties.faces, ties.barycentric, goals, areas)


def _to_surface(key_mesh: KeyMesh, mesh: Facets, surface: Snapshot, grip: float) -> Penalty:
    """Draws each vertex to its height over the nearest surface that faces as it does."""
    vertices, normals = mesh.vertices, mesh.vertex_normals
    feet, facing, found, _ = surface.settle(vertices, normals)
    heights = dot(vertices - feet, facing)
    lifts = (surface.facets.area**0.5 * key_mesh.heights - heights)[:, None] * facing
    # What is under the surface may be rightly hidden, where limbs overlap.
    shares = trust(feet - vertices, _DEPTH * spacing(surface.facets))
    shares = np.maximum(shares * np.clip(2 * dot(normals, facing), 0, 1), _OUTSIDE * (heights > 0))
    shares *= 1 - trust(lifts, noise(surface))  # to follow a remesher's noise would shimmer
    held = found & np.isfinite(key_mesh.heights)
    return key_mesh.membrane.at_vertices(
        np.where(held[:, None], vertices + lifts, vertices),
        np.where(held, grip * vertex_areas(mesh) * shares, 0),
    )


def _to_gaps(
    key_mesh: KeyMesh, mesh: Facets, surface: Snapshot, gaps: Gaps, grip: float
) -> Penalty:
    """Draws the mesh out to surface that it leaves bare."""
    points, normals, faces, barycentric, area = gaps
    feet = located(mesh, faces, barycentric)
    excess = np.maximum(norm(points - feet) - key_mesh.slack * surface.facets.area**0.5, 0)
    shares = trust(points - feet, 2 * _DEPTH * spacing(surface.facets))
    lifts = excess[:, None] * unit(points - feet)
    shares *= 1 - trust(lifts, noise(surface))
    shares *= dot(normals, mesh.area_normals[faces]) > 0
    return key_mesh.membrane.at_points(faces, barycentric, feet + lifts, grip * area * shares)


def _hardening(mesh: Facets, rest: Facets) -> Floats:
    """(n,) at least 1. Like skin, the membrane stiffens where it is far stretched or squeezed."""
    scale = (mesh.area / rest.area) ** 0.5 or 1.0
    both = stretches(rest.vertices[rest.faces], mesh.vertices[mesh.faces]) / scale
    strains = np.abs(np.log(both.clip(1e-3, 1e3))).max(axis=1)
    sums = np.bincount(rest.faces.ravel(), (strains * rest.areas).repeat(3))
    return np.clip((np.exp(sums / (3 * vertex_areas(rest))) / _YIELD) ** 4, 1, _HARDEST)
