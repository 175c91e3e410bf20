"""Meshes, problems and measures that several test files use."""

import functools
import os
import re
import subprocess
import sys
from itertools import islice
from pathlib import Path

from mpi4py import MPI

import dolfinx.mesh
import numpy as np
import ufl
from dolfinx import fem

import kacanov_fluids as kf

COMM = MPI.COMM_WORLD
ROOT = Path(__file__).parents[1]
SIDES = [("left", "right"), ("bottom", "top"), ("back", "front")]


def box(cells, sizes=None, cell=None, move=None, comm=COMM):
    """A box with its sides named. `move` then maps the coordinates, in rows, to new ones."""
    dim = len(cells)
    sizes = np.ones(dim) if sizes is None else np.array(sizes, float)
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    mesh = create(comm, *cells, *([dolfinx.mesh.CellType[cell]] if cell else []))
    names = {
        name: lambda x, axis=axis, at=at: np.isclose(x[axis], at)
        for axis in range(dim)
        for at, name in enumerate(SIDES[axis])
    }
    domain = kf.Domain(mesh, names)
    x = mesh.geometry.x[:, :dim]
    x[:] = (move or np.array)((x * sizes).T).T
    return domain


def stirring(x):
    return [8 * (x[1] - 0.5), -8 * (x[0] - 0.5) + 4 * np.sin(6 * x[0]), 0]


def stirred(law, dim=2, n=8, comm=COMM, **options):
    return kf.Stokes(box([n] * dim, comm=comm), law, force=lambda x: stirring(x)[:dim], **options)


def cavity(law, dim=2, n=8, comm=COMM):
    lid = kf.Velocity(lambda x: [np.prod(4 * x[:dim:2] * (1 - x[:dim:2]), axis=0), 0, 0][:dim])
    return kf.Stokes(
        box([n] * dim, comm=comm), law, boundaries={"top": lid, "default": kf.NoSlip()}
    )


def power_law(r=1.3):
    return kf.RelaxedPowerLaw(r, 1e-6, 1e6)


def steps(problem, count, **options):
    return list(islice(kf.iterate(problem, **options), count))


def integral(integrand, mesh, measure=ufl.dx, degree=8):
    """By DOLFINx's own assembly, not by the package's."""
    form = fem.form(integrand * measure(mesh, degree=degree), jit_options={"timeout": 300})
    return mesh.comm.allreduce(fem.assemble_scalar(form))


def nodal_error(function, exact):
    """The largest difference at any node."""
    space = function.function_space
    x = space.tabulate_dof_coordinates().T
    values = function.x.array.reshape(-1, space.dofmap.bs).T
    expected = np.array(np.broadcast_arrays(*exact(x), x[0])[:-1])
    return space.mesh.comm.allreduce(np.abs(values - expected).max(initial=0), MPI.MAX)


def write(path, content):
    if COMM.rank == 0:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    COMM.barrier()
    return path


def launcher(ranks):
    mpirun = Path(sys.executable).with_name("mpirun")
    return [
        *([mpirun if mpirun.exists() else "mpirun", "-n", str(ranks)] * (ranks > 1)),
        sys.executable,
    ]


def python(*arguments, ranks=1, timeout=300, env=None, **options):
    """Run Python in new processes, under a time limit."""
    done = subprocess.run(
        [*launcher(ranks), *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        env=os.environ | {"MPIEXEC_TIMEOUT": str(timeout)} | (env or {}),
        check=False,
        **options,
    )
    # Open MPI adds a framed note of its own to any exit code but 0.
    done.stderr = re.sub(r"(?s)-{70,}\n[^\n]* detected that one.*?-{70,}\n", "", done.stderr)
    return done


command = functools.partial(python, "-m", "kacanov_fluids")


def check_bound(problem, method, linear_solver, count=12, **options):
    """Assert that the bound is never below the true error, and return their ratios."""
    tight = kf.solve(problem, tol=1e-9, linear_solver="direct")
    iterates = kf.iterate(problem, method=method, linear_solver=linear_solver, **options)
    ratios = []
    for step in islice(iterates, count):
        error, noise = step.energy - tight.energy, 1e-13 * (abs(tight.energy) + tight.dissipation)
        assert step.energy_error_bound >= error - noise, step.n
        if step.energy_error_bound < 1000 * noise:
            break
        ratios.append(step.energy_error_bound / error if error > 0 else np.inf)
    return ratios
