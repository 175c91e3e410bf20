"""The three laws of Heid and Süli's paper, in its notation: stress = μ(t) e with t = |e|²."""

from typing import Any

import numpy as np
from ufl import conditional, exp, gt, ln, lt, max_value, min_value

from .definition import Definition
from .law import Law
from .notation import papers_form
from .places import Data
from .rules import Rule
from .symbolic import Expr

_THINNING: Rule = (
    lambda r: (r > 1) & (r <= 2),
    "r must lie in (1, 2]: above 2 the fluid thickens, and at 1 its stress stops rising",
)
_CUT_OFFS: tuple[Rule, ...] = (
    (lambda eps_minus: eps_minus >= 1e-50, "eps_minus must be positive (1e-50 or more)"),
    (lambda eps_plus: eps_plus <= 1e50, "eps_plus must be at most 1e50"),
    (lambda eps_minus, eps_plus: eps_minus < eps_plus, "eps_minus must be below eps_plus"),
)


def carreau_mu(t: Expr, mu_0: Expr, mu_inf: Expr, lam: Expr, r: Expr) -> Expr:
    return mu_inf + (mu_0 - mu_inf) * (1 + lam * t) ** ((r - 2) / 2)


def carreau_phi(t: Expr, mu_0: Expr, mu_inf: Expr, lam: Expr, r: Expr) -> Expr:
    # Written with exp and ln, (1 + λt)^(r/2) - 1 is evaluated without cancellation.
    thinning = conditional(gt(lam * t, 1e-17), (exp(r / 2 * ln(1 + lam * t)) - 1) / lam / r, t / 2)
    return mu_inf * t / 2 + (mu_0 - mu_inf) * thinning


def power_mu(t: Expr, r: Expr, low: Expr, high: Expr | None = None) -> Expr:
    """t^((r-2)/2), held constant below t = `low` and above t = `high`."""
    return _clip(t, low, high) ** ((r - 2) / 2)


def power_phi(t: Expr, r: Expr, low: Expr, high: Expr | None = None) -> Expr:
    held = _clip(t, low, high)
    # ½μt on the lower plateau, where the first term vanishes.
    return (1 / r - 0.5) * (held ** (r / 2) - low ** (r / 2)) + held ** ((r - 2) / 2) * t / 2


def _clip(t: Expr, low: Expr, high: Expr | None) -> Expr:
    above = conditional(lt(t, low), low, t)
    return above if high is None else conditional(gt(t, high), high, above)


class Carreau(Law):
    """μ(t) = μ∞ + (μ₀ - μ∞)(1 + λt)^((r-2)/2)."""

    __slots__ = ()

    @papers_form
    def __init__(self, mu_0: Data, mu_inf: Data, lam: Data, r: Data) -> None:
        self._definition = Definition(
            "Carreau",
            parameters={"mu_0": mu_0, "mu_inf": mu_inf, "lam": lam, "r": r},
            mu=lambda t, p: carreau_mu(t, p.mu_0, p.mu_inf, p.lam, p.r),
            phi=lambda t, p: carreau_phi(t, p.mu_0, p.mu_inf, p.lam, p.r),
            least_stiffness=lambda p: np.where((p.r < 2) & (p.lam > 0), p.mu_inf, p.mu_0),
            rules=(
                _THINNING,
                (lambda mu_0: mu_0 > 0, "mu_0 must be positive"),
                (lambda mu_inf: mu_inf >= 0, "mu_inf must not be negative"),
                (lambda mu_0, mu_inf: mu_inf <= mu_0, "mu_inf must not exceed mu_0"),
                (lambda lam: lam >= 0, "lam must not be negative"),
            ),
        )


class RelaxedPowerLaw(Law):
    """μ(t) = t^((r-2)/2) for ε₋² ≤ t ≤ ε₊², and constant outside."""

    __slots__ = ()

    @papers_form
    def __init__(self, r: Data, eps_minus: Data, eps_plus: Data) -> None:
        self._definition = Definition(
            "RelaxedPowerLaw",
            parameters={"r": r, "eps_minus": eps_minus, "eps_plus": eps_plus},
            mu=lambda t, p: power_mu(t, p.r, p.eps_minus**2, p.eps_plus**2),
            phi=lambda t, p: power_phi(t, p.r, p.eps_minus**2, p.eps_plus**2),
            dip=lambda _, p: p.eps_plus**2 * (1 - 1e-15),
            rules=(_THINNING, *_CUT_OFFS),
        )


class SmoothedPowerLaw(Law):
    """The relaxed power law, with a parabola over ε² ± δ at each kink that makes μ′ continuous."""

    __slots__ = ()

    @papers_form
    def __init__(self, r: Data, eps_minus: Data, eps_plus: Data, delta: Data) -> None:
        self._definition = Definition(
            "SmoothedPowerLaw",
            parameters={"r": r, "eps_minus": eps_minus, "eps_plus": eps_plus, "delta": delta},
            mu=_smoothed_mu,
            phi=_smoothed_phi,
            dip=lambda _, p: (
                max_value(p.eps_plus**2 - p.delta, 0.6 * (p.eps_plus**2 + p.delta)) * (1 - 1e-15)
            ),
            rules=(
                _THINNING,
                *_CUT_OFFS,
                (
                    lambda delta, eps_minus: (delta > 0) & (delta < eps_minus**2),
                    "delta must lie between 0 and eps_minus²",
                ),
                (
                    lambda delta, eps_minus, eps_plus: 2 * delta <= eps_plus**2 - eps_minus**2,
                    "the parabolas overlap: 2·delta must not exceed eps_plus² - eps_minus²",
                ),
            ),
        )


# The paper prints the parabolas in powers of t, which cancel. Here they are expanded about the
# joints `low` and `high`, in the distance z ∈ [0, 2δ] past the joint.


def _joints(t: Expr, p: Any) -> tuple[Expr, Expr, Expr, Expr]:
    low, high = p.eps_minus**2 + p.delta, p.eps_plus**2 - p.delta
    below = conditional(lt(t, low), min_value(low - t, 2 * p.delta), 0)
    above = conditional(gt(t, high), min_value(t - high, 2 * p.delta), 0)
    return low, high, below, above


def _smoothed_mu(t: Expr, p: Any) -> Expr:
    low, high, below, above = _joints(t, p)
    k = (p.r - 2) / 2

    def parabola(z: Expr) -> Expr:
        return z - z * z / (4 * p.delta)

    patches = k * (high ** (k - 1) * parabola(above) - low ** (k - 1) * parabola(below))
    return power_mu(t, p.r, low, high) + patches


def _smoothed_phi(t: Expr, p: Any) -> Expr:
    low, high, below, above = _joints(t, p)
    k, delta = (p.r - 2) / 2, p.delta

    def area(z: Expr) -> Expr:
        return z * z / 2 - z * z * z / (12 * delta)

    lower = delta * min_value(t, low - 2 * delta) + (area(2 * delta) - area(below))
    upper = area(above) + delta * max_value(t - high - 2 * delta, 0)
    patches = k * (high ** (k - 1) * upper - low ** (k - 1) * lower)
    return power_phi(t, p.r, low, high) + patches / 2
