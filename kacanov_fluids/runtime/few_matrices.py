"""Invert a few small matrices, for which NumPy's overhead per call outweighs the arithmetic."""

import numpy as np

from .arrays import Array, inverses

# Entry (i, j) of a 3 × 3 adjugate is a b - c d. These are the places of a, b, c and d.
_FACTORS = np.array(
    [
        [(j + down) % 3 * 3 + (i + along) % 3 for i, j in np.ndindex(3, 3)]
        for down, along in ((1, 1), (2, 2), (1, 2), (2, 1))
    ]
)
_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])


def few_inverses(matrices: Array) -> Array:
    """The inverses of (..., n, n) matrices, in few calls. A singular one gives NaN, quietly."""
    size = matrices.shape[-1]
    flat = matrices.reshape(-1, size * size)
    if size == 3:
        factors = flat.T.take(_FACTORS, axis=0)
        adjugate = (factors[0] * factors[1] - factors[2] * factors[3]).T
    elif size == 2:
        adjugate = flat.take([3, 1, 2, 0], axis=1) * _SIGNS
    else:
        return inverses(matrices)[0]
    determinants = np.vecdot(flat[:, :size], adjugate[:, ::size])
    determinants[determinants == 0] = np.nan
    return (adjugate / determinants[:, None]).reshape(matrices.shape)
