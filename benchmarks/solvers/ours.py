"""kacanov_fluids with its defaults, but no estimate, as the peers have none.

A third argument replaces r.
"""

import sys

import kacanov_fluids as kf

# isort: split
from mpi4py import MPI

import numpy as np
import stirred_box as box


def solved(mesh, r=box.R, estimate_mesh_error=False, monitor=None):
    law = kf.RelaxedPowerLaw(r, box.EPS_MINUS, box.EPS_PLUS)
    problem = kf.Stokes(mesh, law, force=lambda x: box.force(x, np.sin)[: mesh.topology.dim])
    # The tiny mesh must load the forms of the multigrid too.
    solver = "auto" if problem.unknowns > 5000 else "multigrid"
    return kf.solve(
        problem, linear_solver=solver, estimate_mesh_error=estimate_mesh_error, monitor=monitor
    )


def solve(mesh):
    solution = solved(mesh, float(sys.argv[3]) if len(sys.argv) > 3 else box.R)
    return {
        "unknowns": solution.problem.unknowns,
        "steps": len(solution.history),
        "iterations": sum(row.linear_iterations for row in solution.history),
        "dissipation": solution.dissipation,
    }


if __name__ == "__main__":
    box.time_and_report(box.dolfinx_mesh, solve, MPI.COMM_WORLD)
