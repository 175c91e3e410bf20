"""One step of the iteration: solve a linear Stokes problem for a correction (d, δp), and add it.

    ∫ C e(d) : e(v) - δp div v = ℓ(v) - ∫ μ e(uⁿ) : e(v) + ∫ pⁿ div v,      div(uⁿ + d) = 0,
    uⁿ⁺¹ = uⁿ + α d,      pⁿ⁺¹ = pⁿ + δp.

Here μ = μ(|e(uⁿ)|²). On divergence-free v the right-hand side is -E′(uⁿ) v, by (7) of Heid and
Süli's preprint. The two methods differ only in the tangent C and in the step length α.

μ′ is dμ/dt at t = |e|². The flow index is ξ′/μ = 1 + 2tμ′/μ, where ξ(s) = μ(s²) s.
"""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from ..laws.viscosity import SLOWEST, Viscosity
from ..linear.failure import LinearFailure
from ..linear.solver import LinearSolution
from ..problems.equations import Equations
from ..problems.tangent import Tangent
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import total
from .bound import Prediction, duality_gap, round_off_energy
from .inexact import LinearTolerance
from .line_search import best_length
from .state import State

_TOO_SHORT = 1e-3  # an accelerated step whose α is no larger has failed
_LEAST_FLOW_INDEX = 1e-10  # keeps the tangent definite where the stress has stopped rising


def kacanov_step(
    equations: Equations, viscosity: Viscosity, state: State, tolerance: LinearTolerance
) -> tuple[State, Prediction]:
    """The paper's step (8), which is Picard's: C = μ and α = 1.

    Then uⁿ⁺¹ solves A[uⁿ](uⁿ⁺¹) = ℓ, as in (11), and the energy falls, by (27).
    """
    tangent = equations.linearise(state.mu)
    outcome = _Step(equations, viscosity, state, tangent, line_search=False).take(tolerance)
    return outcome.state, outcome.prediction


def accelerated_step(
    equations: Equations,
    viscosity: Viscosity,
    state: State,
    stress: Array,
    tolerance: LinearTolerance,
) -> tuple[State, Prediction] | None:
    """A step with the stress–velocity tangent of Rudi, Shih and Stadler, and a line search.

        C g = μ g + (μ′/μ) [τ̂ (e : g) + e (τ̂ : g)].

    τ̂ is the `stress` that the last step predicted, (points, tensor_size), shortened to at most
    μ|e| so that C is positive definite. τ̂ = 0 gives Picard's tangent, and τ̂ = μ e the Jacobian
    of Newton's method. Returns None if the linear solve fails, or if the energy does not fall.
    """
    try:
        tangent = equations.linearise(state.mu, *_rank_two_term(state, stress))
        outcome = _Step(equations, viscosity, state, tangent, line_search=True).take(tolerance)
    except LinearFailure:
        return None
    return (outcome.state, outcome.prediction) if outcome.length > _TOO_SHORT else None


def adjoint_tangent(equations: Equations, state: State) -> Tangent:
    """Linearise the equations with the transpose of Newton's matrix, the energy's Hessian."""
    return equations.linearise(state.mu, *_rank_two_term(state, state.stress), transposed=True)


def _rank_two_term(state: State, stress: Array) -> tuple[Array, Array]:
    """The vectors a = (μ′/μ) |e| τ̂ and b = e/|e| of C g = μ g + a (b : g) + b (a : g)."""
    rate = np.maximum(state.rate, SLOWEST)
    shortening = state.mu / np.maximum(lengths(stress), state.mu * rate)  # τ̂/|e| = shortening × τ
    thinning = (np.maximum(state.flow_index, _LEAST_FLOW_INDEX) - 1) / 2  # |e|² μ′/μ
    return (thinning * shortening)[:, None] * stress, state.strain_rate / rate[:, None]


class _Outcome(NamedTuple):
    state: State  # uⁿ⁺¹
    prediction: Prediction
    length: float  # α


class _Step:
    """The step from `state`, once the `equations` have been linearised with this `tangent`."""

    def __init__(
        self,
        equations: Equations,
        viscosity: Viscosity,
        state: State,
        tangent: Tangent,
        line_search: bool,
    ) -> None:
        self._equations, self._viscosity, self._state = equations, viscosity, state
        self._tangent, self._line_search = tangent, line_search
        self._residual = equations.residual(state.unknowns, state.stress)

    def take(self, tolerance: LinearTolerance) -> _Outcome:
        """Solve for the correction, and once more if the solver's error would blur the bound."""
        solver, noise = self._equations.solver, round_off_energy(self._equations, self._state)
        solved = solver.solve(self._residual, tolerance.rtol, noise, tolerance.error_allowed)
        outcome = self._outcome(solved)
        if rtol := tolerance.further(outcome.prediction):
            outcome = self._outcome(solver.improve(solved, self._residual, rtol, noise))
        return outcome

    def _outcome(self, solved: LinearSolution) -> _Outcome:
        """Add the correction, and predict the stress τ = μ e(uⁿ) + C e(d) that gives the bound."""
        equations, viscosity, state = self._equations, self._viscosity, self._state
        d, dp = np.split(solved.x, [equations.subspace.size])
        e_d = equations.strain_rate(equations.velocity(solved.x, given=False), given=False)
        forces = self._residual[: len(d)] - equations.system.gradient_times(dp)
        forces -= equations.system.convection_times(d)  # an inertial force's change is a load
        resisted = total(equations.comm, equations.resisted_power(solved.x))  # Σ R Q(d)²
        descent = total(equations.comm, forces @ d) + resisted  # -E′(uⁿ) d

        length = 1.0
        if self._line_search:
            length = best_length(equations, viscosity, state, e_d, descent, resisted)
        unknowns = equations.centred(state.unknowns + equations.scaled(solved.x, length))
        after = State.of(equations, viscosity, unknowns)

        stress = self._tangent(e_d)
        work = total(equations.comm, equations.weights @ dots(stress, e_d)) + resisted
        stress += state.stress
        del e_d  # the memory peaks in the gap
        prediction = Prediction(
            stress=stress,
            gap=duality_gap(equations, viscosity, after, stress) + (1 - length) ** 2 * resisted / 2,
            imbalance=self._imbalance(solved, descent, work, after),
            linear_iterations=solved.iterations,
            noise=round_off_energy(equations, after),
        )
        return _Outcome(after, prediction, length)

    def _imbalance(
        self, solved: LinearSolution, descent: float, work: float, after: State
    ) -> float:
        """ρ²: the squared norm, dual to the Hessian's, of the residual that the solve has left.

        Tested with v = d, the step's equation says that `descent` equals `work` = ∫ C e(d) : e(d).
        Their difference over √`work` is a lower bound on ρ that does not use the matrix. So it
        shows what the matrix has lost to round-off, such as the friction under a stiff plug.
        """
        along_d = (descent - work) / np.sqrt(work) if work > 0 else 0.0
        squared = max(solved.error_energy, along_d * along_d)  # in the norm dual to C's
        if self._line_search:  # this tangent stands in for the Hessian
            return squared
        # Picard's tangent exceeds the Hessian, by a factor of at most 1 / min ξ′/μ.
        least = total(self._equations.comm, after.flow_index.min(initial=1), MPI.MIN)
        return float(squared / max(least, _LEAST_FLOW_INDEX))
