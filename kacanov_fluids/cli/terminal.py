"""What rank 0 prints. Names are never read as markup, and control characters never pass."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from mpi4py import MPI

import numpy as np
from rich import box
from rich.console import Console
from rich.markup import escape
from rich.table import Table
from rich.text import Text

from ..accuracy.bars.assessment import Assessment
from ..errors import printable
from ..iteration.rows import Step
from ..results.levels import Level
from ..runtime.warning import ResultWarning
from .digits import with_error

_TABLE_WIDTH = 200  # characters, so that a table's rows are not wrapped to fit a narrow terminal
_HEADER = "step            energy  error bound   relative     q_A     q_S     q_H  linear  seconds"


def say(text: str, style: str = "", error: bool = False) -> None:
    """Print a line at once, so that a log file follows the run."""
    if MPI.COMM_WORLD.rank == 0:
        _console(error).print(Text(printable(text), style), soft_wrap=True)


def complain(text: str) -> None:
    """Print a failure to the standard error."""
    say(text, "bold red", error=True)


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Within the block, each of the package's warnings is a plain line, whatever the filters."""
    with warnings.catch_warnings(action="always", category=ResultWarning):
        show_others = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if issubclass(category, ResultWarning):
                say(f"Warning: {message}", "bold yellow", error=True)
            else:
                show_others(message, category, *where)

        warnings.showwarning = show  # type: ignore[assignment]
        yield


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, with lines only on a terminal."""
    lines = box.SIMPLE_HEAD if _is_terminal(sys.stdout) else None
    grid = Table(*(escape(printable(column)) for column in columns), box=lines, pad_edge=False)
    for row in rows:
        grid.add_row(*(Text(_cell(value)) for value in row))
    if MPI.COMM_WORLD.rank == 0 and grid.rows:
        _console(width=_TABLE_WIDTH).print(grid)


class StepTable:
    """A monitor that adds a line to the table as each step ends."""

    def __init__(self) -> None:
        self._solver = ""

    def __call__(self, step: Step) -> None:
        if step.linear_solver != self._solver:
            self._solver = step.linear_solver
            say(f"Linear solver: {step.linear_solver}")
            say(_HEADER + "   coupling" * (step.coupling_error is not None), "bold")
        factors = "".join(
            "       -" if np.isnan(q) else f"{q:8.4f}" for q in (step.q_A, step.q_S, step.q_H)
        )
        coupling = "" if step.coupling_error is None else f"{step.coupling_error:11.2e}"
        say(
            f"{step.n:4d}{step.energy:18.9e}{step.energy_error_bound:13.2e}"
            f"{step.relative_error_bound:11.2e}{factors}{step.linear_iterations:8d}{step.seconds:9.2f}"
            + coupling.replace("inf", "  -")
        )


def show_level(levels: Sequence[Level], verdict: Assessment) -> None:
    """Print a line for the last of these meshes: the figure that is sought, and the worst off."""
    level, (words, value, bar), worst = levels[-1], verdict.sought, verdict.worst
    mesh = f"Mesh {len(levels)}: {level.unknowns:,} unknowns, {level.seconds:.1f} s."
    figure = (
        with_error(value, bar) if bar <= abs(value) or worst.relative <= 1 else f"about {value:.2g}"
    )
    found = f"{words.capitalize()} is {figure}."
    found += f" The largest error is {worst.in_percent}, in {worst.words}."
    say(f"{mesh} {'The fluid does not yield.' if verdict.creeps else found}", "bold")


def _cell(value: object) -> str:
    if isinstance(value, tuple):
        return "(" + ", ".join(map(_cell, value)) + ")"
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def _console(error: bool = False, width: int | None = None) -> Console:
    stream = sys.stderr if error else sys.stdout
    misleading = stream.isatty() and not _is_terminal(stream)
    return Console(stderr=error, width=width, force_terminal=False if misleading else None)


def _is_terminal(stream: TextIO) -> bool:
    # Open MPI gives each rank a pseudo-terminal. It has a size only if mpirun has a terminal.
    return stream.isatty() and os.get_terminal_size(stream.fileno()).columns > 0
