"""The command check."""

import argparse
import contextlib
import re
import warnings
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ..domain.domain import Domain
from ..domain.regions import DEFAULT
from ..errors import InputError, plain
from ..problems.problem import model_of
from ..problems.stokes import Stokes
from ..reading.cells import FIRST_CHOICE
from ..reading.read_mesh import read_mesh
from ..reading.suffixes import XDMF, format_of, is_mesh_file, stated_unit
from ..rheology import newtonian
from ..runtime.collective import count, on_root
from .case import load
from .process import SOLVED
from .schema import CONDITIONS
from .survey import Survey
from .terminal import say

_TAG_FILE = re.compile(r"(?i)facet|bound|line|surf|tag|^m[ft]\b|[_-]m[ft]\b")


def add_check_flags(parser: argparse.ArgumentParser) -> None:
    """The arguments that `check` reads."""
    parser.add_argument("case", type=Path, metavar="FILE", help="a case, a geometry or a mesh")
    parser.add_argument(
        "--output", type=Path, metavar="DIR", help="write boundaries.png and boundaries.vtu there"
    )


def check(flags: argparse.Namespace) -> int:
    """List the regions, the boundaries and the size of a case, or of a geometry or mesh alone."""
    if is_mesh_file(flags.case):
        problem, _ = first_look(flags.case)
        survey = Survey(problem)
        survey.show()
        verdict = f"The file can be used. Next: kacanov-fluids init {flags.case}"
    else:
        case, problem = load(flags.case, MPI.COMM_WORLD)
        model, types = model_of(problem), {kind: name for name, kind in CONDITIONS.items()}
        defaults = [b.condition for name, b in case.boundary.items() if plain(name) == DEFAULT]
        say(f"Fluid: {model.law}")
        (survey := Survey(problem)).show(
            {
                b.name: types[type(b.condition)]
                + " (by default)" * any(b.condition is default for default in defaults)
                for b in model.boundaries
            }
        )
        verdict = "The case is ready to run."
    if flags.output:
        survey.save(flags.output, flags.case.name, with_vtu=True)
        say(f"Wrote boundaries.png and boundaries.vtu in {flags.output}.")
    say(verdict, "bold green")
    return SOLVED


def first_look(path: Path) -> tuple[Stokes, dict[str, Any]]:
    """A closed problem on a file that has no case yet, and the keys of [mesh] that it was read with.

    They are what the file suggests: its unit, its tags' file, and its largest piece.
    """
    keys: dict[str, Any] = {}
    if unit := on_root(MPI.COMM_WORLD, lambda: stated_unit(path)):
        say(f"{path.name} states its unit of length: {unit:g} m. All lengths below are in metres.")
        keys["scale"] = unit
    try:
        domain = read_mesh(path, **keys)
    except InputError as error:
        if not (largest := FIRST_CHOICE.search(str(error))):
            raise
        say(f"{error} Here that one is taken.")
        keys["regions"] = [largest[1]]
        domain = read_mesh(path, **keys)
    if format_of(path) is XDMF and not domain.boundaries:
        domain = _with_tags_beside(path, keys) or domain
    return Stokes(domain, newtonian(1)), keys


def _with_tags_beside(path: Path, keys: dict[str, Any]) -> Domain | None:
    """The domain with the first file beside it that tags its boundary. That file joins the `keys`."""
    comm = MPI.COMM_WORLD
    for other in on_root(comm, lambda: sorted(set(path.parent.glob(f"*{path.suffix}")) - {path})):
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
            if _TAG_FILE.search(other.stem):
                domain = read_mesh(path, facets=other, **keys)
                if any(count(comm, facets) for facets in domain.boundaries.values()):
                    say(f"The boundary's tags are taken from {other.name}.")
                    keys["facets"] = other
                    return domain
    return None
