"""The commands run, check, init, fit and info."""

import argparse
import importlib.metadata
import os
import platform
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

import dolfinx
import dolfinx.mesh
import numpy as np
from petsc4py import PETSc

from ..errors import InputError, choose, place, plain
from ..problems.boundary import DEFAULT
from ..problems.problem import model_of
from ..problems.stokes import Stokes
from ..refinement.solve import solve
from ..rheology import newtonian
from ..runtime.collective import count, extent, on_root, total
from ..runtime.compiler import cache_folder
from ..runtime.signals import stop_requests
from ..runtime.versions import coordinate_element
from ..version import __version__
from .case import load
from .fit import add_fit_flags, fit
from .process import FAILED, SOLVED, execute
from .running import add_output_flags, solve_into
from .schema import CONDITIONS
from .terminal import say, table

EXAMPLES = Path(__file__).with_name("examples")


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
    for command in (run, check):
        parsers[command].add_argument("case", type=Path, metavar="CASE.toml")
    add_output_flags(parsers[run], "results")
    add_fit_flags(parsers[fit])
    names = f"one of {', '.join(_examples())} (default: %(default)s)"
    parsers[init].add_argument(
        "example", nargs="?", default="nozzle", metavar="EXAMPLE", help=names
    )
    return top


def run(flags: argparse.Namespace) -> int:
    """Solve a case file."""
    with stop_requests():
        case, problem = load(flags.case, MPI.COMM_WORLD)
        return solve_into(flags, problem, case.solver.model_dump(exclude={"degree"}), case.probes)


def check(flags: argparse.Namespace) -> int:
    """Read a case and its mesh, and list its regions, boundaries and size. Solve nothing."""
    case, problem = load(flags.case, comm := MPI.COMM_WORLD)
    mesh, model = problem.mesh, model_of(problem)
    types = {kind: name for name, kind in CONDITIONS.items()}
    dim = mesh.topology.dim
    low, high = extent(comm, mesh.geometry.x[:, :dim])
    kind = "3D" if dim == 3 else "axisymmetric" if case.mesh.axisymmetric else "plane"
    cells = f"{mesh.topology.index_map(dim).size_global:,} {mesh.topology.cell_name()} cells"
    say(
        f"Mesh: {kind}, {cells} of order {coordinate_element(mesh).degree}, from {place(low)} to"
        f" {place(high)}"
    )
    say(f"Fluid: {model.law}")
    table(["region", "cells", "volume"], _regions(problem))
    rows, defaults = [], [c for name, c in case.boundary.items() if plain(name) == DEFAULT]
    for boundary in model.boundaries:
        sizes = count(comm, boundary.surface.facets), total(comm, boundary.surface.weights.sum())
        note = " (by default)" * any(boundary.condition is default for default in defaults)
        rows.append((boundary.name, types[type(boundary.condition)] + note, *sizes))
    table(["boundary", "type", "facets", "area"], rows)
    say(f"{problem.unknowns:,} unknowns. The case is ready to run.", "bold green")
    return SOLVED


def init(flags: argparse.Namespace) -> int:
    """Write a commented case, with its geometry, into the current folder."""
    name = choose(flags.example, _examples(), "example")

    def write() -> None:
        files = {"case.toml": f"{name}.toml", f"{name}.geo": f"{name}.geo"}
        if taken := [target for target in files if os.path.lexists(target)]:
            raise InputError(
                f"{taken[0]} exists already. Move it away, or run init in an empty folder."
            )
        try:
            for target, source in files.items():
                Path(target).write_bytes((EXAMPLES / source).read_bytes())
        except OSError as error:
            raise InputError(
                f"This folder cannot be written: {error.strerror}. Run init in another."
            ) from error

    on_root(MPI.COMM_WORLD, write)
    say(f"Wrote case.toml and {name}.geo. Next: kacanov-fluids run case.toml --output results")
    return SOLVED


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
    outcome = "forms compile, and both linear solvers work"
    try:
        problem = Stokes(
            dolfinx.mesh.create_unit_square(comm, 4, 4), newtonian(1), force=lambda x: [x[1], 0]
        )
        solve(problem, linear_solver="direct", estimate_mesh_error=False)
        solve(problem, linear_solver="multigrid", estimate_mesh_error=False)
    except Exception as error:
        outcome = f"FAILED: {error!s:.300}. A C compiler, Python's headers and MUMPS are needed."
    table(["part", "state"], [*rows, ("trial", outcome)])
    return FAILED if outcome.startswith("FAILED") else SOLVED


def _regions(problem: Stokes) -> list[tuple[str, int, float]]:
    """The name, the number of cells and the volume of each region that is in use."""
    comm, points = problem.mesh.comm, model_of(problem).forms.points
    volumes = points.weights.reshape(-1, len(points.rule[1])).sum(axis=1)
    return [
        (name, size, total(comm, volumes[cells].sum()))
        for name, cells in problem.domain.regions.items()
        if (size := count(comm, cells))
    ]


def _examples() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "not installed"
