"""The tables in a sheet: where they start, what they are called, and which rows are points."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from .columns import Column, Pair, cell, columns_in, filled, name_of, pairs_of, spread, text_of
from .headings import RATE, STRESS, stated_temperature
from .numerals import Cell, is_text, numeral_and_unit, readings
from .sheets import Sheet
from .unit_names import unit_size

# A line such as "Test: Melt at 200C" holds for the tables below it, until its key comes again.
_NAMING = re.compile(
    r"(?i)(test|versuch|essai|name|nom|sample(?: name)?|probe|[eé]chantillon|r[eé]sult(?:at)?"
    r"|ergebnis|(temp[eé]ratur)e?)\s*:\s*(.*)"
)
_UNIT_COLUMN = re.compile(r"(?i)|.*\b(?:unit\w*|einheit)\W*")  # its heading
_LONGEST_TITLE = 80  # characters


@dataclass(frozen=True)
class Table:
    """Two columns that give a flow curve. `rows` maps line numbers to all the cells there."""

    test: str  # what the lines such as "Test: ..." above it say
    title: str
    name: str  # the title, and the columns if the same rows hold several curves
    sheet: Sheet
    headings: list[Cell]
    units: list[list[Cell]]  # the rows between the headings and the numbers
    rows: dict[int, list[Cell]]
    own_units: dict[tuple[int, int], str]  # those beside the numbers, by line and column
    columns: Pair
    spare: Column | None  # the stress, where the other two are there as well
    beyond: list[int]  # the lines of numbers in these columns, under a later row of other words


def find_tables(sheet: Sheet, given: list[Column] | None, cox_merz: bool) -> Iterator[Table]:
    """Each row of headings starts a table. With columns that are `given`, so does the top."""
    rows = list(map(list, sheet.rows))
    starts = {i: found for i, row in enumerate(rows) if (found := columns_in(row, given, cox_merz))}
    if given and not starts:
        starts = {-1: given}
    tests = _tests(rows, set(starts))
    for (start, columns), end in zip(starts.items(), [*list(starts)[1:], len(rows)], strict=False):
        body = {i + 1: list(rows[i]) for i in range(start + 1, end)}
        own_units = _take_units(body, columns, rows[start])
        columns = _labelled(columns, rows, start, body)
        _mark_temperatures(body)
        pairs = pairs_of(columns := filled(columns, list(body.values())))
        title = ", ".join(dict.fromkeys(filter(None, [sheet.name, _title(rows, start)])))
        test = ", ".join(text for text in tests.get(start, []) if text not in title)
        for pair in pairs:
            units, points, beyond = _body(body, pair)
            name = ", ".join(filter(None, [title, name_of(pair, pairs)]))
            stresses = [c for c in columns if c.role == STRESS and c not in pair]
            spare = stresses[0] if stresses and len(pairs) == 1 else None
            if points:
                headings = rows[start] if start >= 0 else []
                if start < 0:  # headings in words that we do not know, under any titles
                    full = [r for r in units if all(is_text(cell(r, c.index)) for c in pair)]
                    headings, *units = full[-2:] or [[]]
                yield Table(
                    test,
                    title,
                    name,
                    sheet,
                    headings,
                    units,
                    points,
                    own_units,
                    pair,
                    spare,
                    beyond,
                )


def _tests(rows: list[list[Cell]], starts: set[int]) -> dict[int, list[str]]:
    """For each table's start, the names of its test, its sample and the like."""
    said: dict[str, str] = {}
    tests = {}
    for i, row in enumerate(rows):
        if i in starts:
            tests[i] = list(dict.fromkeys(filter(None, said.values())))
        elif ":" in str(cell(row, 0)) and (match := _NAMING.fullmatch(_line(row))):
            said[match[1].lower()] = match[0] if match[2] else match[3]
    return tests


def _take_units(
    rows: dict[int, list[Cell]], columns: list[Column], headings: list[Cell]
) -> dict[tuple[int, int], str]:
    """The units beside the numbers: in their cells, which keep only the number, or in the next."""
    units = {}
    for column in columns:
        has_unit_column = _UNIT_COLUMN.fullmatch(str(cell(headings, column.index + 1)))
        found = {}
        for line, row in rows.items():
            own, beside = cell(row, column.index), str(cell(row, column.index + 1))
            parts = (own, beside) if has_unit_column and readings(own) else numeral_and_unit(own)
            if parts and is_text(parts[1]):
                found[line] = parts
        known = {line: it for line, it in found.items() if unit_size(column.quantity, it[1])}
        # Other words are labels or remarks, unless all numbers have some: that unit is refused.
        has_numbers = any(readings(cell(row, column.index)) for row in rows.values())
        for line, parts in (known if known or has_numbers else found).items():
            rows[line][column.index], units[line, column.index] = parts
    return units


def _labelled(
    columns: list[Column], rows: list[list[Cell]], start: int, body: dict[int, list[Cell]]
) -> list[Column]:
    """The columns with their labels, from a row below the headings or from that above them."""
    rates = [column.index for column in columns if column.role == RATE]
    below = takewhile(lambda row: not any(readings(cell(row, i)) for i in rates), body.values())
    for row in [*(below if rates else []), *rows[: max(start, 0)][-1:]]:
        if labelled := spread(columns, rows[start], row):
            for column in filter(lambda each: each.label, labelled):
                row[column.index] = ""  # a label is no title, no unit and no point
            return labelled
    return columns


def _mark_temperatures(rows: dict[int, list[Cell]]) -> None:
    """If lines such as "230 °C" part the points, give each point its line as a last cell."""
    words = {line: _line(row) for line, row in rows.items() if not any(map(readings, row))}
    stated = {line: text for line, text in words.items() if stated_temperature(text) is not None}
    if len(set(stated.values())) > 1:
        width, label = max(map(len, rows.values())), "first"
        for line, row in rows.items():
            label = stated.get(line, label)
            row += [*[""] * (width - len(row)), label]


def _body(
    rows: dict[int, list[Cell]], pair: Pair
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
            if line - 1 not in points and not unit_size(pair[0].quantity, str(cells[0])):
                break  # set apart, these are the headings of a table of something else
            full = [k for k in rows if all(readings(cell(rows[k], c.index)) for c in pair)]
            return units, points, [k for k in full if k > line]
    return units, points, []


def _title(rows: list[list[Cell]], start: int) -> str:
    """The nearest line above the headings, unless it belongs to the table before."""
    above = next((rows[i] for i in range(start - 1, -1, -1) if any(rows[i])), [])
    return _line(above) if is_text(next((c for c in above if c != ""), "")) else ""


def _line(row: list[Cell]) -> str:
    return " ".join(text_of(c) for c in row if c != "")[:_LONGEST_TITLE]
