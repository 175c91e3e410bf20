"""Arrays with a row for each point or node, on this rank."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]
type Sparse = Any  # one of SciPy's sparse arrays


def dots(a: Array, b: Array) -> Array:
    """The dot product of each row of `a` with the same row of `b`."""
    return np.einsum("ij,ij->i", a, b)


def lengths(a: Array) -> Array:
    """The Euclidean length of each row."""
    return np.sqrt(dots(a, a))


def unit(vectors: Array) -> Array:
    """Each row over its length; zero stays zero."""
    return vectors / np.maximum(lengths(vectors), 1e-300)[:, None]


def sum_by(group: Array, rows: Array, groups: int) -> Array:
    """Add up the rows of each group."""
    columns = rows.reshape(len(rows), int(np.prod(rows.shape[1:]))).T
    sums = np.stack([np.bincount(group, column, groups) for column in columns], axis=1)
    return sums.reshape(groups, *rows.shape[1:]).astype(float, copy=False)
