"""Adaptive quadrature over very many intervals at once."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import Legendre

from ..runtime.arrays import Array

_MOST_HALVINGS = 60  # by then an interval is narrower than the round-off of its ends
_ROUND_OFF = 1e-14  # relative: two rules agree no better, whatever the tolerance
_BATCH = 16_000  # values of the integrand at a time, which stay in the processor's cache


def integrate(
    integrand: Callable[[Array, Array], Array],
    start: Array,
    end: Array,
    tolerance: Array,
    points: tuple[int, int] = (3, 5),
) -> Array:
    """Integrate `integrand(s, i)` over s from `start[i]` to `end[i]`, for every i at once.

    All arrays are (intervals,). The integrand takes some of the i, and an s with a column for each.
    An interval is halved until Lobatto's rules with these two numbers of `points` agree to
    `tolerance[i]`. Both include the ends, so a kink near an end does not go unseen.
    """
    nodes, weights = _lobatto_rules(*points)
    integrals, batch = np.zeros(len(start)), _BATCH // len(nodes)
    which, width = np.arange(len(start)), end - start
    for halvings in range(_MOST_HALVINGS + 1):
        coarse, fine = sums = np.empty((2, len(which)))
        for some in (slice(k, k + batch) for k in range(0, len(which), batch)):
            values = integrand(start[some] + nodes[:, None] * width[some], which[some])
            sums[:, some] = width[some] * (weights @ values)
        rough = np.abs(fine - coarse) > np.maximum(tolerance[which], _ROUND_OFF * np.abs(fine))
        rough &= halvings < _MOST_HALVINGS
        integrals += np.bincount(which, np.where(rough, 0, fine), len(integrals))
        if not rough.any():
            break
        which, width = np.tile(which[rough], 2), np.tile(width[rough] / 2, 2)
        start = np.concatenate([start[rough], start[rough] + width[: len(width) // 2]])
    return integrals


@cache
def _lobatto_rules(*sizes: int) -> tuple[Array, Array]:
    """The nodes in [0, 1] of Lobatto's rules of these sizes, and a row of weights for each rule."""
    rules = []
    for size in sizes:
        polynomial = Legendre.basis(size - 1)
        inner = polynomial.deriv().roots().real
        inner -= polynomial.deriv()(inner) / polynomial.deriv(2)(inner)  # mends the last digits
        x = np.concatenate([[-1], (inner - inner[::-1]) / 2, [1]])
        rules.append(dict(zip((x + 1) / 2, polynomial(x) ** -2 / (size * (size - 1)), strict=True)))
    nodes = sorted(set().union(*rules))
    return np.array(nodes), np.array([[rule.get(x, 0) for x in nodes] for rule in rules])
