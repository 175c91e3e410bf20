"""Arrays with a row for each point or node, on this rank."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]
type Sparse = Any  # one of SciPy's sparse arrays

TINY = 1e-300  # the floor under a divisor that may be zero, so that 0/0 gives 0
# The hash multiplies by 2⁶⁴ over the golden ratio, and folds the high bits into the low ones.
_GOLDEN, _FOLD = np.uint64(0x9E3779B97F4A7C15), np.uint64(29)


def dots(a: Array, b: Array) -> Array:
    """The dot product of each row of `a` with the same row of `b`."""
    return np.einsum("ij,ij->i", a, b)


def lengths(a: Array) -> Array:
    """The Euclidean length of each row."""
    return np.sqrt(dots(a, a))


def unit(vectors: Array) -> Array:
    """Each row divided by its length. A zero row stays zero."""
    return vectors / np.maximum(lengths(vectors), TINY)[:, None]


def diagonal(x: Array) -> float:
    """The length of the diagonal of the box around the points `x`, which are (points, axes)."""
    return float(np.linalg.norm(np.ptp(x, axis=0)))


def in_3d(vectors: Array) -> Array:
    """The vectors along the last axis, filled up with zeros to three components."""
    return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, 3 - vectors.shape[-1])])


def sum_by(group: Array, rows: Array, groups: int) -> Array:
    """Sum the rows that have the same `group`, a number below `groups`: (groups, ...)."""
    columns = rows.reshape(len(rows), int(np.prod(rows.shape[1:]))).T
    sums = np.stack([np.bincount(group, column, groups) for column in columns], axis=1)
    return sums.reshape(groups, *rows.shape[1:]).astype(float, copy=False)


def inverses(matrices: Array) -> tuple[Array, Array]:
    """The inverses and determinants of many matrices of size 1, 2 or 3, faster than by LAPACK."""
    size, a = matrices.shape[-1], np.ascontiguousarray(np.moveaxis(matrices, (-2, -1), (0, 1)))
    adjugate = np.ones_like(a)
    for i, j in np.ndindex(size, size):
        if size == 2:
            adjugate[j, i] = (-1) ** (i + j) * a[1 - i, 1 - j]
        elif size == 3:  # negative indices wrap around
            adjugate[j, i] = a[i - 2, j - 2] * a[i - 1, j - 1] - a[i - 2, j - 1] * a[i - 1, j - 2]
    determinants = (a[0] * adjugate[:, 0]).sum(axis=0)
    with np.errstate(all="ignore"):  # the caller judges a determinant of zero
        return np.moveaxis(adjugate / determinants, (0, 1), (-2, -1)), determinants


def positions(rows: Array, table: Array) -> Array:
    """For each of `rows`, the index of the equal row of `table`, or -1. Both hold integers."""
    if not len(table):
        return np.full(len(rows), -1)
    whole_row = np.dtype((np.void, 8 * table.shape[1]))
    a, b = (np.ascontiguousarray(part, np.int64).view(whole_row).ravel() for part in (rows, table))
    order = np.argsort(b)
    found = order[np.searchsorted(b, a, sorter=order).clip(max=len(b) - 1)]
    return np.where(b[found] == a, found, -1)


def mixed(keys: Array, numbers: Array) -> Array:
    """New 64-bit hashes, from these `keys` and the integers `numbers`."""
    keys = (keys ^ numbers.astype(np.uint64)) * _GOLDEN
    return keys ^ (keys >> _FOLD)
