"""Split a file's points into sweeps, and choose one.

A table is split by a column of labels, or where the shear rate turns back. Pieces that continue one
another at one temperature, as the intervals of one measurement do, are joined.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..errors import InputError, plain
from ..runtime.arrays import Array
from .columns import cell, text_of
from .curve import FEWEST_POINTS, Curve
from .headings import degrees_in, is_temperature, stated_temperature, temperature_in
from .holds import SAME_RATE, holds_in, is_hold
from .layout import Table
from .numerals import Cell, is_text, numeral_and_unit, readings

_TURN = 1 / 4  # of the range of ln γ̇: a shorter way back is jitter
_SHORTEST_LEG = 4  # rows in no order turn more often than this
_MOST = 0.8  # the share of the points that must follow a pattern
_OVERLAP = 0.25  # of the shorter range: intervals that share more are two measurements
_JUMP = 0.2  # in ln η, beyond what thinning explains: more is another sample
SAME_TEMPERATURE = 2  # degrees: a thermostat holds it closer than this
_MOST_LABELS = 50  # a column with more values holds measurements


def split(curve: Curve, rows: list[list[Cell]], table: Table) -> list[Curve]:
    """The sweeps in one table. `rows` has the cells of each point."""
    x, pieces = np.log(curve.shear_rate), []
    temperatures = _temperatures(rows, table)
    labels = np.array(_labels(x, rows, table.headings, temperatures))
    for label in dict.fromkeys(labels.tolist()):
        group = np.flatnonzero(labels == label)
        holds = [group[hold] for hold in holds_in(x[group])]
        held = tuple(
            f"Passed over {len(hold)} points at {curve.shear_rate[hold[-1]]:.4g} 1/s, which are a"
            " hold or a pre-shear. If they belong to the curve, put their mean in their place."
            for hold in holds
        )
        group = np.setdiff1d(group, [i for hold in holds for i in hold])
        legs = [group[leg] for leg in _legs(x[group])]
        for leg in legs:
            way = ("up" if x[leg[-1]] > x[leg[0]] else "down") * (len(legs) > 1)
            drifts = tuple(
                f"The column {table.headings[index]!r} runs from {t[leg].min():.4g} to"
                f" {t[leg].max():.4g} within the sweep. A flow curve holds at one temperature:"
                " delete the other points."
                for index, t in temperatures.items()
                if np.ptp(t[leg]) > SAME_TEMPERATURE
            )
            name = ", ".join(filter(None, [curve.name, label, way]))
            in_columns = (
                (float(np.median(t[leg])), _degrees(table, index, rows[leg[0]]))
                for index, t in temperatures.items()
            )
            temperature, degrees = next(in_columns, temperature_in(f"{curve.test}, {name}"))
            piece = replace(
                curve,
                shear_rate=curve.shear_rate[leg],
                viscosity=curve.viscosity[leg],
                name=name,
                warnings=curve.warnings + held + drifts,
                temperature=temperature,
                degrees=degrees,
            )
            pieces.append(piece)
    return pieces


def named(pieces: Sequence[Curve]) -> list[Curve]:
    """The pieces with distinct names: a missing or repeated name gets a number.

    Their test comes before that, and so does their temperature if it tells them apart.
    """
    counts, seen, curves = Counter(plain(p.name) for p in pieces), Counter[str](), []
    is_isothermal = all(_at_one_temperature(pieces[0], piece) for piece in pieces)
    for piece in pieces:
        seen[key := plain(piece.name)] += 1
        is_clear = counts[key] == 1 and (key or len(pieces) == 1)
        name = piece.name if is_clear else f"{piece.name or 'sweep'} {seen[key]}"
        name = ", ".join(filter(None, [piece.test, name]))
        if not (is_isothermal or piece.temperature is None or stated_temperature(name) is not None):
            degrees = f"{piece.temperature:.3g}"
            name = name if degrees in name else f"T = {degrees}, {name}"
        curves.append(replace(piece, name=name))
    return curves


def joined(pieces: Sequence[Curve]) -> list[Curve]:
    """Join each piece to the one before, if it carries it on. A joined curve has its first name.

    Holds are joined only to each other, as the steps of one sweep.
    """
    curves = list(pieces[:1])
    for before, piece in pairwise(pieces):
        is_alike = is_hold(np.log(before.shear_rate)) == is_hold(np.log(piece.shear_rate))
        is_alike &= before.is_apparent == piece.is_apparent and _at_one_temperature(before, piece)
        if not (is_alike and _carries_on(last := curves[-1], piece)):
            curves.append(piece)
            continue
        note = f"{piece.name!r} carries the curve on, and is joined to it."
        curves[-1] = replace(
            last,
            shear_rate=np.concatenate([last.shear_rate, piece.shear_rate]),
            viscosity=np.concatenate([last.viscosity, piece.viscosity]),
            notes=tuple(dict.fromkeys([*last.notes, note, *piece.notes])),
            warnings=tuple(dict.fromkeys(last.warnings + piece.warnings)),
        )
    return curves


def is_sweep(curve: Curve) -> bool:
    """Whether it is more than a stray point, or a hold at one or two rates."""
    x = np.sort(np.log(curve.shear_rate))
    some_between = ((x > x[0] + SAME_RATE) & (x < x[-1] - SAME_RATE)).any()
    return bool(some_between and np.ptp(x) > _JUMP and not is_hold(x))


def matching(step: str, names: Sequence[str]) -> list[int]:
    """Which names are `step`, or else end in it, or hold it as whole words, or hold it at all.

    At last only letters and digits count, so that "200C" finds "200 °C".
    """
    wanted = re.escape(plain(step))
    loose = r"[\W_]*".join(re.findall(r"[^\W_]", plain(step))) or wanted
    in_words = rf"(?<![^\W_]){wanted}(?![^\W_])"
    for pattern in (f"^{wanted}$", f",_{wanted}$", in_words, wanted, loose):
        if found := [i for i, name in enumerate(names) if re.search(pattern, plain(name))]:
            return found
    return []


def refusal(cause: str, curves: Sequence[Curve]) -> InputError:
    """An error that lists the sweeps, and says how to pick one."""
    listed = "; ".join(f"{c.name!r} ({c})" for c in curves[:_MOST_LABELS])
    names = [curve.name for curve in curves]
    parts = (part for part in names[-1].split(", ") if matching(part, names) == [len(names) - 1])
    is_isothermal = all(_at_one_temperature(curves[0], curve) for curve in curves)
    together = " To fit one law with its shift to all temperatures, use `fit --shift`."
    return InputError(
        f"{cause}: {listed}{'; ...' * (len(curves) > _MOST_LABELS)}. Pick one by its name or a"
        f" part of it, as in --step {next(parts, names[-1])!r}, or with `step` in Python or a case"
        f" file.{together * (not is_isothermal)}"
    )


def _labels(
    x: Array, rows: list[list[Cell]], headings: list[Cell], temperatures: dict[int, Array]
) -> list[str]:
    """For each point, its entries in the columns that tell sweeps apart. `x` is ln γ̇."""
    columns = []
    for index in range(max(map(len, rows))):
        cells = [cell(row, index) for row in rows]
        if index in temperatures:
            cells = list(set_points(temperatures[index]))
        counts = Counter(cells)
        if not 1 < len(counts) <= _MOST_LABELS or min(counts.values()) < FEWEST_POINTS:
            continue
        texts = np.array(list(map(text_of, cells)))
        in_words = all(map(is_text, counts))
        in_blocks = (texts[1:] != texts[:-1]).sum() < len(counts)
        # A status also has few values, but no value has all the rates.
        is_label = index in temperatures or (in_words and in_blocks)
        if is_label or all(_covers(x[texts == t], x) for t in set(texts)):
            prefix = "" if in_words else f"{cell(headings, index)} "
            columns.append([f"{prefix}{text}".strip() for text in texts])
    return [", ".join(parts) for parts in zip(*columns, strict=True)] or [""] * len(rows)


def _temperatures(rows: list[list[Cell]], table: Table) -> dict[int, Array]:
    """By its index, each column that has a temperature for every point."""
    columns = {}
    for index, heading in enumerate(table.headings):
        below = [f"[{c}]" for row in table.units[-1:] if is_text(c := cell(row, index))]
        if is_temperature(" ".join([str(heading), *below])):
            cells = [(numeral_and_unit(c := cell(row, index)) or [c])[0] for row in rows]
            last_filled = np.maximum.accumulate([i * (c != "") for i, c in enumerate(cells)])
            values = [min(readings(c).values(), default=np.nan) for c in cells]
            columns[index] = np.array(values)[last_filled]  # a merged cell holds for those below
    return {index: values for index, values in columns.items() if np.isfinite(values).all()}


def _degrees(table: Table, index: int, row: list[Cell]) -> str:
    """The unit of a column of temperatures: beside this row's number, or in the headings."""
    cells = [cell(each, index) for each in (row, *table.units[-1:], table.headings)]
    return next(filter(None, (degrees_in(str(each)) for each in cells)), "")


