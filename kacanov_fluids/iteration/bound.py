"""The error bound: a duality gap, with a term for the linear solver's residual.

If τ balances the load, then E(u) - E(u*) ≤ ∫ Φ(e) + Φ*(τ) - τ : e, where Φ(e) = φ(|e|²).
docs/method.md has the proof, and says what of the residual's term is an estimate.
"""

from dataclasses import dataclass

import numpy as np

from ..laws.integrate import integrate
from ..laws.viscosity import Viscosity
from ..problems.equations import Equations
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import total
from .state import State

_ACCURACY = 1e-3  # of the gap's integrals over the rate; this share is added to stay above
_WIDEST = 20  # of the logarithm of a ratio of rates, so that the closed form cannot overflow
_ROUND_OFF = 1e-13


@dataclass(frozen=True)
class Prediction:
    """The stress τ that a step predicts, and its duality `gap` at the step's iterate.

    τ balances the load up to the linear solver's residual, whose energy is about `imbalance`.
    Energies up to `noise` are round-off.
    """

    stress: Array
    gap: float = np.inf
    imbalance: float = np.inf
    linear_iterations: int = 0
    noise: float = 0.0

    @property
    def bound(self) -> float:
        """Never below E(u) - E(u*); infinite if the law cannot carry the stress."""
        bound = (np.sqrt(self.gap) + np.sqrt(self.imbalance)) ** 2
        return float(bound) if np.isfinite(bound) else np.inf


def duality_gap(equations: Equations, viscosity: Viscosity, state: State, stress: Array) -> float:
    """G(u) = ∫ Φ(e) + Φ*(τ) - τ : e, over the fluid and the walls."""
    return float(total(equations.comm, equations.weights @ pointwise_gap(viscosity, state, stress)))


def pointwise_gap(viscosity: Viscosity, state: State, stress: Array) -> Array:
    """Φ(e) + Φ*(τ) - τ : e as two terms that are not negative, so that nothing cancels.

    One is for the sizes, ∫ (ξ(s) - |τ|) ds from ξ⁻¹(|τ|) to |e|; one is for the directions.
    """
    size, rate = lengths(stress), state.rate
    sizes, done = _along_a_power_law(viscosity, state, size)
    if len(rest := np.flatnonzero(~done)):
        sizes[rest] = _by_quadrature(
            viscosity.at_points(rest), rate[rest], state.mu[rest], size[rest]
        )
    apart = stress * (1 / np.maximum(size, 1e-300))[:, None]
    apart -= state.strain_rate * (1 / np.maximum(rate, 1e-300))[:, None]
    return sizes + size * rate * dots(apart, apart) / 2


def _along_a_power_law(viscosity: Viscosity, state: State, size: Array) -> tuple[Array, Array]:
    """The sizes' term in closed form, and where that holds: if ξ is a power between its ends."""
    rate, flow_index = state.rate, state.flow_index
    with np.errstate(all="ignore"):
        excess = np.log(state.mu * rate / size)
        span = excess / flow_index  # ln(|e| / ξ⁻¹(|τ|)), if the slope stays as it is
        matching = rate * np.exp(-span)
        mu, far_flow_index = viscosity.mu_and_flow_index(matching)
        missed = np.abs(mu * matching / size - 1)
        holds = (np.abs(far_flow_index / flow_index - 1) < _ACCURACY) & (np.abs(span) < _WIDEST)
        holds &= missed < _ACCURACY / 4 * np.minimum(np.abs(excess), flow_index) + 1e-15
        area = np.expm1(span + excess) / (1 + flow_index) - np.expm1(span)
        area = np.where(np.abs(span) < _ACCURACY, span * excess / 2, area)  # there it would cancel
        area = (1 + 3 * _ACCURACY) * area + 1e-15 * np.abs(span)
        return area * size * matching, holds


def _by_quadrature(viscosity: Viscosity, rate: Array, mu: Array, size: Array) -> Array:
    """The sizes' term for any law; infinite if it cannot carry a stress."""
    matching = viscosity.rate_at(size, guess=rate)
    if not np.isfinite(matching).all():
        return np.full(len(rate), np.inf)
    # ξ rises, so the integral is less than the rectangle around it.
    tolerance = np.abs(rate - matching) * (_ACCURACY * np.abs(mu * rate - size) + 1e-15 * size)
    sizes = integrate(lambda s, i: viscosity.mu(s, i) * s - size[i], matching, rate, tolerance)
    return np.maximum(sizes, 0) + tolerance


def round_off_energy(equations: Equations, state: State) -> float:
    """The energy of round-off in the unknowns, once the equations are linearised with the law."""
    scaled = _ROUND_OFF * state.unknowns / equations.system.scale
    return float(total(equations.comm, scaled @ scaled))
