"""Profiles of the flow along lines and boundaries. Each gives NAME.csv and NAME.png."""

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..drawing.subjects import Profile
from ..errors import InputError, choose, place
from ..mesh.domain.faces import find_boundary
from ..problems.problem import Problem, model_of
from ..runtime.arrays import TINY, Array, in_3d, lengths, sum_by
from ..runtime.collective import total
from ..runtime.versions import has_simplices
from ..sampling.locating import Located, Locator
from .fields import Fields
from .outcome import Outcome
from .wall_profile import along_boundary

MOST_POINTS = 100_000
_OFF_THE_WALL = 0.02  # the part that other nodes have in a point some 0.5% of a cell from a wall
_FILE_NAME = re.compile(r"\w(?:[\w .+=-]{0,58}[\w+=-])?")
_TAKEN = ("history", "flow", "mesh", "convergence", "boundaries")  # the folder's other files


@dataclass(frozen=True)
class Line:
    """A segment from `start` to `end`, sampled at so many evenly spaced `points` with both ends."""

    start: Sequence[float]
    end: Sequence[float]
    points: int


@dataclass(frozen=True)
class BoundaryLine:
    """A `boundary` of a 2D mesh, sampled at so many `points` that are evenly spaced along it."""

    boundary: str
    points: int


type AnyLine = Line | BoundaryLine


def is_file_name(name: object) -> bool:
    """Whether a line of this name writes only into the results folder, and over nothing else."""
    return isinstance(name, str) and bool(_FILE_NAME.fullmatch(name)) and name.lower() not in _TAKEN


def check_names(names: Collection[str], what: str = "a line's files") -> None:
    """Refuse a name that cannot be a file's. Some systems ignore letter case."""
    for name in names:
        if not is_file_name(name) or sum(other.lower() == name.lower() for other in names) > 1:
            raise InputError(
                f"{name!r:.80} cannot name {what}. Use up to 60 letters, digits, spaces, _"
                f" and -, each name once, and none of {', '.join(_TAKEN)}."
            )


def check_lines(problem: Problem, lines: Mapping[str, AnyLine]) -> None:
    """Refuse a line that has no length or misses the fluid, and a name that strips have too."""
    strips = model_of(problem).strips
    for name, line in lines.items():
        if name.lower() in map(str.lower, strips):
            raise InputError(
                f"The line {name!r} and the strips of that boundary would both write {name}.csv."
                " Give the line another name."
            )
        if isinstance(line, BoundaryLine):
            _followed(problem, name, line)
        else:
            _points(Locator(problem.mesh), name, line)
    check_names(strips, "the files of a boundary's strips")


def profile(outcome: Outcome, fields: Fields, name: str, line: AnyLine) -> Profile:
    """The flow along a line. Its columns have NaN where the line is outside the fluid."""
    answers, axes = outcome.answers, "xyz"
    if isinstance(line, BoundaryLine):
        group = answers.groups[boundary := _followed(outcome.problem, name, line)]
        columns = along_boundary(answers.flow, group, line.points)
        start = place([columns["x"][0], columns["y"][0]])
        return Profile(f"{name}: along {boundary} from {start}", columns)
    x, inside = _points(locator := Locator(outcome.problem.mesh), name, line)
    found = answers.sampler.sample(x, nan_outside=True)
    columns = {"distance": np.linalg.norm(x - x[0], axis=1), **dict(zip(axes, x.T, strict=False))}
    columns |= {f"velocity_{axis}": u for axis, u in zip(axes, found.velocity.T, strict=False)}
    columns |= {k: v for k, v in vars(found).items() if k != "velocity" and v is not None}
    stress = np.full((len(x), 3), np.nan)
    stress[inside] = _wall_shear_stress(fields, locator.find(x[inside]), inside.sum())
    columns["wall_shear_stress"] = lengths(stress)
    columns["wall_shear_stress_along"] = stress @ in_3d(x[-1] - x[0]) / columns["distance"][-1]
    return Profile(f"{name}: from {place(x[0])} to {place(x[-1])}", columns)


def table_csv(columns: Mapping[str, Array]) -> str:
    """A row for each entry of the columns, with all digits. NaN is left empty."""
    text, rows = io.StringIO(), np.column_stack(list(columns.values())).tolist()
    cells = [["" if np.isnan(value) else value for value in row] for row in rows]
    csv.writer(text, lineterminator="\n").writerows([list(columns), *cells])
    return text.getvalue()


def _wall_shear_stress(fields: Fields, here: Located, count: int) -> Array:
    """That field at so many points. It is 0 unless only a wall's nodes have a part in the point."""
    space, reference = fields.space, here.reference.clip(0, 1)  # a curved wall may lie outside
    if has_simplices(space.mesh):
        reference /= np.maximum(reference.sum(axis=1, keepdims=True), 1)
    basis = space.element.basix_element.tabulate(0, reference)[0, :, :, 0]
    nodal = fields.at_nodes["wall_shear_stress"][space.dofmap.list[here.cells]]
    on_wall = nodal.any(axis=2)
    shares = basis * on_wall * (np.vecdot(np.abs(basis), ~on_wall) < _OFF_THE_WALL)[:, None]
    counted = np.column_stack([(shares[:, None] @ nodal)[:, 0], shares.sum(axis=1)])
    sums = total(space.mesh.comm, sum_by(here.rows, counted, count))
    return np.asarray(sums[:, :-1] / np.maximum(sums[:, -1:], TINY))


def _followed(problem: Problem, name: str, line: BoundaryLine) -> str:
    """The name under which the line's boundary has its answers."""
    if problem.mesh.topology.dim != 2:
        raise InputError(
            f"The line {name!r} follows a boundary, which needs a 2D mesh. In 3D, give from and to"
            " on a straight wall, or see wall_shear_stress in fields.vtu."
        )
    names, meant = model_of(problem).groups, line.boundary
    with suppress(InputError):  # it may be a group's number, or a name that only the answers have
        meant = meant if meant in names else find_boundary(problem.domain, meant)
    return choose(meant, names, f"boundary for the line {name!r}:")


def _points(locator: Locator, name: str, line: Line) -> tuple[Array, Array]:
    """A line's points, (points, dimension), and whether each is in the fluid."""
    start, end = locator.coordinates([line.start, line.end], [f"Each end of the line {name!r}"] * 2)
    if (start == end).all():
        raise InputError(f"The line {name!r} has no length. For one point, use a probe.")
    x = np.linspace(start, end, line.points)
    if not (inside := locator.holds(x)).any():
        raise locator.refusal(x[len(x) // 2], f"The line {name!r} misses the fluid. Its middle")
    return x, inside
