"""The error bound: a duality gap, with a term for the linear solver's residual.

Let Φ(e) = φ(|e|²) be the density of the energy (6) in Heid and Süli's preprint, and Φ* its convex
conjugate. For any admissible u, and any stress τ that balances the load,

    E(u) - E(u*) ≤ G(u) = ∫ Φ(e) + Φ*(τ) - τ : e,      e = e(u).

Each step yields such a τ. The paper's Theorem 3.2 says how fast this energy error falls, and its
(34) turns it into an error of the velocity; the gap is an addition to the paper. docs/method.md has
the proof, and says in what sense the residual's term is an estimate.

Below, ξ(s) = μ(s²) s is the norm of the stress at the rate s, and `size` is |τ|.
"""

from dataclasses import dataclass

import numpy as np

from ..laws.integrate import integrate
from ..laws.viscosity import TINY, Viscosity
from ..problems.equations import Equations
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import total
from .state import State

_ACCURACY = 1e-3  # relative, of the gap's integrals over the rate; it is added, to keep a bound
# The closed form is used if ξ is a power of the rate to within the first share of the interval's
# stresses. The second, a few times its error, is then added.
_POWER_LAW_MISFIT, _POWER_LAW_MARGIN = _ACCURACY / 4, 3 * _ACCURACY
_WIDEST = 20  # the largest logarithm of a ratio of rates, so that the closed form cannot overflow
_STRESS_ROUND_OFF = 1e-15  # relative: a few roundings in evaluating the law
_UNKNOWNS_ROUND_OFF = 1e-13  # relative: what a linear solve in double precision leaves


@dataclass(frozen=True)
class Prediction:
    """The stress τ that a step predicts, and the error bound that it gives for the new iterate.

    Attributes:
        stress: τ in Mandel form, (points, tensor_size). It balances the load, up to the residual of
            the linear solve.
        gap: The duality gap G(u).
        imbalance: ρ², the estimated energy of that residual.
        linear_iterations: The Krylov iterations that the step took.
        noise: Energies up to this are round-off.
    """

    stress: Array
    gap: float = np.inf
    imbalance: float = np.inf
    linear_iterations: int = 0
    noise: float = 0.0

    @property
    def bound(self) -> float:
        """(√G + ρ)², which bounds E(u) - E(u*): by proof if ρ = 0, and else as an estimate.

        It is infinite if the law cannot carry the stress.
        """
        bound = (np.sqrt(self.gap) + np.sqrt(self.imbalance)) ** 2
        return float(bound) if np.isfinite(bound) else np.inf

    def relative_bound(self, dissipation: float) -> float:
        """√(bound / dissipation), or 0 if both are round-off, as for a fluid at rest."""
        if max(self.bound, dissipation) <= self.noise < np.inf:
            return 0.0
        return float((self.bound / dissipation) ** 0.5) if dissipation > 0 else np.inf


def duality_gap(equations: Equations, viscosity: Viscosity, state: State, stress: Array) -> float:
    """G(u) = ∫ Φ(e) + Φ*(τ) - τ : e, over the fluid and the walls."""
    return float(total(equations.comm, equations.weights @ pointwise_gap(viscosity, state, stress)))


def pointwise_gap(viscosity: Viscosity, state: State, stress: Array) -> Array:
    """Φ(e) + Φ*(τ) - τ : e at each point, as two non-negative terms, so that nothing cancels.

    The term for the norms is ∫ (ξ(s) - |τ|) ds from ξ⁻¹(|τ|) to |e|. That for the directions is
    |τ||e| - τ : e = ½ |τ||e| |τ/|τ| - e/|e||².
    """
    size, rate = lengths(stress), state.rate
    of_norms, is_valid = _in_closed_form(viscosity, state, size)
    if len(rest := np.flatnonzero(~is_valid)):
        law = viscosity.at_points(rest)
        of_norms[rest] = _by_quadrature(law, rate[rest], state.mu[rest], size[rest])
    apart = stress * (1 / np.maximum(size, TINY))[:, None]
    apart -= state.strain_rate * (1 / np.maximum(rate, TINY))[:, None]
    return of_norms + size * rate * dots(apart, apart) / 2


def _in_closed_form(viscosity: Viscosity, state: State, size: Array) -> tuple[Array, Array]:
    """The term for the norms if ξ is a power sⁿ between its ends, and the points where it is so.

    With s₀ = ξ⁻¹(|τ|) and R = |e|/s₀, the term is |τ| s₀ [(Rⁿ⁺¹ - 1)/(n + 1) - (R - 1)].
    """
    rate, n = state.rate, state.flow_index
    with np.errstate(all="ignore"):
        excess = np.log(state.mu * rate / size)  # n ln R
        span = excess / n  # ln R
        s_0 = rate * np.exp(-span)
        mu_0, n_0 = viscosity.mu_and_flow_index(s_0)  # at s₀, not at rest
        misfit = np.abs(mu_0 * s_0 / size - 1)
        is_valid = (np.abs(n_0 / n - 1) < _ACCURACY) & (np.abs(span) < _WIDEST)
        is_valid &= misfit < _POWER_LAW_MISFIT * np.minimum(np.abs(excess), n) + _STRESS_ROUND_OFF
        area = np.expm1(span + excess) / (1 + n) - np.expm1(span)
        # Near R = 1 that difference cancels, and the first term of its series is enough.
        area = np.where(np.abs(span) < _ACCURACY, span * excess / 2, area)
        area = (1 + _POWER_LAW_MARGIN) * area + _STRESS_ROUND_OFF * np.abs(span)
        return area * size * s_0, is_valid


def _by_quadrature(viscosity: Viscosity, rate: Array, mu: Array, size: Array) -> Array:
    """The term for the norms, for any law. It is infinite if the law cannot carry some stress."""
    s_0 = viscosity.rate_at(size, guess=rate)
    if not np.isfinite(s_0).all():
        return np.full(len(rate), np.inf)
    # ξ rises, so the integral is less than the rectangle around it.
    height = np.abs(mu * rate - size)
    tolerance = np.abs(rate - s_0) * (_ACCURACY * height + _STRESS_ROUND_OFF * size)
    integrals = integrate(lambda s, i: viscosity.mu(s, i) * s - size[i], s_0, rate, tolerance)
    return np.maximum(integrals, 0) + tolerance


def round_off_energy(equations: Equations, state: State) -> float:
    """The energy of round-off in the unknowns, by the diagonal of the last linearised system."""
    scaled = _UNKNOWNS_ROUND_OFF * state.unknowns / equations.system.scale
    return float(total(equations.comm, scaled @ scaled))
