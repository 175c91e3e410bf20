"""Casson's and Papanastasiou's laws, each as η(γ̇) and the potential W(γ̇) = ∫ τ dγ̇."""

from collections.abc import Callable
from math import factorial
from typing import Any

from ufl import conditional, exp, lt, sqrt

from .definition import Formula
from .symbolic import Expr

type OfRate = Callable[[Expr, Any], Expr]  # of γ̇, and of a namespace with the parameters

# Below this z, 1 - e^(-z) cancels in compiled forms. These terms of its series reach round-off.
_SMALL, _TERMS = 0.02, 7


def cut_off(eta: OfRate, potential: OfRate) -> tuple[Formula, Formula]:
    """μ(t) and φ(t) of a law that keeps its viscosity below min_shear_rate."""

    def held(t: Expr, p: Any) -> Expr:
        return conditional(lt(2 * t, p.min_shear_rate**2), p.min_shear_rate, sqrt(2 * t))

    def phi(t: Expr, p: Any) -> Expr:
        low = p.min_shear_rate
        plateau = eta(low, p) * conditional(lt(2 * t, low**2), t, low**2 / 2)
        return plateau + (potential(held(t, p), p) - potential(low, p))

    return (lambda t, p: 2 * eta(held(t, p), p)), phi


def casson_eta(rate: Expr, p: Any) -> Expr:
    return (sqrt(p.viscosity) + sqrt(p.yield_stress) / sqrt(rate)) ** 2


def casson_potential(rate: Expr, p: Any) -> Expr:
    mixed = 4 / 3 * sqrt(p.viscosity * p.yield_stress * rate)
    return (p.viscosity * rate / 2 + mixed + p.yield_stress) * rate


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
