"""The part of the pressure that only balances a load, and so moves nothing.

An ambient or hydrostatic pressure can be many orders above the stresses that drive a flow. A Krylov
solver's error, or a curved cell's, would then swamp that flow. So the linear pressure p₀ is taken
out of the data before any integral is formed, and the solver finds only the excess p - p₀.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..runtime.arrays import Array, dots
from ..runtime.collective import mean
from .boundary import Boundary
from .periodic import pairs, translation
from .spaces import Spaces

_ROUND_OFF = 8 * np.finfo(float).eps  # of a mean, or of a user's formula for p₀


@dataclass(frozen=True)
class Hydrostatic:
    """p₀(x) = level + gradient · (x - centre). The gradient has the velocity's components."""

    level: float
    gradient: Array
    centre: Array

    @classmethod
    def balancing(
        cls, spaces: Spaces, boundaries: list[Boundary], force: Array, tractions: dict[str, Array]
    ) -> "Hydrostatic":
        """The p₀ that balances the mean body force, and the mean of the given normal stresses.

        `force` and `tractions` hold values at the quadrature points. A scalar problem has p₀ = 0.
        """
        comm, points, dim = spaces.mesh.comm, spaces.points, spaces.mesh.topology.dim
        if not spaces.kinematics.incompressible:
            return cls(0.0, np.zeros(dim), np.zeros(dim))
        gradient = mean(comm, points.weights, force)
        gradient[dim:] = 0  # no pressure rises all around an axis
        if periods := [translation(*pair)[: len(gradient)] for pair in pairs(boundaries)]:
            # A periodic pressure cannot rise along a period.
            along = scipy.linalg.orth(np.transpose(periods))
            gradient -= along @ (along.T @ gradient)
        tilt = cls(0.0, gradient, mean(comm, points.weights, points.x[:, :dim]))
        loaded = [(b.surface, tractions[b.name]) for b in boundaries if b.name in tractions]
        if not loaded:
            return tilt
        levels = [-dots(traction, side.normals) - tilt.at(side.x) for side, traction in loaded]
        weights = np.concatenate([side.weights for side, _ in loaded])
        return cls(float(mean(comm, weights, np.concatenate(levels))), gradient, tilt.centre)

    def at(self, x: Array) -> Array:
        """p₀ at the points x, (points, dim or 3)."""
        return self.level + self.tilt_at(x)

    def tilt_at(self, x: Array) -> Array:
        """p₀ without its level, which does no work on a flow that conserves mass."""
        dim = len(self.centre)
        return (x[:, :dim] - self.centre) @ self.gradient[:dim]

    def excess_force(self, force: Array) -> Array:
        """f - ∇p₀."""
        if not self.gradient.any():
            return force
        return _beyond_round_off(force - self.gradient, np.abs(self.gradient).max())

    def excess_traction(self, traction: Array, x: Array, normals: Array) -> Array:
        """t + p₀ n, at the points x of a boundary."""
        if not (self.level or self.gradient.any()):
            return traction
        sizes = np.abs(x[:, : len(self.centre)]) + np.abs(self.centre)
        size = abs(self.level) + sizes @ np.abs(self.gradient[: len(self.centre)])
        return _beyond_round_off(traction + self.at(x)[:, None] * normals, size[:, None])


def _beyond_round_off(difference: Array, size: Array) -> Array:
    """A difference of numbers of this size, or 0 if it is round-off: a fluid at rest stays so."""
    return np.where(np.abs(difference) > _ROUND_OFF * size, difference, 0.0)
