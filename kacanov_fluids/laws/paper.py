"""The three laws of Heid and Süli's paper, in its notation: stress = μ(t) e with t = |e|².

The numbers of equations and sections are those of its preprint. Each law has its potential
φ(t) = ½∫₀ᵗ μ of (6) in closed form.

At the rate s = |e| the stress has the norm ξ(s) = μ(s²) s. Its slope ξ′ is the stiffness, which
lies between m_μ and M_μ. A `dip` is the t at which ξ′ has a local minimum. q_A = 1 - min(ξ′/μ)/4 is
the factor (33), which asymptotically bounds how a Kačanov step contracts the energy error.
"""

from typing import Any

import numpy as np
from ufl import conditional, exp, gt, ln, lt, max_value, min_value

from .definition import LEAST_CUT_OFF, Definition
from .law import Law
from .notation import papers_form
from .places import Data
from .rules import Rule
from .symbolic import Expr

_MOST_CUT_OFF = 1e50  # well below FASTEST, so that the upper plateau is reached
_NEGLIGIBLE = 1e-17  # below this λt, Carreau's μ is μ₀ to the last digit; and λ may be 0
_JUST_BELOW = 1 - 1e-15  # ξ′ jumps up at a kink, so its infimum is taken just before
_PARABOLA_DIP = 3 / 5  # under the upper parabola, ξ′ is least at this share of ε₊² + δ

_THINNING: Rule = (
    lambda r: (r > 1) & (r <= 2),
    "r must lie in (1, 2]: above 2 the fluid thickens, and at 1 its stress stops rising",
)
_CUT_OFFS: tuple[Rule, ...] = (
    (lambda eps_minus: eps_minus >= LEAST_CUT_OFF, "eps_minus must be positive (1e-50 or more)"),
    (lambda eps_plus: eps_plus <= _MOST_CUT_OFF, "eps_plus must be at most 1e50"),
    (lambda eps_minus, eps_plus: eps_minus < eps_plus, "eps_minus must be below eps_plus"),
)


def carreau_mu(t: Expr, mu_0: Expr, mu_inf: Expr, lam: Expr, r: Expr) -> Expr:
    """Carreau's viscosity (35)."""
    return mu_inf + (mu_0 - mu_inf) * (1 + lam * t) ** ((r - 2) / 2)


def carreau_phi(t: Expr, mu_0: Expr, mu_inf: Expr, lam: Expr, r: Expr) -> Expr:
    """Its potential, φ(t) = ½ μ∞ t + (μ₀ - μ∞) ((1 + λt)^(r/2) - 1)/(λr)."""
    # Written with exp and ln, this is evaluated by expm1 and log1p, without cancellation.
    growth = exp(r / 2 * ln(1 + lam * t)) - 1
    thinning = conditional(gt(lam * t, _NEGLIGIBLE), growth / lam / r, t / 2)
    return mu_inf * t / 2 + (mu_0 - mu_inf) * thinning


def power_mu(t: Expr, r: Expr, low: Expr, high: Expr | None = None) -> Expr:
    """The relaxed power law (38): t^((r-2)/2), constant below t = `low` and above t = `high`."""
    return clipped(t, low, high) ** ((r - 2) / 2)


def power_phi(t: Expr, r: Expr, low: Expr, high: Expr | None = None) -> Expr:
    """Its potential: t^(r/2)/r plus a constant, and linear in t on the two plateaus."""
    held = clipped(t, low, high)
    # ½μt on the lower plateau, where the first term vanishes.
    return (1 / r - 0.5) * (held ** (r / 2) - low ** (r / 2)) + held ** ((r - 2) / 2) * t / 2


def clipped(t: Expr, low: Expr, high: Expr | None = None) -> Expr:
    """t, held within [low, high]."""
    above = conditional(lt(t, low), low, t)
    return above if high is None else conditional(gt(t, high), high, above)