def _at_one_temperature(first: Curve, second: Curve) -> bool:
    """Whether nothing says that their temperatures differ."""
    if first.temperature is None or second.temperature is None:
        return True
    return abs(first.temperature - second.temperature) <= SAME_TEMPERATURE


def set_points(temperatures: Array) -> list[float]:
    """Each temperature without its jitter: the median of those that no wide gap parts from it."""
    rising = np.sort(temperatures)
    groups = np.split(rising, 1 + np.flatnonzero(np.diff(rising) > SAME_TEMPERATURE))
    medians = [float(f"{np.median(group):.3g}") for group in groups]
    return [medians[k] for k in np.searchsorted([group[-1] for group in groups], temperatures)]


def _covers(some: Array, every: Array) -> bool:
    """Whether most of `every` lie close to one of `some`."""
    some = np.sort(some)
    low, high = (np.searchsorted(some, every + side * SAME_RATE) for side in (-1, 1))
    return bool((high > low).mean() > _MOST)


def _legs(x: Array) -> list[Array]:
    """The indices of each stretch in which x mainly rises or mainly falls."""
    far, cuts = _TURN * np.ptp(x), [0]
    direction, extreme, i = 0.0, 0, 0
    while (i := i + 1) < len(x):
        if not direction:
            if abs(x[i] - x[cuts[-1]]) > far:
                direction, extreme = np.sign(x[i] - x[cuts[-1]]), i
        elif direction * (x[i] - x[extreme]) > SAME_RATE:
            extreme = i
        elif direction * (x[extreme] - x[i]) > far:
            cuts.append(extreme + 1)
            direction, i = 0.0, extreme + 1
    lengths = np.diff([*cuts, len(x)])
    long = lengths >= _SHORTEST_LEG
    in_order = lengths[long].sum() >= _MOST * len(x)
    return np.split(np.arange(len(x)), np.array(cuts)[long][1:] if in_order else [])


def _carries_on(first: Curve, second: Curve) -> bool:
    """Whether the two cover different rates, and their viscosities meet."""
    slow, fast = sorted((first, second), key=lambda curve: curve.measured)
    (a, b), (c, d) = np.log([slow.measured, fast.measured])
    if b - c > _OVERLAP * min(b - a, d - c) + SAME_RATE:
        return False
    ends = slow.viscosity[slow.shear_rate.argmax()], fast.viscosity[fast.shear_rate.argmin()]
    fall = np.log(ends[0] / ends[1])
    return bool(min(c - b, 0) - _JUMP <= fall <= max(c - b, 0) + _JUMP)
