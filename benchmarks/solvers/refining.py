"""Refine the contraction's mesh, adaptively and uniformly, and print the levels as JSON."""

import argparse
import json
import time

import kacanov_fluids as kf

# isort: split
from mpi4py import MPI

import contraction

COMM = MPI.COMM_WORLD


def problem(refine=0):
    sides = {
        "inlet": kf.Pressure(contraction.PRESSURE_DROP),
        "outlet": kf.Pressure(0),
        "mirror": kf.Slip(),
        "default": kf.NoSlip(),
    }
    law = kf.rheology.power_law(contraction.CONSISTENCY, contraction.N)
    return kf.Stokes(kf.read_mesh(contraction.GEOMETRY, refine=refine), law, boundaries=sides)


def levels(solution):
    return [
        level
        | {"true_error": contraction.true_error(level.dissipation / contraction.PRESSURE_DROP)}
        for level in solution.levels
    ]


def timed(problem, **options):
    COMM.barrier()
    start = time.perf_counter()
    return kf.solve(problem, **options), time.perf_counter() - start


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--error", type=float, required=True, help="the true error to reach")
parser.add_argument("--accuracies", nargs="+", type=float, required=True, help="tried in turn")
parser.add_argument("--uniform", type=int, required=True, help="the most uniform refinements")
parser.add_argument("--repeats", type=int, required=True, help="the median round counts")
flags = parser.parse_args()

# These come first, so that they compile the forms, those of multigrid too.
kf.solve(problem(), linear_solver="multigrid", tol=0.1)
uniform = [levels(kf.solve(problem(times)))[0] for times in range(flags.uniform + 1)]
for accuracy in flags.accuracies:
    if levels(kf.solve(problem(), accuracy=accuracy))[-1]["true_error"] <= flags.error:
        break
rounds = []
for _ in range(flags.repeats):
    solution, seconds = timed(problem(), accuracy=accuracy)
    rounds.append((seconds, timed(solution.problem, estimate_mesh_error=False)[1]))
seconds, from_rest = sorted(rounds, key=lambda pair: pair[0] / pair[1])[len(rounds) // 2]
report = {
    "accuracy": accuracy,
    "seconds": seconds,
    "seconds_from_rest": from_rest,
    "adaptive": levels(solution),
    "uniform": uniform,
}
if COMM.rank == 0:
    print(json.dumps(report))
