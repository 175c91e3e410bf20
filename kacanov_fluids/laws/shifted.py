"""A shifted law at a set of points: μ(s²) = a μ₀(b²s²), and φ(s²) = a φ₀(b²s²)/b²."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import ufl

from ..runtime.arrays import Array
from .symbolic import Expr, symbol
from .viscosity import ALL, SLOWEST, Viscosity, Which


def shifted_mu(mu: Callable[[Expr], Expr], t: Expr, a: Expr, b: Expr) -> Expr:
    """μ(t) in UFL, from μ₀."""
    return a * mu(b**2 * t)


def shifted_phi(phi: Callable[[Expr], Expr], t: Expr, a: Expr, b: Expr) -> Expr:
    """φ(t) in UFL, from φ₀."""
    return shifted_mu(phi, t, a, b) / b**2


@dataclass(frozen=True)
class Shifted(Viscosity):
    """Hands the rates b s to the `unshifted` law. Each factor is a number or (points,).

    So a law that varies only by its temperature is as quick as a uniform one. The formulas only
    serve UFL's forms and μ′.
    """

    unshifted: Viscosity = field(kw_only=True)
    a: Any = field(kw_only=True)
    b: Any = field(kw_only=True)

    @classmethod
    def of(cls, law: Viscosity, a: Any, b: Any) -> "Shifted":
        """The `law`, shifted by these factors."""
        t, factors = law.t, (symbol(), symbol())
        mu = shifted_mu(lambda z: ufl.replace(law.mu_formula, {t: z}), t, *factors)
        phi = None
        if law.phi_formula is not None:
            phi = shifted_phi(lambda z: ufl.replace(law.phi_formula, {t: z}), t, *factors)
        values = law.values | dict(zip(factors, (a, b), strict=True))
        return cls(t, mu, phi, values, unshifted=law, a=a, b=b)

    def _factors(self, at: Which | int) -> list[Any]:
        return [each[at] if np.ndim(each) else each for each in (self.a, self.b)]

    def at_points(self, points: Array | int) -> Viscosity:
        (a, b), law = self._factors(points), super().at_points(points)
        return replace(
            self, values=law.values, unshifted=self.unshifted.at_points(points), a=a, b=b
        )

    def mu(self, s: Array, at: Which = ALL) -> Array:
        a, b = self._factors(at)
        return np.asarray(a * self.unshifted.mu(b * np.maximum(s, SLOWEST), at))

    def mu_and_flow_index(self, s: Array, at: Which = ALL) -> tuple[Array, Array]:
        a, b = self._factors(at)
        mu, flow_index = self.unshifted.mu_and_flow_index(b * np.maximum(s, SLOWEST), at)
        return a * mu, flow_index

    def phi(self, s: Array) -> Array:
        return np.asarray(self.a / self.b**2 * self.unshifted.phi(self.b * s))

    def least_stiffness(self, slow: Array, fast: Array) -> Array:
        return np.asarray(self.a * self.unshifted.least_stiffness(self.b * slow, self.b * fast))
