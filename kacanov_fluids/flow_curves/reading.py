"""From a file to one flow curve, or from files to sweeps at several temperatures."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Array
from ..runtime.warning import warn
from . import sweeps
from .capillary import corrected
from .columns import EXAMPLE, cell, parse_columns
from .curve import Curve
from .headings import is_oscillatory
from .holds import is_hold
from .layout import Table, find_tables
from .measurements import OSCILLATION, read_points
from .numerals import is_text, readings
from .sheets import Sheet, read_sheets
from .temperatures import in_kelvin, in_one, of_file
from .unit_names import ROTATION, is_rotation

_MOST_TABLES = 500  # no list of more choices could be read
_MOST_SHOWN = 12  # columns, in a message
_CAPILLARY = (
    "The heading calls the shear rates apparent, so they are taken as a round capillary's, and"
    " corrected by Rabinowitsch's rule. If they are from a slit or a rotating rheometer, give"
    " --no-apparent, or apparent=False in read_flow_curve, or take that word out of the heading."
)
_COX_MERZ = (
    "By the Cox–Merz rule, |η*| at ω in rad/s is taken for the viscosity at the shear rate ω. That"
    " suits most unfilled melts and solutions, but not gels, pastes or suspensions."
)
_NO_OSCILLATION = (
    "No headings name a frequency with a complex viscosity or with moduli, over columns of numbers."
    " If it is a steady flow curve, leave out --cox-merz. Else say which column is which, as in"
    ' --columns "1=frequency [Hz], 2=complex viscosity [Pa s]".'
)


def read_flow_curve(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    step: str | None = None,
    columns: str | None = None,
    apparent: bool | None = None,
    cox_merz: bool = False,
    temperatures: bool = False,
) -> tuple[Array, ...]:
    """Read a flow curve from a rheometer's export.

    Any two of shear rate, viscosity and stress give the curve. Their units are taken from the
    headings. Dropped points and missing units each get a warning.

    Args:
        path: A CSV, text, `.xls` or `.xlsx` file, of up to 16 MiB.
        step: The name of the sweep to take, or a part of that name, if the file has several.
        columns: Which column holds what, counted from 1, if the file has no headings that we know.
            An example is `"1=shear rate, 2=viscosity [mPa s]"`.
        apparent: Whether the shear rates are a round capillary's apparent ones, 4Q/(πR³), to be
            corrected by Rabinowitsch's rule. By default they are if their heading says so.
        cox_merz: Whether to read an oscillation test instead, and take its complex viscosity at
            the angular frequency ω for the viscosity at the shear rate ω.
        temperatures: Whether to read sweeps at several temperatures together: all, or those that
            `step` matches. `path` may then list several files.

    Returns:
        The shear rates in 1/s, in rising order, and the viscosities in Pa s. Each is an array of
            shape (points,). With `temperatures` they come sweep by sweep, and a third array has
            each point's temperature in kelvin.

    Raises:
        InputError: If the file holds no flow curve, or several and `step` picks none of them.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else path
    curves = read_curves([*map(Path, paths)], step, columns, apparent, cox_merz, temperatures)
    curve = in_one(curves) if temperatures else curves[0]
    for message in curve.warnings:
        warn(MPI.COMM_WORLD, message, [])
    return curve.shear_rate, curve.viscosity, *([] if curve.kelvin is None else [curve.kelvin])


def read_curves(
    paths: Sequence[Path],
    step: str | None = None,
    columns: str | None = None,
    apparent: bool | None = None,
    cox_merz: bool = False,
    temperatures: bool = False,
) -> list[Curve]:
    """As `read_flow_curve`, but returns each sweep with its notes and warnings, and issues none."""
    if apparent and cox_merz:
        raise InputError("An oscillation test has no apparent shear rates. Ask for one of the two.")
    if not paths:
        raise InputError("Name the file of the flow curve, as in `kacanov-fluids fit melt.csv`.")
    if len(paths) > 1 and not temperatures:
        raise InputError(
            f"{len(paths)} files are named, but a flow curve is in one. If they hold sweeps at"
            " several temperatures, give --shift, or temperatures=True in read_flow_curve."
        )
    files = [_read(path, step, columns, apparent, cox_merz, temperatures) for path in paths]
    if not temperatures:
        return files[0]
    return in_kelvin(
        [of_file(each, path) for path, found in zip(paths, files, strict=True) for each in found]
    )


def _read(
    path: Path,
    step: str | None,
    columns: str | None,
    apparent: bool | None,
    cox_merz: bool,
    several: bool,
) -> list[Curve]:
    """One file's sweep, or its `several`."""
    given = None if columns is None else parse_columns(str(columns), bool(cox_merz))
    try:
        sheets = read_sheets(path)
        tables = [table for sheet in sheets for table in find_tables(sheet, given, bool(cox_merz))]
        if not tables:
            raise InputError(_NO_OSCILLATION) if cox_merz else _no_table(sheets)
        if len(tables) > _MOST_TABLES:
            raise InputError(f"It has over {_MOST_TABLES} tables. Export the flow curve alone.")
        pieces, faults = _sweeps_in(tables)
        name = None if step is None else str(step)
        chosen = _chosen(sweeps.named(pieces), faults, name, several)
        return [_steady(curve, path, apparent, cox_merz) for curve in chosen]
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from error


