"""Our paths beside other methods', on the same inputs: python -m tests.benchmarks accuracy"""

import numpy as np

import kvf_engine as kvf
from kvf_engine.motion.strain.normal import normal_velocity
from kvf_engine.surface.function import Function
from tests import rigs
from tests.benchmarks import peers
from tests.benchmarks.clips import SAMPLES, load_clip, shuffled_frames
from tests.shapes import Collision, Flight, ellipsoid

PARTICLES = 500
CYCLES = 6
TIMES = np.linspace(0, 1, 31)
_TRIALS = ((0, 1), (1, 1), (2, -1))  # the seed of the axis; merging or splitting
HEADER = (
    "| Input | Ours | Normal velocity | Closest point | Stam and Schmidt | Coherent point drift |"
)


def _affine(matrix_at):
    return lambda t: (matrix_at(t), np.zeros(3))


# Each is a shape, and its true motion as a matrix and a shift at each time.
MOTIONS = {
    "Ellipsoid, translating": ((1, 0.7, 0.5), Flight(velocity=(0.8, 0.3, 0)).place),
    "Ellipsoid, tumbling": ((1, 0.7, 0.5), Flight((1, 2, 0.5), (0.3, 0, 0)).place),
    "Sphere, growing": ((0.6,) * 3, _affine(lambda t: (1 + t) * np.eye(3))),
    "Sphere, stretched along one axis": ((0.6,) * 3, _affine(lambda t: np.diag([1 + t, 1, 1]))),
    "Sphere, sheared": ((0.8,) * 3, _affine(lambda t: np.eye(3) + np.diag([0.8 * t, 0], 1))),
    "Sphere, spinning": ((1,) * 3, Flight((0, 0, 1)).place),
}


def accuracy():
    yield "Mean distance from the true paths, in % of the box diagonal"
    yield HEADER
    for name, (radii, place) in MOTIONS.items():
        yield _formula_row(name, ellipsoid(*radii), place)
    for name in (*SAMPLES, "biped", "tentacle", "starfish"):
        vertices, faces = load_clip(name)
        truth = rigs.true_paths(vertices, faces, PARTICLES)
        yield _mesh_row(name, shuffled_frames(vertices, faces), truth)
        yield _mesh_row(f"{name}, remeshed", _remeshed(vertices, faces), truth)


def registration():
    """Against other registration, on cycles that are remeshed: the first one, and the last."""
    yield "| Input | Ours | Closest point | trimesh's nricp_amberg | rustcpd |"
    cycles = {
        "Fox_Walk": load_clip("Fox_Walk"),
        "horse": rigs.rigged_clip("horse", 2, 17, 0.04, 16),
    }
    for name, (vertices, faces) in cycles.items():
        period = len(vertices) - 1
        # The horse runs on the spot, so that its clip repeats.
        vertices = vertices - np.linspace(0, vertices[-1, 0] - vertices[0, 0], period + 1)[:, None]
        order = np.arange(CYCLES * period + 1) % period
        cycle = _remeshed(vertices[:period], faces)
        meshes, truth = (
            [cycle[k] for k in order],
            rigs.true_paths(vertices, faces, PARTICLES)[order],
        )
        paths = [_ours(meshes, truth[0])]
        others = rigs.closest_point_paths, peers.optimal_step_icp, peers.rust_point_drift
        paths += [method(meshes, paths[0][0]) for method in others]
        for first in (0, (CYCLES - 1) * period):
            frames = [0, *range(first + 1, first + period + 1)]
            label = f"{name}, frames {first + 1} to {first + period}"
            yield _row(label, truth[frames], [each[frames] for each in paths])


def merges():
    """The far sides' greatest speed, over the blobs' own."""
    yield "| Radii | Head-on | Off centre by 0.1 |"
    for radii in ((0.8, 0.8), (1.0, 0.8), (0.8, 0.5), (0.8, 0.42), (1.2, 0.5), (1.0, 0.35)):
        speeds = [
            max(_far_side_speed(Collision(radii, seed, aside), order) for seed, order in _TRIALS)
            for aside in (0.0, 0.05)
        ]
        yield f"| {radii[0]} and {radii[1]} | {speeds[0]:.2f} | {speeds[1]:.2f} |"


CASES = (accuracy, registration, merges)


def _far_side_speed(blobs, order):
    times = np.linspace(0, 1, 41)[::order]
    return blobs.far_side_speed(kvf.track(blobs, 2000, times, bounds=([-2.5] * 3, [2.5] * 3)))


def _formula_row(name, shape, place):
    def phi(points, t):
        matrix, shift = place(t)
        return shape(np.linalg.solve(matrix, (points - shift).T).T)

    result = kvf.track(phi, PARTICLES, TIMES, bounds=([-2.5] * 3, [2.5] * 3))
    seeds = result.positions[0]
    rest = np.linalg.solve(place(0)[0], (seeds - place(0)[1]).T).T
    truth = np.array([rest @ place(t)[0].T + place(t)[1] for t in TIMES])
    velocities = normal_velocity, None, peers.stam_schmidt_velocity
    others = [
        peers.along_velocity(velocity, Function(phi), seeds, TIMES) for velocity in velocities
    ]
    meshes = [rigs.mesh_of(lambda p, t=t: phi(p, t), [-2] * 3, [2] * 3, 0.06) for t in TIMES]
    drift = peers.coherent_point_drift(meshes, seeds)
    return _row(name, truth, [result.positions, *others, drift])


def _remeshed(vertices, faces):
    voxel = np.linalg.norm(np.ptp(vertices[0], axis=0)) / 100
    return [rigs.remeshed(frame, faces, voxel) for frame in vertices]


def _ours(meshes, seeds):
    return kvf.track(rigs.sequence(meshes), seeds, np.arange(len(meshes)), guide="none").positions


def _mesh_row(name, meshes, truth):
    ours = _ours(meshes, truth[0])
    seeds = ours[0]
    paths = [
        ours,
        peers.along_blended_velocity(normal_velocity, meshes, seeds),
        rigs.closest_point_paths(meshes, seeds),
        peers.along_blended_velocity(peers.stam_schmidt_velocity, meshes, seeds),
        peers.coherent_point_drift(meshes, seeds),
    ]
    return _row(name, truth, paths)


def _row(name, truth, all_paths):
    diagonal = np.linalg.norm(np.ptp(truth[0], axis=0))
    errors = [100 * rigs.mean_error(paths, truth) / diagonal for paths in all_paths]
    return f"| {name} | {' | '.join(f'{error:.3f}' for error in errors)} |"
