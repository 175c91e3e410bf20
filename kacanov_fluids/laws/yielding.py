"""The formulas of fluids that blow up at rest, with a yield stress or as a power law.

Casson's and Papanastasiou's laws are stated as η(γ̇) and the potential W(γ̇) = ∫ τ dγ̇.
"""

from collections.abc import Callable
from functools import partial
from math import factorial
from typing import Any

import numpy as np
from ufl import conditional, exp, lt, sqrt

from ..runtime.arrays import Array
from .paper import power_mu, power_phi
from .symbolic import Expr

type Formulas = dict[str, Any]  # the arguments of a `Definition` that state its law
type OfRate = Callable[[Expr, Any], Expr]  # of γ̇, and of a namespace with the parameters

# Below this z, 1 - e^(-z) cancels in compiled forms. These terms of its series reach round-off.
_SMALL, _TERMS = 0.02, 7
# Below the yield stress nothing flows, yet the default cut-off needs some rate as its scale. So at
# least this share of a stress counts as viscous.
_LEAST_VISCOUS = 1e-2


def viscous_stress(stress: Array, yield_stress: Array) -> Array:
    """The part of a shear stress that is above the yield stress, but never quite zero."""
    return np.maximum(stress - yield_stress, _LEAST_VISCOUS * stress)


def herschel_bulkley_form(constants: Callable[[Any], tuple[Any, Any, Any]]) -> Formulas:
    """A law with τ = τ_y + K γ̇ⁿ, where `constants` gives (τ_y, K, n) from its parameters.

    That is the sum of two of the paper's power laws, with r = 1 and r = n + 1.
    """

    def two_powers(power: Callable[..., Expr], t: Expr, p: Any) -> Expr:
        yield_stress, consistency, n = constants(p)
        low = p.min_shear_rate**2 / 2
        plastic = 2**0.5 * yield_stress * power(t, 1, low)
        return plastic + 2 ** ((n + 1) / 2) * consistency * power(t, n + 1, low)

    def shear_rate(stress: Array, p: Any) -> Array:
        yield_stress, consistency, n = constants(p)
        return (viscous_stress(stress, yield_stress) / consistency) ** (1 / n)

    def least_stiffness(p: Any) -> Array:
        _, consistency, n = constants(p)
        return np.where(n < 1, 0.0, 2 * consistency)

    return {
        "mu": partial(two_powers, power_mu),
        "phi": partial(two_powers, power_phi),
        "least_stiffness": least_stiffness,
        "shear_rate": shear_rate,
    }


def with_cut_off(eta: OfRate, potential: OfRate) -> Formulas:
    """μ(t) and φ(t) from η and W, with the viscosity held constant below min_shear_rate."""

    def held(t: Expr, p: Any) -> Expr:
        return conditional(lt(2 * t, p.min_shear_rate**2), p.min_shear_rate, sqrt(2 * t))

    def phi(t: Expr, p: Any) -> Expr:
        low = p.min_shear_rate
        plateau = eta(low, p) * conditional(lt(2 * t, low**2), t, low**2 / 2)
        return plateau + (potential(held(t, p), p) - potential(low, p))

    return {"mu": lambda t, p: 2 * eta(held(t, p), p), "phi": phi}


def casson_eta(rate: Expr, p: Any) -> Expr:
    return (sqrt(p.viscosity) + sqrt(p.yield_stress) / sqrt(rate)) ** 2


def casson_potential(rate: Expr, p: Any) -> Expr:
    mixed = 4 / 3 * sqrt(p.viscosity * p.yield_stress * rate)
    return (p.viscosity * rate / 2 + mixed + p.yield_stress) * rate


def casson_shear_rate(stress: Array, p: Any) -> Array:
    return viscous_stress(stress**0.5, p.yield_stress**0.5) ** 2 / p.viscosity


def papanastasiou_eta(rate: Expr, p: Any) -> Expr:
    z = p.m * rate
    share = conditional(lt(z, _SMALL), 1 - _series(z), (1 - exp(-z)) / z)
    return p.consistency * rate ** (p.n - 1) + p.yield_stress * p.m * share


def papanastasiou_potential(rate: Expr, p: Any) -> Expr:
    z = p.m * rate
    share = conditional(lt(z, _SMALL), _series(z), 1 - (1 - exp(-z)) / z)
    return p.consistency * rate ** (p.n + 1) / (p.n + 1) + p.yield_stress * rate * share


def _series(z: Expr) -> Expr:
    """1 - (1 - e^(-z))/z = z/2 - z²/6 + ..., by Horner's rule."""
    total = 0
    for power in range(_TERMS, 0, -1):
        total = z * (1 / factorial(power + 1) - total)
    return total


HERSCHEL_BULKLEY = herschel_bulkley_form(lambda p: (p.yield_stress, p.consistency, p.n))
GLEN = herschel_bulkley_form(lambda p: (0, (2 * p.rate_factor) ** (-1 / p.n), 1 / p.n))
CASSON: Formulas = with_cut_off(casson_eta, casson_potential) | {
    "least_stiffness": lambda p: 2 * p.viscosity,
    "shear_rate": casson_shear_rate,
}
# At high rates this is the Herschel–Bulkley fluid which it regularises.
PAPANASTASIOU = HERSCHEL_BULKLEY | with_cut_off(papanastasiou_eta, papanastasiou_potential)
