"""kacanov_fluids with its defaults. A third argument replaces r."""

import sys

import kacanov_fluids as kf

# isort: split
from mpi4py import MPI

import numpy as np
import stirred_box as box


def solve(mesh):
    r = float(sys.argv[3]) if len(sys.argv) > 3 else box.R
    law = kf.RelaxedPowerLaw(r, box.EPS_MINUS, box.EPS_PLUS)
    problem = kf.Stokes(mesh, law, force=lambda x: box.force(x, np.sin)[: mesh.topology.dim])
    # The tiny mesh must load the forms of the multigrid too.
    solution = kf.solve(problem, linear_solver="auto" if problem.unknowns > 5000 else "multigrid")
    return {
        "unknowns": problem.unknowns,
        "steps": len(solution.history),
        "iterations": sum(row.linear_iterations for row in solution.history),
        "dissipation": solution.dissipation,
    }


box.time_and_report(box.dolfinx_mesh, solve, MPI.COMM_WORLD)
