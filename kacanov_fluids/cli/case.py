"""Read a case file, and make its problem. Everything is checked here, before any long work."""

import copy
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import pydantic

from ..errors import InputError, plain
from ..laws.law import Law, taken_at
from ..mesh.domain.domain import Domain, details
from ..mesh.domain.regions import DEFAULT, by_region
from ..mesh.reading.read_mesh import read_mesh
from ..mesh.reading.suffixes import on_disk
from ..problems.heat import Heat
from ..problems.problem import model_of
from ..problems.stokes import Stokes
from ..results.exposure import Exposure
from ..results.lines import check_lines, check_names
from ..results.probes import check_probes
from ..runtime.collective import on_root
from ..runtime.text import decode, require_file
from ..sensitivity.figures import checked_names
from .schema import FORMAT, Case, Fluid
from .swept_keys import Table, as_text, runs_of

MOST_BYTES = 2**20
_MOST_DOTS = 2000  # in a line; the TOML parser's time grows with the square of a key's depth
_FINEST_FROM_COARSE = 1e-4  # of `accuracy`; a coarse mesh's curved facets are hardly more exact
# The keys whose text is no formula.
_NAMES = ("file", "facets", "regions", "partner", "data", "step", "boundary", "sensitivities")
# A backslash in `file = "..."` or `data = "..."` is a Windows path's, not an escape.
_FILE_KEY = re.compile(
    r'(?im)((?:^[ \t]*(?:mesh\.)?(?:file|facets)|\bdata)[ \t]*=[ \t]*)"([^"\n]*)"'
)

# Advice for a syntax error. Each pattern is matched against the faulty line, a newline, and the
# parser's message. The first that matches wins.
_MENDS = {
    r"=\s*[-+]?\d+,\d": "Write a decimal point, not a comma.",
    r"^.*(?:(?<![\w.])\.\d|\d\.(?!\d))": "Write digits on both sides of a decimal point: 0.5.",
    r"\n.*(?:twice|overwrite)": "Keep one of the two.",
    r"^\[.*\w \w": 'Put a name with a space in quotes, as in [boundary."outlet A"].',
    r"^[^\"\n]*=.*\d\s*[*/^]": 'Put arithmetic in quotes, as in "1e-6/60".',
    "": "Write key = value, with text in straight quotes and true or false in lower case.",
}


class CaseFile:
    """A case file's `table`, and the `runs` of its sweep, if any. All ranks call together."""

    def __init__(self, path: Path, comm: MPI.Comm) -> None:
        def read() -> bytes:
            require_file(path, "case file", MOST_BYTES)
            return path.read_bytes()

        self.path, self.comm, raw = path, comm, on_root(comm, read)
        self._domains: dict[tuple[str, bool], Domain] = {}
        with _prefixed(path):
            self.table = _table(raw)
            self.runs = runs_of(self.table)

    def load(self, table: Table, coarse: bool | None = None) -> tuple[Case, Stokes]:
        """The case and its problem. By default, `accuracy` asks for a `coarse` mesh."""
        case = _checked(table, self._find)
        if coarse is None:
            coarse = (case.solver.accuracy or 0) >= _FINEST_FROM_COARSE
        if details(domain := self._domain(case, coarse)).is_coarse:
            with suppress(InputError):  # it may miss a probe, or mesh two periodic faces unalike
                return case, _problem(case, table, domain)
            domain = self._domain(case, coarse=False)
        return case, _problem(case, table, domain)

    def checked(self, coarse: bool | None = None) -> tuple[Case, Stokes]:
        """`load` for the file itself, or for its first run once all runs are known to be good."""
        if not self.runs:
            with _prefixed(self.path):
                return self.load(self.table, coarse)
        # A misspelt key or a bad number must not wait for the meshes of the runs before it.
        for number, (_, table) in enumerate(self.runs):
            with _prefixed(f"{self.path}: {self.title(number)}"):
                _checked(table, self._find)
        first = None
        for number, (_, table) in enumerate(self.runs):
            with _prefixed(f"{self.path}: {self.title(number)}"):
                loaded = self.load(table)
                first = first or loaded
        assert first is not None
        return first

    def title(self, number: int) -> str:
        """What the terminal calls a run of the sweep."""
        values = ", ".join(f"{k} = {as_text(v):.60}" for k, v in self.runs[number][0].items())
        return f"Run {number + 1} of {len(self.runs)}, with {values}"

    def _find(self, name: str) -> Path:
        return on_root(self.comm, lambda: _find(self.path.parent, name))

    def _domain(self, case: Case, coarse: bool) -> Domain:
        if (key := (mesh_key(case), coarse)) not in self._domains:
            self._domains[key] = _domain(case, self._find, self.comm, coarse)
        return self._domains[key]


