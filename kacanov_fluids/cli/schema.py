"""The tables and keys of a case file."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, model_validator

from .. import rheology
from ..accuracy.refinement.stopping import checked_accuracy, checked_max_unknowns
from ..errors import InputError, choose, plain
from ..iteration.loop import METHODS
from ..laws.law import taken_at
from ..laws.shift import SHIFTS
from ..linear.options import LINEAR_SOLVERS
from ..problems.conditions import Condition
from ..problems.sampled_balance import HEAT_NEEDS
from ..results.lines import MOST_POINTS, AnyLine, BoundaryLine, Line, check_names
from ..solving.solve import DEFAULTS
from . import values
from .formula import parse_shift
from .tables import Reader, build, respelt

FORMAT = 1
LAWS = {name.replace("_", "-"): getattr(rheology, name) for name in rheology.__all__}
CONDITIONS = {  # NoSlip is "no-slip"
    re.sub(r"\B([A-Z])", r"-\1", kind.__name__).lower(): kind for kind in Condition.__subclasses__()
}
_LINE_POINTS = 200  # by default: enough for a smooth curve


@dataclass(frozen=True)
class Boundary:
    """A [boundary.NAME] table. Without a `selection`, the name is a group's or a face's."""

    condition: Any
    selection: Any


def _boundary(table: object) -> Boundary:
    selectors: dict[str, Reader] = {"at": values.points, "where": values.condition}
    condition, selections = build(table, "type", CONDITIONS, selectors)
    if len(selections) > 1:
        raise InputError("it has both at and where. Keep one.")
    return Boundary(condition, next(iter(selections.values()), None))


@dataclass(frozen=True)
class Fluid:
    """A fluid's table: its law, and the keys that go with any law."""

    law: Any
    density: Any = None
    heat_capacity: Any = None
    conductivity: Any = None
    measured: list[float] | None = None
    temperature: Any = None


def _fluid(table: object) -> Fluid:
    extras: dict[str, Reader] = {"measured": values.numbers, "shift": _shift}
    extras |= dict.fromkeys([*HEAT_NEEDS, "temperature"], values.scalar)
    law, more = build(table, "law", LAWS, extras)
    if "shift" in more:
        law = law.shifted(**more.pop("shift"))
    return Fluid(taken_at(law, more.get("temperature")), **more)


def _shift(given: object) -> dict[str, Any]:
    """The arguments of `Law.shifted`. A formula may stand alone, or as the table's `law`."""
    keys = dict.fromkeys(key for shift in SHIFTS.values() for key in shift.keys)
    table = respelt({"law": given} if isinstance(given, str) else given, ["law", "vertical", *keys])
    if not isinstance(name := table.pop("law", None), str):
        raise InputError(f"its law must be one of {', '.join(SHIFTS)}, or a formula in T.")
    is_name = name.strip().isalpha() and plain(name) != "t"
    numbers = {key: v if key == "vertical" else values.scalar(v) for key, v in table.items()}
    return {"shift": name if is_name else parse_shift(name), **numbers}


def _lines(tables: object) -> dict[str, AnyLine]:
    if not isinstance(tables, dict):
        raise InputError(f"expected a table of lines, not {tables!r:.60}.")
    check_names(tables)
    lines: dict[str, AnyLine] = {}
    for name, table in tables.items():
        given = {"points": _LINE_POINTS} | respelt(table, ("from", "to", "boundary", "points"))
        if set(given) - {"points"} not in ({"from", "to"}, {"boundary"}):
            raise InputError(
                f"{name} needs from and to, as in {{ from = [0, 0], to = [1, 0] }}, or else a"
                ' boundary, as in { boundary = "wall" }.'
            )
        if type(points := given["points"]) is not int or not 2 <= points <= MOST_POINTS:
            raise InputError(f"{name}: points must be from 2 to {MOST_POINTS}, not {points!r:.60}.")
        if "boundary" in given:
            lines[name] = BoundaryLine(values.name(given["boundary"]), points)
        else:
            lines[name] = Line(values.numbers(given["from"]), values.numbers(given["to"]), points)
    return lines


def _one_of(known: Iterable[str], what: str) -> AfterValidator:
    return AfterValidator(lambda name: choose(name, known, what))


Number = Annotated[float, BeforeValidator(values.number)]


class Table(BaseModel, strict=True):
    """The base of all tables. Keys may differ from ours in letter case, and in `_` for `-`."""

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, table: object) -> dict[str, Any]:
        return respelt(table, cls.model_fields)


class Mesh(Table):
    file: str
    scale: Annotated[Number, Field(gt=0)] = 1.0
    axisymmetric: bool = False
    regions: list[Annotated[str, BeforeValidator(values.name)]] | None = None
    refine: Annotated[int, Field(ge=0)] = 0
    size: Annotated[Number, Field(gt=0)] | None = None
    order: int | None = None
    facets: str | None = None


class Force(Table):
    body: Annotated[Any, BeforeValidator(values.vector)] = None


class Physics(Table):
    inertia: bool = False
    heat: bool = False
    viscous_heating: bool = True


class Region(Table):
    fluid: Annotated[Any, BeforeValidator(_fluid)] = None
    body: Annotated[Any, BeforeValidator(values.vector)] = None


class Solver(Table):
    method: Annotated[Any, _one_of(METHODS, "method")] = DEFAULTS["method"]
    tol: Annotated[Number, Field(gt=0)] = DEFAULTS["tol"]
    max_steps: Annotated[int, Field(ge=1)] = DEFAULTS["max_steps"]
    linear_solver: Annotated[Any, _one_of(LINEAR_SOLVERS, "solver")] = DEFAULTS["linear_solver"]
    degree: Annotated[int, Field(ge=2, le=8)] | None = None
    accuracy: Annotated[Any, BeforeValidator(checked_accuracy)] = None
    max_unknowns: Annotated[Any, BeforeValidator(checked_max_unknowns)] = None
    estimate_mesh_error: bool = DEFAULTS["estimate_mesh_error"]


class Report(Table):
    """Answers that take solves of their own, and so are given only on request."""

    sensitivities: list[str] = []
    residence_time: bool = False
    damage: Annotated[Any, BeforeValidator(values.named_numbers)] = None


class Case(Table):
    """A whole case file. One without `format` has format 1."""

    format: Annotated[int, Field(ge=1, le=FORMAT)] = 1
    mesh: Mesh
    fluid: Annotated[Any, BeforeValidator(_fluid)]
    physics: Physics = Physics()
    force: Force = Force()
    boundary: dict[str, Annotated[Any, BeforeValidator(_boundary)]] = {}
    probes: dict[str, list[Number]] = {}
    solver: Solver = Solver()
    lines: Annotated[Any, BeforeValidator(_lines)] = {}
    region: dict[str, Region] = {}
    report: Report = Report()
    sweep: None = None  # each run's case is made without it

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `solve` that the case gives."""
        return self.solver.model_dump(exclude={"degree"}) | dict(self.report)
