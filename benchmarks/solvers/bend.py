"""A Carreau fluid in a square duct that bends twice, with the defaults but no estimate.

A third argument names the physics.
"""

import sys

import kacanov_fluids as kf

# isort: split
from mpi4py import MPI

import numpy as np
from dolfinx import mesh
from stirred_box import time_and_report

LENGTH, LAW = 4, kf.rheology.carreau(10, 1, 10, 0.4)
# The problem's keywords. The width, the mean speed and the least viscosity are 1, so Re is 200.
# With heat the Péclet number is 1000, and the walls' cold makes the fluid half as viscous again.
OPTIONS = {
    "plain": {},
    "inertia": {"density": 200, "inertia": True},
    "heat": {"density": 1, "heat": kf.Heat(conductivity=0.2, heat_capacity=200)},
}


def duct(_dim, n):
    """It has n cells across."""
    box = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [LENGTH, 1, 1]], [LENGTH * n, n, n])
    ends = {"inlet": lambda x: np.isclose(x[0], 0), "outlet": lambda x: np.isclose(x[0], LENGTH)}
    domain, x = kf.Domain(box, ends), box.geometry.x
    x[:, 1] += 0.6 * np.tanh(2 * x[:, 0] - LENGTH)
    return domain


def solve(domain):
    law, inlet, wall = LAW, kf.FlowRate(1), kf.NoSlip()
    if sys.argv[3] == "heat":
        law = LAW.shifted("exponential", coefficient=0.02, reference=0)
        inlet, wall = kf.FlowRate(1, temperature=0), kf.NoSlip(temperature=-20)
    ends = {"inlet": inlet, "outlet": kf.Pressure(0), "default": wall}
    problem = kf.Stokes(domain, law, boundaries=ends, **OPTIONS[sys.argv[3]])
    solution = kf.solve(problem, estimate_mesh_error=False)
    return {
        "unknowns": problem.unknowns,
        "iterations": [row.linear_iterations for row in solution.history],
        "linear_solver": solution.linear_solver,
        "pressure_drop": solution.pressure_drop,
    }


if __name__ == "__main__":
    time_and_report(duct, solve, MPI.COMM_WORLD)
