"""Split a file's points into sweeps, and choose one.

A table is split by a column of labels, or where the shear rate turns back. Pieces that continue one
another, as the intervals of one measurement do, are joined.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError, plain
from ..runtime.arrays import Array
from .curve import FEWEST_POINTS, Curve
from .headings import is_temperature
from .layout import cell
from .numerals import Cell, is_text, readings

_TURN = 1 / 4  # of the range of ln γ̇: a shorter way back is jitter
_SHORTEST_LEG = 4  # rows in no order turn more often than this
_MOST = 0.8  # the share of the points that must follow a pattern
_SAME_RATE = 0.02  # in ln γ̇: how closely an instrument meets a rate that it repeats
_OVERLAP = 0.25  # of the shorter range: intervals that share more are two measurements
_JUMP = 0.2  # in ln η, beyond what thinning explains: more is another sample
_SAME_TEMPERATURE = 2  # degrees: a thermostat holds it closer than this
_MOST_LABELS = 50  # a column with more values holds measurements


def split(curve: Curve, rows: list[list[Cell]], headings: list[Cell]) -> list[Curve]:
    """The sweeps in one table. `rows` has the cells of each point."""
    x, pieces = np.log(curve.shear_rate), []
    temperatures = _temperatures(rows, headings)
    labels = np.array(_labels(x, rows, headings, temperatures))
    for label in dict.fromkeys(labels.tolist()):
        group = np.flatnonzero(labels == label)
        legs = [group[leg] for leg in _legs(x[group])]
        for leg in legs:
            way = ("up" if x[leg[-1]] > x[leg[0]] else "down") * (len(legs) > 1)
            name = ", ".join(filter(None, [curve.name, label, way]))
            rate, viscosity = curve.shear_rate[leg], curve.viscosity[leg]
            piece = replace(curve, shear_rate=rate, viscosity=viscosity, name=name)
            drifts = tuple(
                f"The column {headings[index]!r} runs from {t[leg].min():.4g} to {t[leg].max():.4g}"
                " within the sweep. A flow curve holds at one temperature: delete the other points."
                for index, t in temperatures.items()
                if np.ptp(t[leg]) > _SAME_TEMPERATURE
            )
            pieces.append(replace(piece, warnings=curve.warnings + drifts))
    return pieces


def named(pieces: Sequence[Curve]) -> list[Curve]:
    """The pieces with distinct names: a missing or repeated name gets a number."""
    counts, seen, curves = Counter(plain(p.name) for p in pieces), Counter[str](), []
    for piece in pieces:
        seen[key := plain(piece.name)] += 1
        is_clear = counts[key] == 1 and (key or len(pieces) == 1)
        name = piece.name if is_clear else f"{piece.name or 'sweep'} {seen[key]}"
        curves.append(replace(piece, name=name))
    return curves


def joined(pieces: Sequence[Curve]) -> list[Curve]:
    """Join each piece to the one before, if it carries it on. A joined curve has its first name."""
    curves = list(pieces[:1])
    for piece in pieces[1:]:
        if not _carries_on(last := curves[-1], piece):
            curves.append(piece)
            continue
        note = f"{piece.name!r} carries the curve on, and is joined to it."
        curves[-1] = Curve(
            np.concatenate([last.shear_rate, piece.shear_rate]),
            np.concatenate([last.viscosity, piece.viscosity]),
            last.name,
            tuple(dict.fromkeys([*last.notes, note, *piece.notes])),
            tuple(dict.fromkeys(last.warnings + piece.warnings)),
        )
    return curves


def is_sweep(curve: Curve) -> bool:
    """Whether it is more than a stray point, or a pre-shear at one rate."""
    return len(curve.shear_rate) >= FEWEST_POINTS and np.ptp(np.log(curve.measured)) > _JUMP


def matching(step: str, names: Sequence[str]) -> list[int]:
    """Which names are `step`, or else hold it as whole words, or else hold it at all."""
    wanted = re.escape(plain(step))
    for pattern in (f"^{wanted}$", rf"(?<![^\W_]){wanted}(?![^\W_])", wanted):
        if found := [i for i, name in enumerate(names) if re.search(pattern, plain(name))]:
            return found
    return []


def refusal(cause: str, curves: Sequence[Curve]) -> InputError:
    """An error that lists the sweeps, and says how to pick one."""
    listed = "; ".join(f"{c.name!r} ({c})" for c in curves[:_MOST_LABELS])
    return InputError(
        f"{cause}: {listed}{'; ...' * (len(curves) > _MOST_LABELS)}. Pick one by its name or a"
        f" part of it, as in --step {curves[-1].name!r}, or with `step` in Python or a case file."
    )


def _labels(
    x: Array, rows: list[list[Cell]], headings: list[Cell], temperatures: dict[int, Array]
) -> list[str]:
    """For each point, its entries in the columns that tell sweeps apart. `x` is ln γ̇."""
    columns = []
    for index in range(max(map(len, rows))):
        cells = [cell(row, index) for row in rows]
        if index in temperatures:
            cells = list(_set_points(temperatures[index]))
        counts = Counter(cells)
        if not 1 < len(counts) <= _MOST_LABELS or min(counts.values()) < FEWEST_POINTS:
            continue
        texts = np.array([f"{c:g}" if isinstance(c, float) else c for c in cells])
        in_words = all(map(is_text, counts))
        in_blocks = (texts[1:] != texts[:-1]).sum() < len(counts)
        # A status also has few values, but no value has all the rates.
        is_label = index in temperatures or (in_words and in_blocks)
        if is_label or all(_covers(x[texts == t], x) for t in set(texts)):
            prefix = "" if in_words else f"{cell(headings, index)} "
            columns.append([f"{prefix}{text}".strip() for text in texts])
    return [", ".join(parts) for parts in zip(*columns, strict=True)] or [""] * len(rows)


def _temperatures(rows: list[list[Cell]], headings: list[Cell]) -> dict[int, Array]:
    """By its index, each column that has a temperature for every point."""
    columns = {
        index: np.array([min(readings(cell(row, index)).values(), default=np.nan) for row in rows])
        for index, heading in enumerate(headings)
        if is_temperature(str(heading))
    }
    return {index: values for index, values in columns.items() if np.isfinite(values).all()}


def _set_points(temperatures: Array) -> list[float]:
    """Each temperature without its jitter: the median of those that no wide gap parts from it."""
    rising = np.sort(temperatures)
    groups = np.split(rising, 1 + np.flatnonzero(np.diff(rising) > _SAME_TEMPERATURE))
    medians = [float(f"{np.median(group):.3g}") for group in groups]
    return [medians[k] for k in np.searchsorted([group[-1] for group in groups], temperatures)]


def _covers(some: Array, every: Array) -> bool:
    """Whether most of `every` lie close to one of `some`."""
    some = np.sort(some)
    low, high = (np.searchsorted(some, every + side * _SAME_RATE) for side in (-1, 1))
    return bool((high > low).mean() > _MOST)


def _legs(x: Array) -> list[Array]:
    """The indices of each stretch in which x mainly rises or mainly falls."""
    far, cuts = _TURN * np.ptp(x), [0]
    direction, extreme, i = 0.0, 0, 0
    while (i := i + 1) < len(x):
        if not direction:
            if abs(x[i] - x[cuts[-1]]) > far:
                direction, extreme = np.sign(x[i] - x[cuts[-1]]), i
        elif direction * (x[i] - x[extreme]) > _SAME_RATE:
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
    if b - c > _OVERLAP * min(b - a, d - c) + _SAME_RATE:
        return False
    ends = slow.viscosity[slow.shear_rate.argmax()], fast.viscosity[fast.shear_rate.argmin()]
    fall = np.log(ends[0] / ends[1])
    return bool(min(c - b, 0) - _JUMP <= fall <= max(c - b, 0) + _JUMP)
