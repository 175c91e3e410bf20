"""The tables in a sheet: which columns hold a flow curve, and which rows are its points."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from ..errors import InputError
from .headings import RATE, STRESS, VISCOSITY, is_oscillatory, is_uncertainty, quantity_of
from .numerals import Cell, is_text, readings
from .sheets import Sheet
from .unit_names import is_unit

EXAMPLE = '--columns "1=shear rate [1/s], 2=viscosity [Pa s]"'


@dataclass(frozen=True)
class Column:
    """`index` counts from 0. `rest` is what follows the quantity's name in `heading`."""

    index: int
    heading: str
    quantity: str
    rest: str
    is_given: bool = False  # by the user, not by the file


@dataclass(frozen=True)
class Table:
    """Two columns that give a flow curve. `rows` maps line numbers to all the cells there."""

    title: str
    name: str  # the title, and the columns if the same rows hold several curves
    sheet: Sheet
    headings: list[Cell]
    units: list[list[Cell]]  # the rows between the headings and the numbers
    rows: dict[int, list[Cell]]
    columns: tuple[Column, Column]
    spare: Column | None  # the stress, where the other two are there as well
    beyond: list[int]  # the lines of numbers in these columns, under a later row of other words


def cell(row: list[Cell], index: int) -> Cell:
    """The row's cell at this index, or "" if the row ends before it."""
    return row[index] if index < len(row) else ""


def parse_columns(text: str) -> list[Column]:
    """The columns that a user names, as in "1=shear rate, 3=viscosity [cP]"."""
    columns = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([1-9]\d{0,3})\s*=(.*)", part)
        if match and (found := quantity_of(match[2])):
            columns.append(Column(int(match[1]) - 1, match[2].strip(), *found, is_given=True))
    distinct = min(len({c.index for c in columns}), len({c.quantity for c in columns}))
    if not 2 <= distinct == len(text.split(",")):
        raise InputError(
            f"The columns {text!r:.80} are not understood. Give the numbers of two of shear rate,"
            f" viscosity and stress, as in {EXAMPLE}."
        )
    return columns


def find_tables(sheet: Sheet, given: list[Column] | None) -> Iterator[Table]:
    """Each row of headings starts a table. With columns that are `given`, so does the top."""
    rows = sheet.rows
    starts = {i: columns for i, row in enumerate(rows) if (columns := _columns(row, given))}
    if given and not starts:
        starts = {-1: given}
    for (start, columns), end in zip(starts.items(), [*list(starts)[1:], len(rows)], strict=False):
        body = {i + 1: rows[i] for i in range(start + 1, end)}
        pairs = _pairs(columns, list(body.values()))
        title = ", ".join(dict.fromkeys(filter(None, [sheet.name, _title(rows, start)])))
        for pair in pairs:
            units, points, beyond = _body(body, pair)
            name = ", ".join(filter(None, [title, _which(pair, pairs)]))
            stresses = [c for c in columns if c.quantity == STRESS and c not in pair]
            spare = stresses[0] if stresses and len(pairs) == 1 else None
            if points:
                headings = rows[start] if start >= 0 else []
                if start < 0:  # headings in words that we do not know, under any titles
                    full = [r for r in units if all(is_text(cell(r, c.index)) for c in pair)]
                    headings, *units = full[-2:] or [[]]
                yield Table(title, name, sheet, headings, units, points, pair, spare, beyond)


def _columns(row: list[Cell], given: list[Column] | None) -> list[Column]:
    """The quantities in a row of headings; none for any other row."""
    if given:
        cells = [cell(row, column.index) for column in given]
        # A row of units starts no table of its own, so headings must name what they hold.
        is_named = any(quantity_of(str(c)) or is_oscillatory(str(c)) for c in row if is_text(c))
        return given if is_named and all(map(is_text, cells)) else []
    words = [(i, c) for i, c in enumerate(row) if isinstance(c, str) and c and not c[0].isdigit()]
    found = [Column(i, word, *named) for i, word in words if (named := quantity_of(word))]
    found = [c for c in found if not (is_oscillatory(c.heading) or is_uncertainty(c.rest))]
    return found if len({column.quantity for column in found}) > 1 else []


def _pairs(columns: list[Column], rows: list[list[Cell]]) -> list[tuple[Column, Column]]:
    """The pairs of columns that give a curve: one, or several if samples stand side by side."""
    filled = [c for c in columns if any(readings(cell(row, c.index)) for row in rows)]
    for quantities in ((RATE, VISCOSITY), (RATE, STRESS), (STRESS, VISCOSITY)):
        first, second = ([c for c in filled if c.quantity == q] for q in quantities)
        if first and second:
            in_step = len(first) == len(second)
            return list(zip(first, second, strict=True) if in_step else product(first, second))
    return []


def _which(pair: tuple[Column, Column], pairs: list[tuple[Column, Column]]) -> str:
    """What tells a pair from the others beside it: its place, and its headings if they differ."""
    if len(pairs) == 1:
        return ""
    own = [c.heading for k, c in enumerate(pair) if any(p[k].heading != c.heading for p in pairs)]
    return ", ".join([f"columns {pair[0].index + 1} and {pair[1].index + 1}", *own])


def _body(
    rows: dict[int, list[Cell]], pair: tuple[Column, Column]
) -> tuple[list[list[Cell]], dict[int, list[Cell]], list[int]]:
    """A table's `units`, its `rows`, which have a number in one of the columns, and `beyond`."""
    units: list[list[Cell]] = []
    points: dict[int, list[Cell]] = {}
    for line, row in rows.items():
        cells = [cell(row, column.index) for column in pair]
        if any(map(readings, cells)):
            points[line] = row
        elif not points:
            units.append(row)
        elif row in units:  # repeated, as on a new page
            continue
        elif all(map(is_text, cells)) and cells[0] != cells[1] and not any(map(readings, row)):
            if line - 1 not in points and not is_unit(pair[0].quantity, str(cells[0])):
                break  # set apart, these are the headings of a table of something else
            full = [k for k in rows if all(readings(cell(rows[k], c.index)) for c in pair)]
            return units, points, [k for k in full if k > line]
    return units, points, []


def _title(rows: list[list[Cell]], start: int) -> str:
    """The nearest line above the headings, unless it belongs to the table before."""
    above = next((rows[i] for i in range(start - 1, -1, -1) if any(rows[i])), [])
    cells = [f"{c:g}" if isinstance(c, float) else c for c in above if c != ""]
    return " ".join(cells)[:80] if cells and is_text(cells[0]) else ""