def mesh_key(case: Case) -> str:
    """All that decides a case's mesh and the names on it, as text."""
    return repr((case.mesh, [(name, b.selection) for name, b in case.boundary.items()]))


@contextmanager
def _prefixed(where: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from error


def _domain(case: Case, find: Callable[[str], Path], comm: MPI.Comm, coarse: bool) -> Domain:
    return read_mesh(
        find(case.mesh.file),
        **case.mesh.model_dump(include={"scale", "regions", "refine", "size", "order"}),
        facets=case.mesh.facets and find(case.mesh.facets),
        boundaries={name: b.selection for name, b in case.boundary.items() if b.selection},
        coarse=coarse,
        comm=comm,
    )


def _problem(case: Case, table: Table, domain: Domain) -> Stokes:
    """Check the formulas, the probes and the lines against the mesh, and state the problem."""
    if domain.mesh.topology.dim == 2:
        _refuse_z(table)
    check_probes(domain.mesh, case.probes)
    if any(plain(name) == DEFAULT for name in case.region):
        raise InputError("region.default: [fluid] and [force] are the default. Put it there.")
    fluids = {name: region.fluid for name, region in case.region.items() if region.fluid}
    forces = {name: region.body for name, region in case.region.items() if region.body}
    # An empty table is never used, but a misspelt name in it is still refused.
    by_region(domain, {name: 0 for name in case.region if name not in fluids | forces}, "a table")

    def with_default(own: dict[str, Any], default: Any) -> Any:
        """The regions' own values with the default, or the default alone if none has its own."""
        if not own:
            return default
        return own if default is None else own | {DEFAULT: default}

    def inherited(key: str) -> Any:
        """A property of the fluids, which a region's has from [fluid] unless it gives its own."""
        own = {name: vars(f)[key] for name, f in fluids.items() if vars(f)[key] is not None}
        return with_default(own, vars(case.fluid)[key])

    heat = Heat(
        conductivity=inherited("conductivity"), viscous_heating=case.physics.viscous_heating
    )
    problem = Stokes(
        domain,
        with_default(_regions_laws(case.fluid, fluids), case.fluid.law),
        force=with_default(forces, case.force.body),
        density=inherited("density"),
        heat_capacity=inherited("heat_capacity"),
        measured=with_default(
            {name: f.measured for name, f in fluids.items()}, case.fluid.measured
        ),
        boundaries={name: boundary.condition for name, boundary in case.boundary.items()},
        axisymmetric=case.mesh.axisymmetric,
        degree=case.solver.degree,
        inertia=case.physics.inertia,
        heat=heat if case.physics.heat else None,
    )
    check_lines(problem, case.lines)
    report, model = case.report, model_of(problem)
    for picture, is_asked in (
        ("sensitivity", checked_names(report.sensitivities, model, case.probes)),
        ("age", Exposure.asked(report.residence_time, report.damage, model)),
    ):
        if is_asked:
            check_names([*case.lines, *model.strips, picture], f"files beside {picture}.png")
    return problem


def _regions_laws(default: Fluid, fluids: dict[str, Fluid]) -> dict[str, Law]:
    """Each region's law, at the default's temperature unless it has its own."""
    laws = {name: taken_at(fluid.law, default.temperature) for name, fluid in fluids.items()}
    for fluid, heirs in [(default, [*laws.values()]), *((own, []) for own in fluids.values())]:
        is_used = any("temperature" in law.parameters for law in (fluid.law, *heirs))
        if fluid.temperature is not None and not is_used:
            raise InputError(
                "A fluid has a temperature, but no shift by which its law could follow it. Add one,"
                ' such as shift = { law = "arrhenius", activation_energy = 45e3, reference = 473.15'
                " }, or leave the temperature out."
            )
    return laws


def parse(raw: bytes, find: Callable[[str], Path] = Path) -> Case:
    """Check all that needs no mesh. `find` gives the path of a flow curve that the case names."""
    return _checked(_table(raw), find)


def _checked(table: Table, find: Callable[[str], Path]) -> Case:
    _find_data(table := copy.deepcopy(table), find)
    if type(version := table.get("format")) is int and version > FORMAT:
        raise InputError(
            f"It has format {version}, but this version reads up to {FORMAT}. Upgrade"
            " kacanov_fluids."
        )
    try:
        return Case.model_validate(table)
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(str(part)[:80] for part in fault["loc"])
        cause = {
            "missing": "this is missing. Add it.",
            "value_error": str(fault.get("ctx", {}).get("error")),
        }.get(fault["type"], f"{fault['msg']}, but it is {fault['input']!r:.60}.")
        raise InputError(f"{where}: {cause}" if where else cause) from None


def _table(raw: bytes) -> dict[str, Any]:
    """Parse the bytes of a case file as TOML."""
    text = _FILE_KEY.sub(lambda m: f'{m[1]}"{_forward(m[2])}"', decode(raw).replace("\xa0", " "))
    if any(line.count(".") > _MOST_DOTS for line in text.splitlines()):
        raise InputError(
            f"A line has over {_MOST_DOTS} dots, which is the limit. Is it the right file?"
        )
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("Its brackets nest too deep. Is it the right file?") from None
    except ValueError as error:
        raise InputError(_syntax_message(error, text)) from None


def _find_data(table: dict[str, Any], find: Callable[[str], Path]) -> None:
    """Replace the file name under each key `data`, at any depth, by the file's path."""
    tables = [table]
    for each in tables:
        tables += [value for value in each.values() if isinstance(value, dict)]
        for key, value in each.items():
            if plain(key) == "data" and isinstance(value, str):
                each[key] = str(find(value))


def _refuse_z(value: object, *keys: str) -> None:
    """Refuse a formula with z or nz on a 2D mesh. z is 0 there, and the user probably means y."""
    if isinstance(value, dict):
        for key, part in value.items():
            if not (plain(key) in _NAMES and isinstance(part, str | list)):
                _refuse_z(part, *keys, key)
    elif re.search(r"(?i)\bn?z\b", str(value)):
        raise InputError(f"{'.'.join(keys)}: the formula has z, but the mesh is 2D. Use x and y.")


def _forward(path: str) -> str:
    """Turn Windows's separators into slashes. A complete \\uXXXX stays an escape."""
    return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", path)


def _syntax_message(error: ValueError, text: str) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1 if number else -1].strip()[:200]
    mend = next(mend for sign, mend in _MENDS.items() if re.search(sign, f"{line}\n{error}"))
    return f"It is not valid TOML: {error!s:.200}, in {line!r}. {mend}"


def _find(folder: Path, name: str) -> Path:
    """The file, even if it was named on a system that ignores letter case."""
    found = folder
    try:
        for part in on_disk(name.replace("\\", "/")).parts:
            if not (found / part).exists() and found.is_dir():
                alike = [each.name for each in found.iterdir() if plain(each.name) == plain(part)]
                part = alike[0] if len(alike) == 1 else part
            found = found / part
    except OSError as error:
        raise InputError(f"The file {name!r:.200} cannot be reached: {error.strerror}.") from error
    return found
