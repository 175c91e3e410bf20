"""A hold at one shear rate, such as a pre-shear. Its many points would outweigh a sweep's."""

import numpy as np

from ..runtime.arrays import Array
from .curve import FEWEST_POINTS

SAME_RATE = 0.02  # in ln γ̇: how closely an instrument meets a rate that it repeats
_SHORTEST = 4  # points in a hold
_LONGER = 3  # a hold has so many times the points of the rates around it, unlike a stepped sweep
_AROUND = 3  # the rates on each side that it is compared with
_STEADY = 0.8  # the share of a hold's points that are past its start-up


def is_hold(x: Array) -> bool:
    """Whether these values of ln γ̇ are one rate, but for a start-up."""
    return len(x) >= _SHORTEST and bool((np.abs(x - np.median(x)) < SAME_RATE).mean() >= _STEADY)


def holds_in(x: Array) -> list[Array]:
    """The indices of each hold within a sweep, whose ln γ̇ is `x` in the order of measuring.

    A sweep may start from a hold, or end in one. The point that they share is the sweep's.
    """
    starts = [0]
    for i, value in enumerate(x):
        if abs(value - x[starts[-1]]) > SAME_RATE:
            starts.append(i)
    runs = np.split(np.arange(len(x)), starts[1:])
    lengths, holds = list(map(len, runs)), []
    for k, run in enumerate(runs if len(runs) > FEWEST_POINTS else []):
        around = lengths[max(k - _AROUND, 0) : k] + lengths[k + 1 : k + 1 + _AROUND]
        if len(run) >= _SHORTEST and len(run) >= _LONGER * np.median(around):
            first = _goes_on(x[[each[0] for each in runs[max(k - 2, 0) : k + 1][::-1]]])
            last = _goes_on(x[[each[0] for each in runs[k : k + 3]]])
            holds.append(run[int(first) : len(run) - last])
    return holds


def _goes_on(x: Array) -> bool:
    """Whether the first of three rates lies where a sweep through the other two would have it."""
    if len(x) < FEWEST_POINTS:
        return False
    return any(0 < (a - b) / (b - c) < _LONGER for a, b, c in (x, np.exp(x)) if b != c)
