"""The formulas of fluids with a Newtonian plateau at rest: Carreau's, Yasuda's and Cross's."""

from typing import Any

import numpy as np

from ..runtime.arrays import Array
from .symbolic import Expr


def carreau_in_papers_terms(p: Any) -> tuple[Expr, Expr, Expr, Expr]:
    """The paper's μ₀, μ∞, λ and r, from the rheologist's parameters."""
    return 2 * p.eta_0, 2 * p.eta_inf, 2 * p.relaxation_time**2, p.n + 1


def between_plateaus(t: Expr, p: Any, sharpness: Expr, power: Expr) -> Expr:
    """μ(t) for η = η∞ + (η₀ - η∞)(1 + (λγ̇)^sharpness)^power."""
    thinning = (1 + p.relaxation_time**sharpness * (2 * t) ** (sharpness / 2)) ** power
    return 2 * (p.eta_inf + (p.eta_0 - p.eta_inf) * thinning)


def lower_plateau(p: Any) -> Array:
    """μ at an infinite rate, which is m_μ for Carreau's and Yasuda's laws."""
    return 2 * np.where((p.n < 1) & (p.relaxation_time > 0), p.eta_inf, p.eta_0)


def cross_dip(_: Expr, p: Any) -> Expr:
    """The t at which Cross's law with m > 1 has its least ξ′: where (λγ̇)^m = (m + 1)/(m - 1)."""
    return ((p.m + 1) / (p.m - 1)) ** (2 / p.m) / (2 * p.relaxation_time**2)


def cross_wlf_mu(t: Expr, p: Any) -> Expr:
    """μ(t) of the Cross–WLF law at the temperature D2, from where it is shifted."""
    return 2 * p.D1 / (1 + (p.D1 / p.tau_star) ** (1 - p.n) * (2 * t) ** ((1 - p.n) / 2))
