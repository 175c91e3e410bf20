"""The command check, and the reading of a geometry or mesh that has no case yet."""

import argparse
import contextlib
import re
import warnings
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ..errors import InputError, plain
from ..mesh.domain.domain import Domain
from ..mesh.domain.regions import DEFAULT
from ..mesh.reading.pieces import SeveralPieces
from ..mesh.reading.read_mesh import read_mesh
from ..mesh.reading.suffixes import XDMF, format_of, is_mesh_file, stated_unit
from ..problems.conditions import THERMAL
from ..problems.problem import model_of
from ..problems.stokes import Stokes
from ..rheology import newtonian
from ..runtime.collective import count, on_root
from .case import CaseFile
from .process import SOLVED
from .schema import CONDITIONS, Case
from .survey import Survey
from .terminal import say

# The names that people give to a file of boundary tags, such as facet_mesh, mf or pipe_mt.
_TAG_FILE = re.compile(r"(?i)facet|bound|line|surf|tag|^m[ft]\b|[_-]m[ft]\b")


def add_check_flags(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that `check` reads."""
    parser.add_argument("case", type=Path, metavar="FILE", help="a case, a geometry or a mesh")
    parser.add_argument(
        "--output", type=Path, metavar="DIR", help="write boundaries.png and boundaries.vtu there"
    )


def check(flags: argparse.Namespace) -> int:
    """List the regions, the boundaries and the size of a case, or of a geometry or mesh alone."""
    if is_mesh_file(flags.case):
        (problem, _), conditions = first_look(flags.case), {}
        verdict = f"The file can be used. Next: kacanov-fluids init {flags.case}"
    else:
        case, problem = (file := CaseFile(flags.case, MPI.COMM_WORLD)).checked()
        if file.runs:
            say(f"A sweep of {len(file.runs)} run(s), each of which is checked. Here is the first.")
            say(file.title(0))
        say(f"Fluid: {model_of(problem).law}")
        conditions, verdict = _condition_names(case, problem), "The case is ready to run."
    survey = Survey(problem)
    survey.show(conditions)
    if flags.output:
        survey.save(flags.output, flags.case.name, with_vtu=True)
        say(f"Wrote boundaries.png and boundaries.vtu in {flags.output}.")
    say(verdict, "bold green")
    return SOLVED


def _condition_names(case: Case, problem: Stokes) -> dict[str, str]:
    """The type of each of the problem's boundaries, as the case file spells it, and its heat."""
    types = {kind: name for name, kind in CONDITIONS.items()}
    defaults = [table.condition for name, table in case.boundary.items() if plain(name) == DEFAULT]
    names = {}
    for boundary in model_of(problem).boundaries:
        names[boundary.name] = types[type(boundary.condition)]
        if case.physics.heat and not (boundary.role.is_axis or boundary.role.is_periodic):
            keys = [key for key in THERMAL if getattr(boundary.condition, key) is not None]
            if keys or not boundary.role.is_open:
                names[boundary.name] += f" with {' and '.join(keys)}" if keys else ", insulated"
        if any(boundary.condition is default for default in defaults):
            names[boundary.name] += " (by default)"
    return names


def first_look(path: Path) -> tuple[Stokes, dict[str, Any]]:
    """Read a file that has no case yet, with the options that the file itself suggests.

    Those are its unit, its largest piece, and a file of tags beside it. Returns a problem with no
    slip all round, and the options as keys of [mesh].
    """
    keys: dict[str, Any] = {}
    if unit := on_root(MPI.COMM_WORLD, lambda: stated_unit(path)):
        say(f"{path.name} states its unit of length: {unit:g} m. All lengths below are in metres.")
        keys["scale"] = unit
    try:
        domain = read_mesh(path, **keys)
    except SeveralPieces as refusal:
        say(f"{refusal} Here that one is taken.")
        keys["regions"] = [refusal.largest]
        domain = read_mesh(path, **keys)
    if format_of(path) is XDMF and not domain.boundaries and (found := _tags_beside(path, keys)):
        keys["facets"], domain = found
        say(f"The boundary's tags are taken from {keys['facets'].name}.")
    return Stokes(domain, newtonian(1)), keys


def _tags_beside(path: Path, keys: dict[str, Any]) -> tuple[Path, Domain] | None:
    """The first file beside the mesh that tags its boundary, and the domain with those tags."""
    comm = MPI.COMM_WORLD
    others = on_root(comm, lambda: sorted(set(path.parent.glob(f"*{path.suffix}")) - {path}))
    for other in (other for other in others if _TAG_FILE.search(other.stem)):
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
            domain = read_mesh(path, facets=other, **keys)
            if any(count(comm, facets) for facets in domain.boundaries.values()):
                return other, domain
    return None
