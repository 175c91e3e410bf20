"""Time the sensitivities of one figure. Arguments: "box-2", "box-3" or "die", a size, repeats.

They follow the last step. So their cost is the time from there to the end, less the same time of a
solve without them. Neither solve estimates its error, which would make it longer.
"""

import json
import statistics
import sys
import time
from pathlib import Path

import kacanov_fluids as kf

# isort: split
from mpi4py import MPI

import numpy as np
import stirred_box as box


def stirred(n):
    law = kf.RelaxedPowerLaw(box.R, box.EPS_MINUS, box.EPS_PLUS)
    dim = int(case[-1])
    problem = kf.Stokes(box.dolfinx_mesh(dim, n), law, force=lambda x: box.force(x, np.sin)[:dim])
    return problem, ["dissipation"]


def die(refine):
    geometry = Path(kf.__file__).parent / "cli/examples/coat-hanger.geo"
    ends = {"inlet": kf.FlowRate(3.65e-6), "mirror": kf.Slip(), "default": kf.NoSlip()}
    ends["lip"] = kf.Pressure(0, strips={"along": [0, 1, 0], "count": 10})
    domain = kf.read_mesh(geometry, scale=1e-3, refine=refine)
    problem = kf.Stokes(domain, kf.rheology.cross(3000, 0, 0.15, 0.7), boundaries=ends, degree=3)
    return problem, ["pressure_drop", "boundaries.lip.imbalance"]


def timed(problem, figures):
    """The seconds up to the last step, and after it."""
    MPI.COMM_WORLD.barrier()
    times = [time.perf_counter()]
    solution = kf.solve(
        problem,
        sensitivities=figures,
        estimate_mesh_error=False,
        monitor=lambda _: times.append(time.perf_counter()),
    )
    assert all(solution.sensitivities.values())
    return times[-1] - times[0], time.perf_counter() - times[-1]


case, (size, repeats) = sys.argv[1], map(int, sys.argv[2:])
problem, figures = (die if case == "die" else stirred)(size)
timed(problem, [])  # which compiles the forms
shares = {figure: [] for figure in figures}
for _ in range(repeats):
    steps, plain_end = timed(problem, [])
    for figure in figures:
        shares[figure].append((timed(problem, [figure])[1] - plain_end) / (steps + plain_end))
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps({figure: statistics.median(each) for figure, each in shares.items()}))
