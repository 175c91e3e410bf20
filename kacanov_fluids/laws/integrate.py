"""Adaptive quadrature over very many intervals at once."""

from collections.abc import Callable

import numpy as np

from ..runtime.arrays import Array

# Lobatto's five points on [0, 1], with Simpson's rule on three of them to judge the error.
# Both include the ends, so a kink of the law near an end does not go unseen.
_NODES = 0.5 + 0.5 * np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])
_LOBATTO = np.array([9, 49, 64, 49, 9]) / 180
_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6
_MOST_HALVINGS = 60  # by then an interval is narrower than the round-off of its ends


def integrate(
    integrand: Callable[[Array, Array], Array], start: Array, end: Array, tolerance: Array
) -> Array:
    """Integrate `integrand(s, i)` over s from `start[i]` to `end[i]`, for every i at once.

    All arrays are (intervals,), and `integrand` takes arrays of s and i of equal length. An
    interval is halved until the two rules agree to `tolerance[i]`.
    """
    integrals = np.zeros(len(start))
    which, width = np.arange(len(start)), end - start
    for halvings in range(_MOST_HALVINGS + 1):
        values = np.array([integrand(start + node * width, which) for node in _NODES])
        pieces = width * (_LOBATTO @ values)
        rough = np.abs(pieces - width * (_SIMPSON @ values)) > tolerance[which]
        rough &= halvings < _MOST_HALVINGS
        integrals += np.bincount(which, np.where(rough, 0, pieces), len(integrals))
        if not rough.any():
            break
        which, width = np.tile(which[rough], 2), np.tile(width[rough] / 2, 2)
        start = np.concatenate([start[rough], start[rough] + width[: len(width) // 2]])
    return integrals
