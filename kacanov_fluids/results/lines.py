"""Profiles of the flow along straight lines. Each gives NAME.csv and NAME.png."""

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from dolfinx.mesh import Mesh

from ..drawing.subjects import Profile
from ..errors import InputError, place
from ..runtime.arrays import Array
from ..sampling.locating import Locator
from .probes import Sampler

MOST_POINTS = 100_000
_FILE_NAME = re.compile(r"\w(?:[\w .+=-]{0,58}[\w+=-])?")
_TAKEN = ("history", "flow", "mesh", "convergence", "boundaries")  # the folder's other files


@dataclass(frozen=True)
class Line:
    """A segment from `start` to `end`, sampled at so many evenly spaced `points` with both ends."""

    start: Sequence[float]
    end: Sequence[float]
    points: int


def is_file_name(name: object) -> bool:
    """Whether a line of this name writes only into the results folder, and over nothing else."""
    return isinstance(name, str) and bool(_FILE_NAME.fullmatch(name)) and name.lower() not in _TAKEN


def check_names(names: Collection[str]) -> None:
    """Refuse a name that cannot be a file's. Some systems ignore letter case."""
    for name in names:
        if not is_file_name(name) or sum(other.lower() == name.lower() for other in names) > 1:
            raise InputError(
                f"{name!r:.80} cannot name a line's files. Use up to 60 letters, digits, spaces, _"
                f" and -, each name once, and none of {', '.join(_TAKEN)}."
            )


def check_lines(mesh: Mesh, lines: Mapping[str, Line]) -> None:
    """Refuse a line that has no length, or that misses the fluid."""
    for name, line in lines.items():
        _points(Locator(mesh), name, line)


def profile(mesh: Mesh, sampler: Sampler, name: str, line: Line) -> Profile:
    """The flow along a line. Its columns have NaN where the line is outside the fluid."""
    x, inside = _points(Locator(mesh), name, line)
    found, axes = sampler.sample(x[inside]), "xyz"
    columns = {"distance": np.linalg.norm(x - x[0], axis=1), **dict(zip(axes, x.T, strict=False))}
    figures = {f"velocity_{axis}": u for axis, u in zip(axes, found.velocity.T, strict=False)}
    figures |= {key: values for key, values in vars(found).items() if key != "velocity"}
    for key, values in figures.items():
        columns[key] = np.full(len(x), np.nan)
        columns[key][inside] = values
    return Profile(f"{name}: from {place(x[0])} to {place(x[-1])}", columns)


def profile_csv(found: Profile) -> str:
    """A row for each point, with all digits. Outside the fluid the flow's fields are empty."""
    text, rows = io.StringIO(), np.column_stack(list(found.columns.values())).tolist()
    cells = [["" if np.isnan(value) else value for value in row] for row in rows]
    csv.writer(text, lineterminator="\n").writerows([list(found.columns), *cells])
    return text.getvalue()


def _points(locator: Locator, name: str, line: Line) -> tuple[Array, Array]:
    """A line's points, (points, dimension), and whether each is in the fluid."""
    start, end = locator.coordinates([line.start, line.end], [f"Each end of the line {name!r}"] * 2)
    if (start == end).all():
        raise InputError(f"The line {name!r} has no length. For one point, use a probe.")
    x = np.linspace(start, end, line.points)
    if not (inside := locator.holds(x)).any():
        raise locator.refusal(x[len(x) // 2], f"The line {name!r} misses the fluid. Its middle")
    return x, inside
