"""The tangent C g = μ g + a (b : g) + b (a : g) of a step, at the quadrature points."""

import numpy as np

from ..runtime.arrays import Array, dots


class Tangent:
    """C at all points of the `Equations`, of which the first are the fluid's.

    `layout` is the fluid's (cells, points in each). `mu` is (points,). `a` and `b` are
    (points, size), or 0 for Picard's tangent.
    """

    def __init__(
        self, layout: tuple[int, int], size: int, mu: Array, a: Array | float, b: Array | float
    ) -> None:
        self._packed = packed = np.empty((len(mu), 1 + 2 * size))
        self.mu, self._a, self._b = packed[:, 0], packed[:, 1 : 1 + size], packed[:, 1 + size :]
        self.mu[:], self._a[:], self._b[:] = mu, a, b
        self._cells, self._per_cell = layout

    def __call__(self, strain_rate: Array) -> Array:
        """C g for g of shape (points, size)."""
        stress = self.mu[:, None] * strain_rate
        stress += self._a * dots(self._b, strain_rate)[:, None]
        stress += self._b * dots(self._a, strain_rate)[:, None]
        return stress

    def coefficients(self) -> Array:
        """μ, a and b in the fluid, in a row for each cell, as `Forms.tangent` takes them."""
        return self._by_cell(self._packed)

    def fluidity(self) -> Array:
        """The coefficient 1/μ of `Forms.mass`, (cells, points in each).

        It has each cell's mean μ, since one stiff point stiffens the whole cell.
        """
        means = self._by_cell(self.mu[:, None]).sum(axis=1, keepdims=True) / self._per_cell
        return np.repeat(1 / means, self._per_cell, axis=1)

    def on_walls(self, block: int) -> Array:
        """C at the walls' points, (points, block, block), for a velocity of `block` components."""
        walls = slice(self._cells * self._per_cell, None)
        outer = self._a[walls, :block, None] * self._b[walls, None, :block]
        return np.asarray(self.mu[walls, None, None] * np.eye(block) + outer + outer.mT)

    def _by_cell(self, values: Array) -> Array:
        in_fluid = values[: self._cells * self._per_cell]
        return in_fluid.reshape(self._cells, self._per_cell * values.shape[1])
