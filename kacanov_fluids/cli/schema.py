"""The tables and keys of a case file."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, model_validator

from .. import rheology
from ..errors import InputError, choose, plain
from ..iteration.loop import METHODS
from ..laws.notation import rheologists_form
from ..linear.options import LINEAR_SOLVERS
from ..problems import conditions
from ..refinement.stopping import checked_accuracy, checked_max_unknowns
from ..results.lines import MOST_POINTS, Line, check_names
from . import formula

FORMAT = 1
LAWS = {name.replace("_", "-"): getattr(rheology, name) for name in rheology.__all__}
CONDITIONS = {
    "no-slip": conditions.NoSlip,
    "velocity": conditions.Velocity,
    "flow-rate": conditions.FlowRate,
    "pressure": conditions.Pressure,
    "traction": conditions.Traction,
    "slip": conditions.Slip,
    "axis": conditions.Axis,
    "periodic": conditions.Periodic,
}

# Other programs' words, for which the nearest spelling would be a wrong hint.
_ALSO_CALLED = dict.fromkeys(["symmetry", "free_slip", "friction", "sliding"], "slip")
_ALSO_CALLED |= dict.fromkeys(["free", "free_surface", "stress_free", "stress"], "traction")
_ALSO_CALLED |= {"wall": "no-slip", "inlet": "flow-rate", "outlet": "pressure"}


def _scalar(value: object, on_boundary: bool = False) -> Any:
    if type(value) not in (int, float, str):
        raise InputError(f"expected a number or a formula in quotes, not {value!r:.60}.")
    if isinstance(value, float) and not np.isfinite(value):
        raise InputError(f"{value} is NaN or infinite. Give a finite number.")
    return formula.parse(str(value), on_boundary)


def _number(value: object) -> float:
    if callable(number := _scalar(value)):
        raise InputError("this must be one number, not a formula in x, y or z.")
    return float(number)


def _vector(value: object, on_boundary: bool = False) -> Any:
    if not isinstance(value, list):
        raise InputError(f"expected a list of components, such as [1.0, 0.0], not {value!r:.60}.")
    parts = [_scalar(part, on_boundary) for part in value]
    return formula.Vector(tuple(parts)) if any(map(callable, parts)) else parts


def _numbers(value: object) -> list[float]:
    if not isinstance(value, list):
        raise InputError(f"expected a list of numbers, such as [0.1, 1, 10], not {value!r:.60}.")
    return [_number(part) for part in value]


def _name(value: object) -> str:
    if type(value) not in (int, str):
        raise InputError(f"expected a name in quotes or a group's number, not {value!r:.60}.")
    return str(value)


def _respelt(table: object, known: Iterable[str]) -> dict[str, Any]:
    """The table with each key as we spell it."""
    if not isinstance(table, dict):
        raise InputError(f"expected a table of keys, not {table!r:.60}.")
    respelt = {choose(key, known, "key"): value for key, value in table.items()}
    if len(respelt) < len(table):
        raise InputError("a key stands twice, in two spellings. Keep one.")
    return respelt


def _build(
    table: object, selector: str, makers: dict[str, Any], extras: dict[str, Callable[[Any], Any]]
) -> tuple[Any, dict[str, Any]]:
    """Call the maker that `selector` names, with the table's other keys as its arguments.

    The `extras` go with any maker. Their values come back beside what was made.
    """
    if not isinstance(table, dict):
        raise InputError(f"expected a table with the key {selector!r}, not {table!r:.60}.")
    named = [value for key, value in table.items() if plain(key) == selector]
    if not named:
        raise InputError(f"the key {selector!r} is missing. Set it to one of {', '.join(makers)}.")
    if (ours := _ALSO_CALLED.get(plain(str(named[0])))) in makers:
        raise InputError(f"for {named[0]!r}, use the {selector} {ours!r}.")
    make = makers[name := choose(named[0], makers, selector)]
    parameters = inspect.signature(make).parameters
    if selector == "law":
        rheologists_form.refuse_foreign(
            map(plain, table), f" {name} takes {', '.join(parameters)}."
        )
    try:
        given = _respelt(table, [selector, *parameters, *extras])
    except InputError as error:
        raise InputError(f"{error} Give {name} these keys and no others.") from None
    del given[selector]
    if missing := [k for k, p in parameters.items() if p.default is p.empty and k not in given]:
        raise InputError(f"{name} needs {', '.join(missing)} too. Add what is missing.")
    for key, value in given.items():
        try:
            given[key] = (extras.get(key) or _reader(name, key, value))(value)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    beside = {key: given.pop(key) for key in extras if key in given}
    return make(**given), beside


def _reader(maker: str, key: str, value: object) -> Callable[[Any], Any]:
    if key in ("partner", "data", "step"):
        return _name
    if maker == "table":
        return _numbers
    is_vector = "velocity" in (maker, key) or maker == "traction"
    read = _vector if is_vector and (value != 0 or maker == "velocity") else _scalar
    return functools.partial(read, on_boundary=maker in CONDITIONS)


def _points(value: object) -> list[list[float]]:
    is_several = isinstance(value, list) and bool(value) and isinstance(value[0], list)
    return (
        list(map(_numbers, value)) if is_several and isinstance(value, list) else [_numbers(value)]
    )


def _where(value: object) -> formula.Formula:
    if not isinstance(value, str):
        raise InputError(f'expected a condition in quotes, such as "x > 0.5", not {value!r:.60}.')
    return formula.parse_condition(value)


@dataclass(frozen=True)
class Boundary:
    """A [boundary.NAME] table. Without a `selection`, the name is a group's or a face's."""

    condition: Any
    selection: Any


def _boundary(table: object) -> Boundary:
    condition, selections = _build(table, "type", CONDITIONS, {"at": _points, "where": _where})
    if len(selections) > 1:
        raise InputError("it has both at and where. Keep one.")
    return Boundary(condition, next(iter(selections.values()), None))


@dataclass(frozen=True)
class Fluid:
    """A fluid's table: its law, and the keys that go with any law."""

    law: Any
    density: Any = None
    measured: list[float] | None = None


