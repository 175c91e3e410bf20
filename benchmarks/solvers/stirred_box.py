"""The problem that every solver is timed on, and how each reports. It needs only Python itself."""

import json
import resource
import sys
import time

R, EPS_MINUS, EPS_PLUS = 1.3, 1e-6, 1e6
# The peers stop when a step changes the flow by less than this, in the energy norm.
TOLERANCE = 1e-5


def force(x, sin):
    return [8 * (x[1] - 0.5), -8 * (x[0] - 0.5) + 4 * sin(6 * x[0]), 0 * x[0]]


def dolfinx_mesh(dim, n):
    from mpi4py import MPI

    from dolfinx import mesh

    create = mesh.create_unit_square if dim == 2 else mesh.create_unit_cube
    return create(MPI.COMM_WORLD, *[n] * dim)


def time_and_report(make_mesh, solve, comm=None):
    """Time `solve(mesh)` for the dimension and size on the command line, and print JSON.

    A solve on a tiny mesh comes first, so that start-up and compilation are left out.
    """
    dim, n = int(sys.argv[1]), int(sys.argv[2])
    solve(make_mesh(dim, 4))
    mesh = make_mesh(dim, n)
    if comm:
        comm.barrier()
    start = time.perf_counter()
    report = solve(mesh)
    report["seconds"] = time.perf_counter() - start
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    report["bytes"] = comm.allreduce(peak) if comm else peak
    if not comm or comm.rank == 0:
        print(json.dumps(report))
