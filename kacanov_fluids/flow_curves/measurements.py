"""A table's points in SI units. Whatever is dropped or assumed on the way is recorded."""

import re
from collections import Counter
from dataclasses import replace
from itertools import islice

import numpy as np

from ..errors import InputError, listing, percent
from ..runtime.arrays import Array
from .columns import EXAMPLE, Column, cell
from .curve import FEWEST_POINTS, LARGEST, SMALLEST, Curve
from .headings import (
    COX_MERZ,
    FREQUENCY,
    RATE,
    STRESS,
    VISCOSITY,
    is_apparent,
    is_oscillatory,
    quantity_of,
)
from .layout import Table
from .numerals import Cell, decimal_marks, is_text, readings
from .unit_names import SI, find_unit, known_size

OSCILLATION = (
    "It holds an oscillation test, whose moduli and complex viscosity are no flow curve. Export a"
    " steady flow sweep. If the Cox–Merz rule holds for your fluid, take a frequency sweep for one"
    " with --cox-merz, or with cox_merz=True in read_flow_curve."
)
_AGREEMENT = 0.1  # between stress and viscosity × shear rate; rounding explains less
_LISTED = 5  # lines in a message
_SAMPLE = 200  # so many rows are searched for a number that shows the decimal mark


def read_points(table: Table) -> tuple[Curve, list[list[Cell]]]:
    """The curve in the file's order, and the row of each of its points."""
    lines, oscillating = np.array(list(table.rows)), _oscillating(table)
    if oscillating.any() and (~oscillating).sum() < FEWEST_POINTS:
        raise InputError(OSCILLATION)
    if table.spare and _lacks_unit(table, table.columns[1]) and not _lacks_unit(table, table.spare):
        table = replace(table, columns=(table.columns[0], table.spare), spare=None)
    notes: list[str] = []
    warnings: list[str] = []
    values = {column.role: _in_si(table, column, notes, warnings) for column in table.columns}
    first, second = values.values()
    with np.errstate(all="ignore"):  # the points that this spoils are dropped below
        rate = values.get(RATE, first / second)
        viscosity = values.get(VISCOSITY, second / first)
    usable = (np.minimum(rate, viscosity) > SMALLEST) & (np.maximum(rate, viscosity) < LARGEST)
    missing, labelled = np.isnan(first) | np.isnan(second), _labelled(table)
    kept = ~(missing & labelled)  # lines such as "Interval: 2" are no points
    for faulty, reason in (
        (oscillating, "they belong to an oscillation test"),
        (labelled, "a label stands before them, as before a total or a mean"),
        (missing, "a value is missing, or is no number"),
        (~usable, "a value is zero, negative or infinite"),
    ):
        if len(dropped := lines[faulty & kept]):
            listed = listing(dropped, _LISTED)
            warnings.append(
                f"Dropped {len(dropped)} point(s), in line(s) {listed}: {reason}. Mend those"
                " lines if they belong to the curve."
            )
        kept &= ~faulty
    if table.beyond:
        warnings.append(
            f"Passed over {len(table.beyond)} row(s) of numbers, from line {table.beyond[0]} on, as"
            " other words or units stand above them. If they belong to the curve, repeat its"
            " headings there."
        )
    warnings += _unheaded(table)
    if not kept.any():
        raise InputError(f"No point is left. {' '.join(warnings)}")
    _check_widths(table, lines[kept])
    warnings += _disagreement(table, rate, viscosity, kept)
    notes.insert(0, f"The table is in lines {lines[kept][0]} to {lines[kept][-1]}.")
    curve = Curve(rate[kept], viscosity[kept], table.name, tuple(notes), tuple(warnings))
    curve = replace(curve, test=table.test, is_apparent=_has_apparent_rates(table))
    return curve, [table.rows[line] for line in lines[kept]]


def _has_apparent_rates(table: Table) -> bool:
    """Whether the heading of the shear rate, the user's or the file's, calls it apparent."""
    first = table.columns[0]
    said = f"{first.heading} {cell(table.headings, first.index)}"
    return first.quantity == RATE and is_apparent(said)


def _in_si(table: Table, column: Column, notes: list[str], warnings: list[str]) -> Array:
    """The column's values in SI units, with NaN where it has none. Two moduli give |G*|."""
    own = [table.own_units.get((line, column.index), "") for line in table.rows]
    numbers = _numbers(table, column, warnings)
    sizes = {unit: known_size(column.quantity, unit) for unit in dict.fromkeys(own) if unit}
    common, size = "", 1.0
    if any(not unit and not np.isnan(x) for unit, x in zip(own, numbers, strict=True)):
        common, size = _unit(table, column, warnings)
    units = ", ".join(filter(None, [common, *sizes]))
    notes.append(
        f"The {column.quantity} is column {column.index + 1}, {column.heading!r}, in {units}."
    )
    if column.role == VISCOSITY and re.search("MPa|МПа", units):
        warnings.append(
            f"{units!r} is read as a million Pa s. If you mean a thousandth, write mPa s."
        )
    with np.errstate(over="ignore"):
        numbers = numbers * np.array([sizes.get(unit, size) for unit in own])
    if column.loss:
        return np.hypot(numbers, _in_si(table, column.loss, notes, warnings))
    return numbers


def _lacks_unit(table: Table, column: Column) -> bool:
    """Whether its unit would be assumed, or is not understood."""
    assumed: list[str] = []
    try:
        _unit(table, column, assumed)
    except InputError:
        return not any(index == column.index for _, index in table.own_units)
    return bool(assumed)