def _fluid(table: object) -> Fluid:
    law, more = _build(table, "law", LAWS, {"density": _scalar, "measured": _numbers})
    return Fluid(law, **more)


def _lines(tables: object) -> dict[str, Line]:
    if not isinstance(tables, dict):
        raise InputError(f"expected a table of lines, not {tables!r:.60}.")
    check_names(tables)
    lines = {}
    for name, table in tables.items():
        given = {"points": 200} | _respelt(table, ("from", "to", "points"))
        if len(given) < 3:
            raise InputError(f"{name} needs from and to, as in {{ from = [0, 0], to = [1, 0] }}.")
        if type(points := given["points"]) is not int or not 2 <= points <= MOST_POINTS:
            raise InputError(f"{name}: points must be from 2 to {MOST_POINTS}, not {points!r:.60}.")
        lines[name] = Line(_numbers(given["from"]), _numbers(given["to"]), points)
    return lines


def _one_of(known: Iterable[str], what: str) -> AfterValidator:
    return AfterValidator(lambda name: choose(name, known, what))


Number = Annotated[float, BeforeValidator(_number)]


class Table(BaseModel, strict=True):
    """Keys may differ from ours in letter case, and in `_` for `-`."""

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, table: object) -> dict[str, Any]:
        return _respelt(table, cls.model_fields)


class Mesh(Table):
    file: str
    scale: Annotated[Number, Field(gt=0)] = 1.0
    axisymmetric: bool = False
    regions: list[Annotated[str, BeforeValidator(_name)]] | None = None
    refine: Annotated[int, Field(ge=0)] = 0
    size: Annotated[Number, Field(gt=0)] | None = None
    order: int | None = None
    facets: str | None = None


class Force(Table):
    body: Annotated[Any, BeforeValidator(_vector)] = None


class Region(Table):
    fluid: Annotated[Any, BeforeValidator(_fluid)] = None
    body: Annotated[Any, BeforeValidator(_vector)] = None


class Solver(Table):
    method: Annotated[Any, _one_of(METHODS, "method")] = "accelerated"
    tol: Annotated[Number, Field(gt=0)] = 1e-5
    max_steps: Annotated[int, Field(ge=1)] = 500
    linear_solver: Annotated[Any, _one_of(LINEAR_SOLVERS, "solver")] = "auto"
    degree: Annotated[int, Field(ge=2, le=8)] = 2
    accuracy: Annotated[Any, BeforeValidator(checked_accuracy)] = None
    max_unknowns: Annotated[Any, BeforeValidator(checked_max_unknowns)] = None


class Case(Table):
    """A whole case file. One without `format` has format 1."""

    format: Annotated[int, Field(ge=1, le=FORMAT)] = 1
    mesh: Mesh
    fluid: Annotated[Any, BeforeValidator(_fluid)]
    force: Force = Force()
    boundary: dict[str, Annotated[Any, BeforeValidator(_boundary)]] = {}
    probes: dict[str, list[Number]] = {}
    solver: Solver = Solver()
    lines: Annotated[Any, BeforeValidator(_lines)] = {}
    region: dict[str, Region] = {}