def _steady(curve: Curve, path: Path, apparent: bool | None, cox_merz: bool) -> Curve:
    """The true flow curve of a sweep, in rising order, with a note of how it was had."""
    how = ""
    if cox_merz:
        curve, how = replace(curve, notes=(*curve.notes, _COX_MERZ)), ", by the Cox–Merz rule"
    elif apparent or (apparent is None and curve.is_apparent):
        curve, how = corrected(curve), ", with Rabinowitsch's correction"
        curve = replace(curve, warnings=curve.warnings + (_CAPILLARY,) * (apparent is None))
    order = np.argsort(curve.shear_rate, kind="stable")
    taken = f"Read {curve} in {path.name!r}{f', {curve.name!r}' * bool(curve.name)}{how}."
    rate, viscosity = curve.shear_rate[order], curve.viscosity[order]
    return replace(curve, shear_rate=rate, viscosity=viscosity, notes=(taken, *curve.notes))


def _sweeps_in(tables: list[Table]) -> tuple[list[Curve], dict[str, str]]:
    """The sweeps of all tables, and by name the faults of the tables that gave none."""
    pieces, faults = [], {}
    for table in tables:
        try:
            pieces += sweeps.split(*read_points(table), table)
        except InputError as error:
            name = table.title if str(error) == OSCILLATION else table.name
            faults[", ".join(filter(None, [table.test, name])) or f"line {min(table.rows)}"] = str(
                error
            )
    return pieces, faults


def _called(
    step: str, pieces: list[Curve], curves: list[Curve], faults: dict[str, str]
) -> list[Curve]:
    """The sweeps whose names match `step`. `curves` are the `pieces` after joining."""
    # A joined curve goes by the name of its first piece. The later ones can be had alone.
    choices = list(({c.name: c for c in pieces} | {c.name: c for c in curves}).values())
    found = sweeps.matching(step, [c.name for c in choices] + list(faults))
    if hits := [choices[i] for i in found if i < len(choices)]:
        return [hit for hit in hits if any(hit is c for c in curves)] or sweeps.joined(hits)
    if found:
        raise InputError(f"{step!r}: {list(faults.values())[found[0] - len(choices)]}")
    if not choices[0].name:
        raise InputError(f"It has one sweep, with no name. Leave out the step {step!r}.")
    raise sweeps.refusal(f"No sweep is called {step!r:.80}. It has", curves)


def _chosen(
    pieces: list[Curve], faults: dict[str, str], step: str | None, several: bool
) -> list[Curve]:
    """The sweeps that `step` names: one, unless `several`. `faults` are why tables gave none."""
    if not pieces:
        raise InputError(min(faults.values(), key=lambda fault: fault == OSCILLATION))
    curves = sweeps.joined(pieces)
    if step is not None:
        curves = _called(step, pieces, curves, faults)
    whole = [curve for curve in curves if sweeps.is_sweep(curve)]
    if not whole and all(is_hold(np.log(curve.shear_rate)) for curve in curves):
        raise InputError(
            f"It has no sweep, but only holds at one rate or frequency, as with {curves[0]}."
            " Measure over a range of them."
        )
    if len(whole := whole or curves) > 1 and not several:
        raise sweeps.refusal(f"It has {len(whole)} sweeps", whole)
    notes, warnings = list(whole[0].notes), list(whole[0].warnings)
    warnings += [
        f"Passed over {other.name!r}, with {other}, which is no sweep."
        for other in curves
        if not any(other is each for each in whole)
    ]
    for name, fault in faults.items():
        if fault == OSCILLATION:
            notes.append(f"{name!r} is an oscillation test, and was passed over.")
        elif step is None:
            warnings.append(f"The table {name!r} was passed over: {fault}")
    return [replace(whole[0], notes=tuple(notes), warnings=tuple(warnings)), *whole[1:]]


def _no_table(sheets: list[Sheet]) -> InputError:
    """Say what the file holds instead: its first columns of numbers, under their headings."""
    rows = [row for sheet in sheets for row in sheet.rows]
    if any(is_oscillatory(c) for row in rows for c in row if isinstance(c, str)):
        return InputError(OSCILLATION)
    first = next((i for i, row in enumerate(rows) if sum(map(bool, map(readings, row))) > 1), None)
    if first is None:
        return InputError(
            "It has no table of numbers. Export the flow curve as CSV, text, .xls or .xlsx, with a"
            " row for each point."
        )
    heading_rows = rows[max(first - 2, 0) : first]
    if any(is_rotation(str(c)) for row in heading_rows for c in row):
        return InputError(f"No heading that we know names the shear rate. {ROTATION}")
    listed = []
    for index, value in enumerate(rows[first][:_MOST_SHOWN]):
        above = [cell(row, index) for row in heading_rows]
        heading = " ".join(str(text) for text in above if is_text(text))
        if readings(value):
            listed.append(f"{index + 1}{f' {heading!r:.60}' * bool(heading)} starts with {value}")
    return InputError(
        "No headings name two of shear rate, viscosity and stress over columns of numbers. Column"
        f" {'; column '.join(listed)}. Add such headings, or say which is which, as in {EXAMPLE}."
    )
