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
OPTIONS = {"plain": {}, "inertia": {"density": 200, "inertia": True}}


def duct(_dim, n):
    """It has n cells across."""
    box = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [LENGTH, 1, 1]], [LENGTH * n, n, n])
    ends = {"inlet": lambda x: np.isclose(x[0], 0), "outlet": lambda x: np.isclose(x[0], LENGTH)}
    domain, x = kf.Domain(box, ends), box.geometry.x
    x[:, 1] += 0.6 * np.tanh(2 * x[:, 0] - LENGTH)
    return domain


def solve(domain):
    ends = {"inlet": kf.FlowRate(1), "outlet": kf.Pressure(0), "default": kf.NoSlip()}
    problem = kf.Stokes(domain, LAW, boundaries=ends, **OPTIONS[sys.argv[3]])
    solution = kf.solve(problem, estimate_mesh_error=False)
    return {
        "unknowns": problem.unknowns,
        "iterations": [row.linear_iterations for row in solution.history],
        "linear_solver": solution.linear_solver,
        "pressure_drop": solution.pressure_drop,
    }


if __name__ == "__main__":
    time_and_report(duct, solve, MPI.COMM_WORLD)