class Carreau(Law):
    """Carreau's law in the paper's form, μ(t) = μ∞ + (μ₀ - μ∞)(1 + λt)^((r-2)/2).

    This is (35) of the paper's preprint. It has m_μ = μ∞ and M_μ = μ₀, by Lemma 3.7, and
    q_A ≤ 1 - max(μ∞/μ₀, r - 1)/4, by (36). Any parameter may vary in space. `rheology.carreau` is
    the same law in the rheologist's terms.

    Args:
        mu_0: μ₀ > 0, the viscosity at rest. It is twice the rheologist's η₀.
        mu_inf: μ∞, the viscosity at an infinite rate, from 0 to μ₀.
        lam: λ ≥ 0, which is 2 × `relaxation_time`².
        r: The exponent, in (1, 2]. It is n + 1 for the flow index n.
    """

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
    """The power law μ(t) = t^((r-2)/2) for ε₋² ≤ t ≤ ε₊², and constant outside.

    This is (38) of the paper's preprint. It has m_μ = (r - 1) ε₊^(r-2) and M_μ = ε₋^(r-2). But
    q_A ≤ 1 - (r - 1)/4 whatever the cut-offs are, by (39). Any parameter may vary in space.

    Args:
        r: The exponent, in (1, 2]. It is n + 1 for the flow index n.
        eps_minus: ε₋, the rate |e| below which μ is constant. It is at least 1e-50.
        eps_plus: ε₊, the rate above which μ is constant. It is above ε₋, and at most 1e50.
    """

    __slots__ = ()

    @papers_form
    def __init__(self, r: Data, eps_minus: Data, eps_plus: Data) -> None:
        self._definition = Definition(
            "RelaxedPowerLaw",
            parameters={"r": r, "eps_minus": eps_minus, "eps_plus": eps_plus},
            mu=lambda t, p: power_mu(t, p.r, p.eps_minus**2, p.eps_plus**2),
            phi=lambda t, p: power_phi(t, p.r, p.eps_minus**2, p.eps_plus**2),
            dip=lambda _, p: p.eps_plus**2 * _JUST_BELOW,
            rules=(_THINNING, *_CUT_OFFS),
        )


class SmoothedPowerLaw(Law):
    """The relaxed power law, with a parabola over ε² ± δ at each kink that makes μ′ continuous.

    This is the law of Appendix A in the paper's preprint. Any parameter may vary in space.

    Args:
        r: The exponent, in (1, 2].
        eps_minus: ε₋, the rate |e| at the lower kink. It is at least 1e-50.
        eps_plus: ε₊, the rate at the upper kink. It is above ε₋, and at most 1e50.
        delta: δ > 0, the half-width of the parabolas in t. It is below ε₋², and at most
            (ε₊² - ε₋²)/2, so that they do not overlap.
    """

    __slots__ = ()

    @papers_form
    def __init__(self, r: Data, eps_minus: Data, eps_plus: Data, delta: Data) -> None:
        self._definition = Definition(
            "SmoothedPowerLaw",
            parameters={"r": r, "eps_minus": eps_minus, "eps_plus": eps_plus, "delta": delta},
            mu=_smoothed_mu,
            phi=_smoothed_phi,
            dip=_smoothed_dip,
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
    """The values of t where the parabolas meet the power law, and z below and above these."""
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


def _smoothed_dip(_: Expr, p: Any) -> Expr:
    joint, end = p.eps_plus**2 - p.delta, p.eps_plus**2 + p.delta
    return max_value(joint, _PARABOLA_DIP * end) * _JUST_BELOW


def _smoothed_phi(t: Expr, p: Any) -> Expr:
    low, high, below, above = _joints(t, p)
    k, delta = (p.r - 2) / 2, p.delta

    def area(z: Expr) -> Expr:
        return z * z / 2 - z * z * z / (12 * delta)

    lower = delta * min_value(t, low - 2 * delta) + (area(2 * delta) - area(below))
    upper = area(above) + delta * max_value(t - high - 2 * delta, 0)
    patches = k * (high ** (k - 1) * upper - low ** (k - 1) * lower)
    return power_phi(t, p.r, low, high) + patches / 2
