"""A sweep's main figures, run by run: in sweep.csv, in sweep.png and in the terminal."""

import csv
import io
import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np

from ..drawing.subjects import Curves
from ..errors import InputError, listing
from ..results.quantities import OF_A_BOUNDARY, OF_THE_FLOW
from ..results.residence import by_path
from ..runtime.arrays import Array
from . import values
from .digits import with_error
from .swept_keys import Table, as_text
from .terminal import table

_ALWAYS = ("throughput", "pressure_drop", "dissipation")
_MOST_LISTED = 20  # runs in a message
_WIDTH = 120  # characters, of a part of the terminal's table
_OPEN = 1e-3  # of the throughput: a boundary that passes more is an opening

type _Figures = dict[str, tuple[float, float | None]]  # by dotted key: a value and its error


class SweepTable:
    """A row for each run, which has these `swept` values by key. It is the same on all ranks."""

    def __init__(self, swept: list[Table]) -> None:
        self._swept, self._failures = swept, dict[int, str]()
        self._figures: dict[int, _Figures] = {}
        self._notable = set[str]()  # the others are only in sweep.csv

    def folder(self, number: int) -> str:
        """The name of a run's results folder. Users count the runs from 1."""
        return f"run-{number + 1:03d}"

    def enter(self, number: int, summary: bytes) -> str:
        """Take the figures of a converged run from its summary.json. Returns the first in words."""
        found = json.loads(summary)
        self._figures[number] = figures = dict(_main_figures(found))
        self._notable |= figures.keys() - _minor_figures(found)
        words = [f"{k.replace('_', ' ')} {_shown(*figures[k])}" for k in _ALWAYS if k in figures]
        return f"{', '.join(words[:2])}; {found['steps']} step(s), {found['unknowns']:,} unknowns"

    def fail(self, number: int, reason: str) -> None:
        """Mark a run. It has no figures, as a row of numbers would pass for an answer."""
        self._failures[number] = reason

    def failed(self) -> str:
        """The runs that have failed, for a message."""
        return listing((number + 1 for number in self._failures), _MOST_LISTED)

    def left(self) -> int:
        """How many runs have neither converged nor failed."""
        return len(self._swept) - len(self._figures) - len(self._failures)

    def csv(self) -> str:
        """The text of sweep.csv. What is not known is empty, like `converged` of a run to come."""
        text, names = io.StringIO(), list(dict.fromkeys([*_ALWAYS, *self._names()]))
        rows = [
            [
                *self._swept[0],
                "converged",
                *names,
                *(f"{n}_error" for n in names),
                "folder",
                "failure",
            ]
        ]
        for number, swept in enumerate(self._swept):
            state = "true" if number in self._figures else "false" * (number in self._failures)
            pairs = [self._figures.get(number, {}).get(name, (None, None)) for name in names]
            numbers: list[Any] = [pair[k] for k in (0, 1) for pair in pairs]
            last = self.folder(number), self._failures.get(number, "")
            rows.append([*map(as_text, swept.values()), state, *numbers, *last])
        csv.writer(text, lineterminator="\n").writerows(rows)
        return text.getvalue()

    def show(self) -> None:
        """Print the table, in parts if it is wide. The first has the swept keys."""
        columns = {key: [as_text(run[key]) for run in self._swept] for key in self._swept[0]}
        for name in filter(self._notable.__contains__, self._names()):
            columns[name] = [self._cell(number, name) for number in range(len(self._swept))]
        parts, width = list[list[str]](), _WIDTH
        for name, cells in columns.items():
            if (width := width + (own := 2 + max(map(len, [name, *cells])))) > _WIDTH:
                parts, width = [*parts, []], own
            parts[-1].append(name)
        for names in parts:
            table(["run", *names], zip(count(1), *map(columns.__getitem__, names)))

    def chart(self, title: str) -> Curves | None:
        """Each notable figure but those of 0, against the first key whose numbers all differ."""
        curves, (key, x) = {}, self._abscissa()
        for name in filter(self._notable.__contains__, self._names()):
            pairs = [self._figures.get(k, {}).get(name, (None, None)) for k in range(len(x))]
            found, errors = np.array(pairs, float).T
            if np.nan_to_num(found).any():
                curves[name] = found, errors
        failed = tuple(x[list(self._failures)])
        return Curves(title, key, x, curves, failed, key != "run") if curves else None

    def _cell(self, number: int, name: str) -> str:
        figure = self._figures.get(number, {}).get(name)
        return _shown(*figure) if figure else "failed" * (number in self._failures)

    def _names(self) -> list[str]:
        return list(dict.fromkeys(name for figures in self._figures.values() for name in figures))

    def _abscissa(self) -> tuple[str, Array]:
        for key in self._swept[0]:
            with suppress(InputError):
                if len(set(x := [values.number(run[key]) for run in self._swept])) == len(x):
                    return key, np.array(x)
        return "run", np.arange(len(self._swept)) + 1


def _main_figures(summary: dict[str, Any]) -> Iterator[tuple[str, tuple[float, float | None]]]:
    """The numbers of the whole flow, and those that the case asks of its boundaries."""
    paths = [(key,) for key in dict.fromkeys([*_ALWAYS, *(q.name for q in OF_THE_FLOW)])]
    asked = [q.name for q in OF_A_BOUNDARY if q.is_asked]
    for path in [
        *paths,
        *(("boundaries", name, key) for name in summary["boundaries"] for key in asked),
    ]:
        value: Any = summary
        error = summary["errors"]
        for key in path:
            value, error = value.get(key), (error or {}).get(key)
        if isinstance(value, float):
            yield ".".join(path), (value, error)
    for name, own in summary["boundaries"].items():
        for key, value in by_path(own).items():
            yield (
                f"boundaries.{name}.{key}",
                (value, by_path(summary["errors"]["boundaries"][name])[key]),
            )


def _minor_figures(summary: dict[str, Any]) -> set[str]:
    """Of heat's figures, an outlet's temperature tells most, and the heat that a wall passes."""
    minor, least = set(), _OPEN * summary["throughput"]
    for name, its in summary["boundaries"].items():
        if not its["flow_rate"] > least > 0:
            minor.add(f"boundaries.{name}.mean_temperature")
        if abs(its["flow_rate"]) > least > 0 or not its.get("heat_flow"):
            minor.add(f"boundaries.{name}.heat_flow")
    return minor


def _shown(value: float, error: float | None) -> str:
    return with_error(value, error) if error else f"{value:.4g}"