def _unit(table: Table, column: Column, warnings: list[str]) -> tuple[str, float]:
    """The unit of the column's bare numbers, and its size in SI units."""
    cells = (
        cell(row, column.index) or cell(row, column.index - column.offset) for row in table.units
    )
    below = [str(c) for c in cells if is_text(c)]
    rest, si = column.rest, SI[column.quantity]
    if column.is_given and rest:
        below = []
    elif column.is_given:  # the file's own unit holds
        heading = str(cell(table.headings, column.index))
        rest = (quantity_of(heading) or ("", heading))[1]
    if found := find_unit(column.quantity, rest, below):
        return found
    mend = f"write the unit in its heading, as in '{column.quantity} [{si}]'"
    if column.quantity == FREQUENCY or any(i == column.index for _, i in table.own_units):
        raise InputError(f"Numbers of the column {column.heading!r} lack a unit: {mend}.")
    warnings.append(
        f"The column {column.heading!r} has no unit, and is taken to be in {si}. If it is not,"
        f" {mend}."
    )
    return si, 1.0


def _numbers(table: Table, column: Column, warnings: list[str]) -> Array:
    """The column's values in the file's unit, with NaN where a cell holds no number."""
    cells = {line: cell(row, column.index) for line, row in table.rows.items()}
    found = {line: readings(text) for line, text in cells.items()}
    doubtful = [line for line, values in found.items() if len(set(values.values())) > 1]
    mark = "."
    if doubtful:
        is_always = len(doubtful) == sum(map(bool, found.values()))
        mark = _decimal_mark(table, cells, doubtful[0], is_always, warnings)
    return np.array([v.get(mark, next(iter(v.values()), np.nan)) for v in found.values()])


def _decimal_mark(
    table: Table, cells: dict[int, Cell], line: int, is_always: bool, warnings: list[str]
) -> str:
    """The decimal mark of a column whose cell in `line` is like 1,500, which is 1.5 or 1500.

    The column's other numbers decide, or else the table's. `is_always` tells that all the column's
    numbers are ambiguous.
    """
    text, nearby = str(cells[line]), islice(table.rows.values(), _SAMPLE)
    marks = decimal_marks(cells.values()) or decimal_marks(c for row in nearby for c in row)
    own = "," if "," in text else "."
    # Thousands in every single row are far less likely than three decimals.
    if not marks and (is_always or (own == "." and table.sheet.separator != ";")):
        marks = {own}
        if (own, table.sheet.separator) != (".", ","):
            warnings.append(
                f"The {own!r} in {text!r} is taken as a decimal mark. If it groups thousands,"
                " save the file without grouping."
            )
    if len(marks) != 1:
        raise InputError(
            f"In line {line}, the {own!r} of {text!r} may be a decimal mark or group"
            " thousands. Save the file with one decimal mark throughout, and no grouping."
        )
    return marks.pop()


def _oscillating(table: Table) -> Array:
    """Which rows belong to an oscillation test. Their shear rate and viscosity are not steady."""
    columns = [i for i, heading in enumerate(table.headings) if is_oscillatory(str(heading))]
    if table.columns[0].quantity in COX_MERZ:  # then those are the rows that are asked for
        columns = []
    rows = table.rows.values()
    return np.array([any(any(readings(cell(r, i)).values()) for i in columns) for r in rows])


def _labelled(table: Table) -> Array:
    """Which rows have words in the first column, such as "Mean", if fewer than half do."""
    firsts = [cell(row, 0) for row in table.rows.values()]
    has_words = np.array([is_text(c) and any(map(str.isalpha, str(c))) for c in firsts])
    is_free = all(column.index for column in table.columns)
    return has_words & (is_free and has_words.mean() < 1 / 2)


def _check_widths(table: Table, lines: Array) -> None:
    """Refuse rows with a wrong number of cells, as when a number holds the separator."""
    rows = [table.rows[line] for line in lines]
    width = len(table.headings)
    if table.columns[0].is_given:
        width = Counter(map(len, rows)).most_common(1)[0][0]
    for line, row in zip(lines, rows, strict=True):
        if any(map(readings, row[width:])) or (table.sheet.separator == " " and len(row) < width):
            raise InputError(
                f"Line {line} has {len(row)} cells where {width} are expected, so its columns"
                " cannot be told. Save the file with tabs or semicolons between the cells, or"
                f" name the columns, as in {EXAMPLE}."
            )


def _unheaded(table: Table) -> list[str]:
    """A warning if the next column has numbers and no heading: it may share the one before."""
    last = max(table.columns, key=lambda column: column.index)
    is_headed = any(cell(row, last.index + 1) for row in [table.headings, *table.units])
    is_filled = all(readings(cell(row, last.index + 1)) for row in table.rows.values())
    message = (
        f"Column {last.index + 2} has numbers but no heading, and was passed over. If it is another"
        " sample, repeat the heading there."
    )
    return [message] * (is_filled and not (is_headed or last.is_given or last.label))


def _disagreement(table: Table, rate: Array, viscosity: Array, kept: Array) -> list[str]:
    """A warning if the spare stress column is not viscosity × shear rate: a unit is wrong."""
    try:
        stress = _in_si(table, table.spare, [], [])[kept] if table.spare else np.empty(0)
    except InputError:
        return []
    if not (known := stress > 0).any():
        return []
    ratio = np.median(stress[known] / (rate * viscosity)[kept][known])
    message = (
        f"The {STRESS} column is {percent(ratio)} of {VISCOSITY} × {RATE}, and was not used. Check"
        " the units of all three."
    )
    return [message] * bool(abs(ratio - 1) > _AGREEMENT)
