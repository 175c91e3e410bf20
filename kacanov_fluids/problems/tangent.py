"""The tangent C g = μ g + a (b : g) + b (a : g) of a step, at the quadrature points."""

import numpy as np

from ..runtime.arrays import Array, dots


class Tangent:
    """For so many `cells`. The numbers `a` and `b` may be 0, which is Kačanov's tangent."""

    def __init__(
        self, cells: int, size: int, mu: Array, a: Array | float, b: Array | float
    ) -> None:
        self._packed = packed = np.empty((len(mu), 1 + 2 * size))
        self.mu, self._a, self._b = packed[:, 0], packed[:, 1 : 1 + size], packed[:, 1 + size :]
        self.mu[:], self._a[:], self._b[:] = mu, a, b
        self._cells, self._per_cell = cells, len(mu) // max(cells, 1)

    def __call__(self, strain: Array) -> Array:
        """C e."""
        stress = self.mu[:, None] * strain
        stress += self._a * dots(self._b, strain)[:, None]
        stress += self._b * dots(self._a, strain)[:, None]
        return stress

    def coefficients(self) -> Array:
        """For the form `tangent`."""
        return self._by_cell(self._packed)

    def fluidity(self) -> Array:
        """For the form `mass`: one over each cell's mean μ, as one stiff point stiffens it all."""
        means = self._by_cell(self.mu[:, None]).sum(axis=1, keepdims=True) / self._per_cell
        return np.repeat(1 / means, self._per_cell, axis=1)

    def _by_cell(self, values: Array) -> Array:
        return values.reshape(self._cells, self._per_cell * values.shape[1])
