"""The command line, and the commands run and info."""

import argparse
import importlib.metadata
import platform
import signal
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

import dolfinx
import dolfinx.mesh
import numpy as np
from petsc4py import PETSc

from ..errors import InputError
from ..problems.stokes import Stokes
from ..results.folder import CHECKPOINT
from ..rheology import newtonian
from ..runtime.compiler import cache_folder
from ..runtime.signals import Stopped, stop_requests
from ..solving.checkpoint_file import SavedRun
from ..solving.solve import solve
from ..version import __version__
from .case import CaseFile
from .check import add_check_flags, check
from .fit_command import add_fit_flags, fit
from .init import add_init_flags, init
from .process import FAILED, SOLVED, execute
from .running import add_output_flags, solve_into
from .sweep import Sweep
from .terminal import table


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit codes: 0 solved; 2 bad input; 3 not converged or stopped early; 1 any other failure."""
    return execute(parser(), arguments)


def parser() -> argparse.ArgumentParser:
    """The command line."""
    top = argparse.ArgumentParser(
        "kacanov-fluids",
        description="Slow flows of shear-thinning fluids.",
        epilog=main.__doc__,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=__version__)
    commands, parsers = top.add_subparsers(required=True, metavar="COMMAND"), {}
    for command in (run, check, init, fit, info):
        parsers[command] = commands.add_parser(
            command.__name__, help=command.__doc__, description=command.__doc__, allow_abbrev=False
        )
        parsers[command].set_defaults(command=command)
    parsers[run].add_argument("case", type=Path, metavar="CASE.toml")
    add_output_flags(parsers[run], "results")
    add_check_flags(parsers[check])
    add_init_flags(parsers[init])
    add_fit_flags(parsers[fit])
    return top


def run(flags: argparse.Namespace) -> int:
    """Solve a case file, or each run of its sweep."""
    with stop_requests() as requests:
        try:
            saved = SavedRun.at(flags.output / CHECKPOINT, MPI.COMM_WORLD) if flags.resume else None
            file = CaseFile(flags.case, MPI.COMM_WORLD)
            case, problem = file.checked(saved.header.coarse if saved else None)
        except InputError:
            if numbers := MPI.COMM_WORLD.allreduce(requests):  # they have ended the mesher
                raise Stopped(signal.Signals(numbers[0]).name) from None
            raise
        if file.runs:
            return Sweep(flags, file, lambda: bool(file.comm.allreduce(len(requests)))).run()
        return solve_into(flags, problem, case.options, case.probes, lines=case.lines)[0]


def info(_: argparse.Namespace) -> int:
    """Show the versions, MPI and PETSc's solvers, and try whether forms compile and solve."""
    comm = MPI.COMM_WORLD
    wanted = ("mumps", "superlu_dist", "hypre", "ptscotch", "parmetis")
    packages = ", ".join(filter(PETSc.Sys.hasExternalPackage, wanted))
    petsc = ".".join(map(str, PETSc.Sys.getVersion()))
    numbers = f"{np.dtype(PETSc.ScalarType)}, {np.dtype(PETSc.IntType)}"
    mpi = " ".join(MPI.Get_library_version().rstrip("\0").splitlines()[0].split())
    rows = [
        ("kacanov_fluids", __version__),
        ("Python", platform.python_version()),
        ("DOLFINx", dolfinx.__version__),
        ("PETSc", f"{petsc} ({numbers}) with {packages}"),
        ("MPI", f"{mpi}; {comm.size} rank(s)"),
        *((name, _version(name)) for name in ("gmsh", "matplotlib")),
        ("form cache", cache_folder()),
    ]
    failure = _trial_failure(comm)
    rows.append(("trial", failure or "forms compile, and both linear solvers work"))
    table(["part", "state"], rows)
    return FAILED if failure else SOLVED


def _trial_failure(comm: MPI.Comm) -> str | None:
    """Solve a tiny problem with each linear solver. Returns what went wrong, if anything did."""
    try:
        mesh = dolfinx.mesh.create_unit_square(comm, 4, 4)
        problem = Stokes(mesh, newtonian(1), force=lambda x: [x[1], 0])
        solve(problem, linear_solver="direct", estimate_mesh_error=False)
        solve(problem, linear_solver="multigrid", estimate_mesh_error=False)
    except Exception as error:
        return f"FAILED: {error!s:.300}. A C compiler, Python's headers and MUMPS are needed."
    return None


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "not installed"
