"""The kernel lemmas: which shapes hide a rigid motion, and one motion that is lost so."""

import numpy as np
import skfem

from kvf_engine.fem.solve import solve_velocity
from kvf_engine.verify import meshes
from kvf_engine.verify.report import Cell, Check, Report, Table

# Name, φ and the kernel's dimension, in 2D and 3D. No centre or axis meets the meshed box.
SHAPES = {
    2: [("ellipse", "1.3*x^2 + y^2", 0), ("circle", "x^2 + y^2", 1), ("line", "x + 2*y", 1)],
    3: [
        ("ellipsoid", "1.3*x^2 + y^2 + 0.7*z^2", 0),
        ("cylinder, 2 % out of round", "x^2 + (1.02*z)^2", 1),
        ("helicoid", "z - atan(y/x)", 1),
        ("torus", "(sqrt(x^2 + y^2) - 1)^2 + z^2", 1),
        ("cylinder", "x^2 + z^2", 2),
        ("plane", "x + 2*y + 3*z", 3),
        ("sphere", "x^2 + y^2 + z^2", 3),
    ],
}


def run(quick: bool) -> Report:
    ticks = np.linspace(0.3, 1.3, 4 if quick else 7)
    boxes = {2: skfem.MeshTri.init_tensor(ticks, ticks), 3: skfem.MeshTet.init_tensor(*[ticks] * 3)}
    rows: list[list[Cell]] = []
    for dimension, shapes in SHAPES.items():
        for name, phi, expected in shapes:
            found = len(solve_velocity(boxes[dimension], f"{phi} - t", 0.0, 1).kernel)
            rows.append([f"{dimension}D", name, expected, found])
    # The motion (1, 2) seen along e₁: its second component is in the kernel, and is gauged away.
    lost = solve_velocity(meshes.box(0), degree=1, direction=(1, 0), speed=1)
    checks = [
        Check("shapes with the wrong dimension", sum(row[2] != row[3] for row in rows), 0, 0),
        Check("(1, 2) along e₁ gives (1, 0): error", np.abs(lost.values - [1, 0]).max(), high=1e-9),
    ]
    table = Table("The dimension of the kernel:", ["", "Level sets", "Theory", "Found"], rows)
    return Report("Kernels", [table], checks)
