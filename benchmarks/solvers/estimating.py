"""Time the estimate of the mesh's error on the stirred box. Arguments: dimension, n, repeats.

The estimate follows the last step. So its cost is the time from there to the end, less the same
time of a solve without it, which is far less noisy than the difference of two whole solves.
"""

import json
import statistics
import sys
import time

from ours import solved

# isort: split
from mpi4py import MPI

import stirred_box as box


def timed(n, estimate):
    """The seconds up to the last step, and after it."""
    mesh = box.dolfinx_mesh(dim, n)
    mesh.comm.barrier()
    times = [time.perf_counter()]
    solved(mesh, estimate_mesh_error=estimate, monitor=lambda _: times.append(time.perf_counter()))
    return times[-1] - times[0], time.perf_counter() - times[-1]


dim, n, repeats = map(int, sys.argv[1:])
timed(4, estimate=True)
rounds = []
for _ in range(repeats):
    (_, plain_end), (steps, end) = timed(n, estimate=False), timed(n, estimate=True)
    rounds.append((end - plain_end, steps + plain_end, (end - plain_end) / (steps + plain_end)))
medians = map(statistics.median, zip(*rounds, strict=True))
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(dict(zip(("estimate_seconds", "seconds", "share"), medians, strict=True))))
