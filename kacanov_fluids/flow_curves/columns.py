"""Which columns under a row of headings give a flow curve."""

import re
from dataclasses import dataclass, replace
from itertools import count, product, takewhile

from ..errors import InputError
from . import headings
from .headings import (
    COX_MERZ,
    RATE,
    STRESS,
    VISCOSITY,
    is_apparent,
    is_bare_temperature,
    is_uncertainty,
    quantity_of,
)
from .numerals import Cell, is_text, readings
from .unit_names import unit_size

EXAMPLE = '--columns "1=shear rate [1/s], 2=viscosity [Pa s]"'

type Pair = tuple["Column", "Column"]


@dataclass(frozen=True)
class Column:
    """`index` counts from 0. `rest` is what follows the quantity's name in `heading`."""

    index: int
    heading: str
    quantity: str
    rest: str
    is_given: bool = False  # by the user, not by the file
    label: str = ""  # what tells it from others under the same heading, such as a temperature
    offset: int = 0  # how far it is from that heading, if that is a merged cell
    loss: "Column | None" = None  # the loss modulus that goes with a storage modulus

    @property
    def role(self) -> str:
        """Which of shear rate, viscosity and stress it holds or stands for."""
        return COX_MERZ.get(self.quantity, self.quantity)


def cell(row: list[Cell], index: int) -> Cell:
    """The row's cell at this index, or "" if the row ends before it."""
    return row[index] if index < len(row) else ""


def text_of(value: Cell) -> str:
    """A cell as a part of a name."""
    return f"{value:g}" if isinstance(value, float) else value


def parse_columns(text: str, cox_merz: bool) -> list[Column]:
    """The columns that a user names, as in "1=shear rate, 3=viscosity [cP]"."""
    columns = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([1-9]\d{0,3})\s*=(.*)", part)
        if match and (found := quantity_of(match[2])) and (found[0] in COX_MERZ) == cox_merz:
            columns.append(Column(int(match[1]) - 1, match[2].strip(), *found, is_given=True))
    distinct = min(len({c.index for c in columns}), len({c.quantity for c in columns}))
    if not 2 <= distinct == len(text.split(",")):
        wanted = f"two of shear rate, viscosity and stress, as in {EXAMPLE}"
        if cox_merz:
            wanted = (
                'an oscillation test\'s, as in --columns "1=frequency [Hz], 2=complex viscosity"'
            )
        raise InputError(
            f"The columns {text!r:.80} are not understood. Give the numbers of {wanted}."
        )
    return columns


def columns_in(row: list[Cell], given: list[Column] | None, cox_merz: bool) -> list[Column]:
    """The quantities in a row of headings; none for any other row."""
    words = [(i, c) for i, c in enumerate(row) if isinstance(c, str) and c and not c[0].isdigit()]
    found = [Column(i, word, *named) for i, word in words if (named := quantity_of(word))]
    if given:  # a row of units starts no table of its own, so headings must name what they hold
        return given if found and all(is_text(cell(row, c.index)) for c in given) else []
    found = [c for c in found if (c.quantity in COX_MERZ) == cox_merz]
    found = [c for c in found if not is_uncertainty(c.rest)]
    for i, word in enumerate(row):  # as in "Viscosity at 200 °C", "230 °C"
        before = next((c for c in found if c.index == i - 1 and c.role != RATE), None)
        if before and is_bare_temperature(str(word)):
            found = sorted(
                [*found, replace(before, index=i, heading=str(word))], key=lambda c: c.index
            )
    return found if len({column.role for column in found}) > 1 else []


def spread(columns: list[Column], named: list[Cell], row: list[Cell]) -> list[Column]:
    """The columns with labels, if `row` divides a heading among several samples; else none.

    Such a heading, in the row `named`, is repeated or is a merged cell. Labels are no shear rate.
    """
    if any(c.is_given or (c.role == RATE and readings(cell(row, c.index))) for c in columns):
        return []
    found = []
    for column in columns:
        later = count(column.index + 1)
        under = takewhile(lambda i: cell(named, i) == "" and cell(row, i) != "", later)
        labels = {i: text_of(cell(row, i)) for i in (column.index, *under)}
        is_shared = len(labels) > 1 or sum(c.heading == column.heading for c in columns) > 1
        if is_shared and (own := labels[column.index]) and not unit_size(column.quantity, own):
            labels = {i: label for i, label in labels.items() if not is_uncertainty(label)}
            found += [
                replace(column, index=i, label=label, offset=i - column.index)
                for i, label in labels.items()
            ]
        else:
            found.append(column)
    return found if len({column.label for column in found} - {""}) > 1 else []


def filled(columns: list[Column], rows: list[list[Cell]]) -> list[Column]:
    """The columns that have numbers, less those of an oscillation test that repeat others."""
    columns = [c for c in columns if any(readings(cell(row, c.index)) for row in rows)]
    of = {name: [c for c in columns if c.quantity == name] for name in COX_MERZ}
    moduli = zip(of[headings.STORAGE], of[headings.LOSS], strict=False)
    return [
        *(column for column in columns if column.quantity not in COX_MERZ),
        *(of[headings.ANGULAR_FREQUENCY] or of[headings.FREQUENCY]),
        *of[headings.COMPLEX_VISCOSITY],
        *(of[headings.COMPLEX_MODULUS] or [replace(one, loss=other) for one, other in moduli]),
    ]


def pairs_of(columns: list[Column]) -> list[Pair]:
    """The pairs of columns that give a curve: one, or several if samples stand side by side."""
    for roles in ((RATE, VISCOSITY), (RATE, STRESS), (STRESS, VISCOSITY)):
        first, second = ([c for c in columns if c.role == role] for role in roles)
        if not (first and second):
            continue
        pairs = list(product(first, second))
        if roles == (RATE, VISCOSITY) and len({is_apparent(c.heading) for c in first}) > 1:
            # A capillary's apparent rates go with its apparent viscosities, the true with the true.
            return [(a, b) for a, b in pairs if is_apparent(a.heading) == is_apparent(b.heading)]
        return list(zip(first, second, strict=True)) if len(first) == len(second) else pairs
    return []


def name_of(pair: Pair, pairs: list[Pair]) -> str:
    """What tells a pair from the others beside it: its place, and its headings if they differ."""
    if len(pairs) == 1:
        return ""
    own = [c.heading for k, c in enumerate(pair) if any(p[k].heading != c.heading for p in pairs)]
    place = f"columns {pair[0].index + 1} and {pair[1].index + 1}"
    return ", ".join(dict.fromkeys([place, *own, *(c.label for c in pair if c.label)]))
