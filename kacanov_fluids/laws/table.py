"""The law of a measured curve: ln η as a quadratic spline in x = ln γ̇.

The flow index n = d ln τ / d ln γ̇ is linear between evenly spaced knots, so it lies in (0, 1]
everywhere if it does at the knots. Below the first knot η is constant, and above the last n is.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ufl import as_ufl, conditional, exp, ln, lt

from ..runtime.arrays import Array
from .definition import Definition
from .places import Places
from .symbolic import Expr
from .viscosity import ALL, SLOWEST, Viscosity, Which


@dataclass(frozen=True)
class Spline:
    """`knots` are values of ln γ̇, and `slopes` the flow index n at each; both are (knots,).

    `level` is ln η at the first knot.
    """

    knots: Array
    slopes: Array
    level: float

    def pieces(self) -> tuple[Array, Array, Array]:
        """a, b and c, each (knots,): at the distance z past a knot, ln η = a + b z + c z²."""
        width, b = self.knots[1] - self.knots[0], self.slopes - 1
        a = self.level + np.concatenate([[0], np.cumsum(b[1:] + b[:-1]) * width / 2])
        return a, b, np.append(np.diff(b) / (2 * width), 0)

    def viscosity_and_slope(self, shear_rate: Array) -> tuple[Array, Array]:
        """η and n at these rates."""
        x, (a, b, c) = np.log(shear_rate), self.pieces()
        i = np.maximum(np.searchsorted(self.knots, x, side="right") - 1, 0)
        z = np.maximum(x - self.knots[i], 0)
        flow_index = np.where(x < self.knots[0], 1, 1 + b[i] + 2 * c[i] * z)
        return np.exp(a[i] + z * (b[i] + z * c[i])), flow_index

    def mu(self, t: Expr, _: Any) -> Expr:
        """μ(t) = 2 η(√(2t)), in UFL."""
        x, pieces = ln(2 * t) / 2, np.transpose([self.knots, *self.pieces()]).tolist()
        logarithm = self.level
        for knot, a, b, c in pieces:
            logarithm = conditional(lt(x, knot), logarithm, a + (x - knot) * (b + (x - knot) * c))
        return as_ufl(2 * exp(logarithm))  # UFL reduces a flat table to a float


@dataclass(frozen=True)
class _Tabulated(Viscosity):
    """Looks up each point's piece, where the formula would evaluate every piece at every point."""

    spline: Spline = field(kw_only=True)

    def mu(self, s: Array, at: Which = ALL) -> Array:
        return self.mu_and_flow_index(s, at)[0]

    def mu_and_flow_index(self, s: Array, at: Which = ALL) -> tuple[Array, Array]:
        viscosity, flow_index = self.spline.viscosity_and_slope(2**0.5 * np.maximum(s, SLOWEST))
        return 2 * viscosity, flow_index


@dataclass(frozen=True)
class TableDefinition(Definition):
    """The law of a `spline`, which has no parameters but a shift's.

    `extent` says in a few words which points it was made from.
    """

    spline: Spline = field(kw_only=True)
    extent: str = field(kw_only=True)

    def __str__(self) -> str:
        return super().__str__().replace(self.name, f"{self.name} of {self.extent}", 1)

    def unshifted(self, places: Places, values: Mapping[str, Any]) -> Viscosity:
        return _Tabulated(**vars(super().unshifted(places, values)), spline=self.spline)
