"""A law at a set of points, as functions of the strain rate's norm s = |e| there.

ξ(s) = μ(s²) s is the norm of the stress. Its derivative ξ′ is the *stiffness*, or differential
viscosity. The *flow index* is ξ′/μ = d ln ξ / d ln s, the local power-law index. It is 1 for a
Newtonian fluid and r - 1 for a power law, and (A2) and (A3) say that it lies in (0, 1].
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import batched
from typing import Any

import numpy as np

from ..runtime.arrays import TINY, Array, sum_by
from .integrate import integrate
from .symbolic import Expr, derivative, evaluate, switches

type Which = Array | slice

ALL = slice(None)
# The range of rates. Rest is evaluated at the first, where formulas such as tanh(s)/s still have a
# value. A rate beyond the second counts as infinite.
SLOWEST, FASTEST = 1e-60, 1e60

_TOLERANCE = 1e-13  # relative, of φ by quadrature and of the inverse of ξ: a little above round-off
_HIGH_ORDER = (24, 30)  # the points of two rules, for an integral over many decades of the rate
_MOST_NEWTON_STEPS = 200  # bisection alone would narrow the bracket to that in 52
_SAMPLES = 9  # the rates in an interval at which the least ξ′ is sought
_MANY_POINTS = 10_000  # from so many on, these rates are evaluated in turn, to save memory


@dataclass(frozen=True)
class Viscosity:
    """A law at some points. Its methods take and give arrays of shape (points,).

    Where a method takes `at`, its arrays are for these of the points, which may repeat. `mu` also
    takes several rows of rates at once.

    Attributes:
        t: The UFL variable t = s² of the formulas.
        mu_formula: μ(t).
        phi_formula: φ(t), or None if it has no closed form.
        values: For each other symbol in the formulas, a number or its values at the points.
        dips: The values of t at which ξ′ has a local minimum, as formulas.
    """

    t: Expr
    mu_formula: Expr
    phi_formula: Expr | None
    values: dict[Expr, Any]
    dips: tuple[Expr, ...] = ()

    @property
    def uniform(self) -> bool:
        """Whether the law is the same at all points."""
        return not any(np.ndim(value) for value in self.values.values())

    def at_points(self, points: Array | int) -> "Viscosity":
        """The law at some of the points. That of one point is a uniform one."""
        values = {name: v[points] if np.ndim(v) else v for name, v in self.values.items()}
        return replace(self, values=values)

    @cached_property
    def _mu_prime_formula(self) -> Expr:
        return derivative(self.mu_formula, self.t)

    def _evaluate(self, formulas: list[Expr], t: Array, at: Which) -> list[Array]:
        known = {name: v[at] if np.ndim(v) else v for name, v in self.values.items()}
        results = evaluate(formulas, known | {self.t: t})
        return [np.broadcast_to(result, np.shape(t)) for result in results]

    def mu(self, s: Array, at: Which = ALL) -> Array:
        """μ(s²)."""
        return self._evaluate([self.mu_formula], np.maximum(s, SLOWEST) ** 2, at)[0]

    def mu_prime(self, t: Array) -> Array:
        """μ′(t)."""
        return self._evaluate([self._mu_prime_formula], np.maximum(t, SLOWEST**2), ALL)[0]

    def mu_and_flow_index(self, s: Array, at: Which = ALL) -> tuple[Array, Array]:
        """μ(s²), and the flow index ξ′/μ = 1 + 2 t μ′/μ."""
        t = np.maximum(s, SLOWEST) ** 2
        mu, mu_prime = self._evaluate([self.mu_formula, self._mu_prime_formula], t, at)
        with np.errstate(all="ignore"):  # the caller checks for a law that is no number here
            return mu, 1 + 2 * t * mu_prime / mu

    def phi(self, s: Array) -> Array:
        """φ(s²), which is the integral of ξ from 0 to s."""
        if self.phi_formula is not None:
            return self._evaluate([self.phi_formula], s**2, ALL)[0]
        # This limits the error of the coarser rule. The finer one's, which counts, is far less.
        tolerance = _TOLERANCE * self.mu(s) * s**2
        if not self.uniform:
            return self._phi_from_rest(s, tolerance)
        # One law for all points: sorted, each integral adds a short piece to the one before.
        order = np.argsort(s)
        starts = np.concatenate([[0], s[order]])[:-1]
        pieces = integrate(lambda z, _: self.mu(z) * z, starts, s[order], tolerance[order])
        phi = np.empty_like(pieces)
        phi[order] = np.cumsum(pieces)
        return phi

    def _phi_from_rest(self, s: Array, tolerance: Array) -> Array:
        """φ by quadrature from 0 to s at each point, in pieces between the kinks of μ.

        The variable is the rate's eighth root w. In it, any power of the rate is so flat at rest
        that one rule of a high order mostly reaches round-off.
        """
        kinks = self._evaluate(switches(self.mu_formula, self.t), s**2, ALL)
        edges = np.sort([0 * s, *(np.fmin(np.abs(t), s**2) for t in kinks), s**2], axis=0)
        edges **= 1 / 16
        is_piece = edges[1:] != edges[:-1]
        point = np.nonzero(is_piece)[1]

        def integrand(w: Array, piece: Array) -> Array:
            w_7 = (w_3 := w * w * w) * w_3 * w
            return self.mu(rate := w_7 * w, point[piece]) * rate * (8 * w_7)

        starts, ends = edges[:-1][is_piece], edges[1:][is_piece]
        pieces = integrate(integrand, starts, ends, tolerance[point], _HIGH_ORDER)
        return sum_by(point, pieces, len(s))

    def rate_at(self, stress: Array, guess: Array) -> Array:
        """ξ⁻¹(stress), by Newton's method in logarithms from `guess`, safeguarded by bisection.

        The rate is infinite where the law cannot carry so large a stress.
        """
        rates = np.zeros_like(stress)
        which = np.flatnonzero(stress > 0)
        log_rate = np.log(np.clip(guess[which], SLOWEST, FASTEST))
        low, high = (np.full(len(which), np.log(end)) for end in (SLOWEST**2, FASTEST))
        for _ in range(_MOST_NEWTON_STEPS):
            rate = np.exp(log_rate)
            mu, flow_index = self.mu_and_flow_index(rate, which)
            with np.errstate(divide="ignore"):  # a formula that overflows is refused after the step
                excess = np.log(mu * rate / stress[which])
            # The flow index is at most 1, so the root is at least `excess` away.
            low = np.where(excess < 0, np.maximum(low, log_rate - excess), low)
            high = np.where(excess > 0, np.minimum(high, log_rate - excess), high)
            newton = log_rate - excess / np.maximum(flow_index, TINY)
            log_rate = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
            log_rate = np.minimum(log_rate, np.log(FASTEST))
            rates[which] = np.exp(log_rate)
            going = (np.abs(excess) > _TOLERANCE) & (high - low > _TOLERANCE)
            if not going.any():
                break
            which, log_rate, low, high = which[going], log_rate[going], low[going], high[going]
        return np.where(rates > FASTEST / 2, np.inf, rates)

    def least_stiffness(self, slow: Array, fast: Array) -> Array:
        """The infimum of ξ′ over the rates from `slow` to `fast`, at each point.

        For a built-in law it is at one of the ends or at a dip. Some rates in between are tried as
        well, for a user's own law, whose dips are unknown.
        """
        slow, fast = np.maximum(slow, SLOWEST), np.maximum(fast, SLOWEST)
        between = [slow * (fast / slow) ** share for share in np.linspace(0, 1, _SAMPLES)]
        dips = [np.sqrt(np.fmax(t, 0)) for t in self._evaluate(list(self.dips), slow, ALL)]
        rates, least = between + dips, np.full(len(slow), np.inf)
        # For few points the time goes into walking the formula, so that is done only once.
        for batch in batched(rates, len(rates) if len(slow) < _MANY_POINTS else 1):
            mu, flow_index = self.mu_and_flow_index(np.clip(batch, slow, fast))
            least = np.minimum(least, (mu * flow_index).min(axis=0))
        return least
