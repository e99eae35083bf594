"""Other ways to carry points along a moving surface. Each step ends on the next surface."""

import itertools

import igl
import numpy as np

from kvf_engine.mesh.repair import repaired
from kvf_engine.motion.strain.normal import normal_velocity
from kvf_engine.surface.blend import Blend
from kvf_engine.surface.projection import project
from tests.rigs import true_paths

# The best of nine settings on the walking fox. The defaults are quicker, and less accurate.
TUNED_DRIFT = {"alpha": 2000, "beta": 0.5, "tolerance": 1e-5}
TUNED_RUST_DRIFT = {"alpha": 2000, "beta": 0.25}  # of six
TUNED_STIFFNESS = 0.01  # of two


def stam_schmidt_velocity(level_set, points, t):
    """The velocity that keeps the normal constant along a path (Stam and Schmidt, 2011).

    Where the surface is flat in some direction that leaves the motion open, so it is damped.
    """
    gradient = level_set.first_derivatives(points, t).gradient
    hessian, rate_gradient = level_set.second_derivatives(points, t)
    slope = np.linalg.norm(gradient, axis=1)[:, None] + 1e-300
    normals = gradient / slope
    across = np.eye(3) - normals[:, :, None] * normals[:, None]
    normal_part = normal_velocity(level_set, points, t)
    shape = across @ hessian @ across / slope[..., None]
    turning = across @ (rate_gradient[..., None] + hessian @ normal_part[..., None])
    damping = 1e-2 * np.median(np.square(shape).sum(axis=(1, 2))) + 1e-3 / points.var(axis=0).sum()
    transposed = shape.transpose(0, 2, 1)
    sliding = np.linalg.solve(transposed @ shape + damping * np.eye(3), transposed @ turning)
    return normal_part - sliding[..., 0] / slope


def along_velocity(velocity, level_set, seeds, times):
    """Midpoint steps on a level set; with no velocity, the closest point."""
    paths = [seeds]
    for start, end in itertools.pairwise(times):
        points = paths[-1]
        if velocity:
            middle = points + (end - start) / 2 * velocity(level_set, points, start)
            points = points + (end - start) * velocity(level_set, middle, (start + end) / 2)
        paths.append(project(level_set, points, end, 0.1, 0.1).points)
    return np.array(paths)


def along_blended_velocity(velocity, meshes, seeds):
    """The same on frames, whose signed distances are mixed in time."""
    paths, frames = [seeds], [repaired(*mesh) for mesh in meshes]
    for before, after in itertools.pairwise(frames):
        blend = Blend(before, after, 0.0, 1.0, step=np.sqrt(before.area) / 50)
        middle = paths[-1] + velocity(blend, paths[-1], 0.0) / 2
        moved = paths[-1] + velocity(blend, middle, 0.5)
        paths.append(igl.point_mesh_squared_distance(moved, after.vertices, after.faces)[2])
    return np.array(paths)


def coherent_point_drift(meshes, seeds, settings=TUNED_DRIFT):
    """pycpd, in units of the shape's radius, to as many random points of the next frame."""
    from pycpd import DeformableRegistration

    paths, radius = [seeds], np.sqrt(seeds.var(axis=0).sum())
    for row, (vertices, faces) in enumerate(meshes[1:]):
        goal = true_paths(vertices[None], faces, len(seeds), seed=100 + row)[0]
        centre = goal.mean(axis=0)
        registration = DeformableRegistration(
            X=(goal - centre) / radius, Y=(paths[-1] - centre) / radius, **settings
        )
        moved = centre + radius * registration.register()[0]
        paths.append(igl.point_mesh_squared_distance(moved, vertices, faces)[2])
    return np.array(paths)


def rust_point_drift(meshes, seeds, settings=TUNED_RUST_DRIFT):
    """rustcpd, in the same units, between 800 random points of each two frames."""
    import rustcpd

    paths, radius = [seeds], np.sqrt(seeds.var(axis=0).sum())
    clouds = [true_paths(v[None], f, 800, seed=100 + k)[0] for k, (v, f) in enumerate(meshes)]
    for (start, goal), mesh in zip(itertools.pairwise(clouds), meshes[1:], strict=True):
        centre = goal.mean(axis=0)
        goal, start, points = ((each - centre) / radius for each in (goal, start, paths[-1]))
        fit = rustcpd.register_deformable(goal, start, normalize=False, parallel=False, **settings)
        moved = centre + radius * fit.transform(points)
        paths.append(igl.point_mesh_squared_distance(moved, *mesh)[2])
    return np.array(paths)


def optimal_step_icp(meshes, seeds, stiffness=TUNED_STIFFNESS):
    """trimesh's `nricp_amberg`, from 2,400 faces of each frame to the next."""
    import trimesh

    steps, paths = [[share * stiffness, 0, 0.5, 3] for share in (10, 3, 1)], [seeds]
    for before, after in itertools.pairwise(meshes):
        source = trimesh.Trimesh(*igl.decimate(*before, 2400)[:2], process=False)
        _, faces, feet = igl.point_mesh_squared_distance(paths[-1], source.vertices, source.faces)
        weights = trimesh.triangles.points_to_barycentric(source.triangles[faces], feet)
        target = trimesh.Trimesh(*after, process=False)
        fitted = trimesh.registration.nricp_amberg(source, target, steps=steps, use_faces=False)
        shifts = np.einsum("na,nad->nd", weights, (fitted - source.vertices)[source.faces[faces]])
        paths.append(igl.point_mesh_squared_distance(paths[-1] + shifts, *after)[2])
    return np.array(paths)
