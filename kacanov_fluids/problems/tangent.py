"""The tangent C g = μ g + a (b : g) + b (a : g) of a step, at the quadrature points."""

import numpy as np

from ..runtime.arrays import Array, dots


class Tangent:
    """C at all points of the `Equations`.

    `layout` is that of their first points: (resistances, cells, points in each). `mu` is (points,).
    `a` and `b` are (points, size), or 0 for Picard's tangent.
    """

    def __init__(
        self, layout: tuple[int, int, int], size: int, mu: Array, a: Array | float, b: Array | float
    ) -> None:
        packed = np.empty((len(mu), 1 + 2 * size))
        self.mu, self._a, self._b = packed[:, 0], packed[:, 1 : 1 + size], packed[:, 1 + size :]
        self.mu[:], self._a[:], self._b[:] = mu, a, b
        self._inside = packed[: np.prod(layout)].reshape(*layout, packed.shape[1])

    def __call__(self, rate: Array, at: slice = slice(None)) -> Array:
        """C g for g of shape (points, size), or for the points `at`."""
        a, b = self._a[at], self._b[at]
        stress = self.mu[at, None] * rate
        stress += a * dots(b, rate)[:, None]
        stress += b * dots(a, rate)[:, None]
        return stress

    def coefficients(self) -> Array:
        """μ, a and b in a row for each cell, as `Spaces.tangent` takes them."""
        by_cell = np.moveaxis(self._inside, 0, 2)
        return by_cell.reshape(len(by_cell), np.prod(by_cell.shape[1:]))

    def fluidity(self) -> Array:
        """The coefficient 1/μ of `Spaces.mass`, (cells, points in each).

        It has each cell's geometric mean of μ. The plain mean follows a single stiff point, as at a
        standstill, which does not stiffen a whole cell of degree 3.
        """
        mu = self._inside[0, :, :, 0]
        return np.repeat(np.exp(-np.log(mu).mean(axis=1, keepdims=True)), mu.shape[1], axis=1)
