"""One step serves both methods: solve for a correction d with a tangent C, and add α d.

    ∫ C e(d) : e(v) - δp div v = ℓ(v) - ∫ μ e(u) : e(v) + ∫ p div v,      div(u + d) = 0.

Kačanov's tangent is C = μ. The accelerated one is the stress–velocity linearisation of Rudi, Shih
and Stadler, which lies between Kačanov's and Newton's.
"""

from mpi4py import MPI

import numpy as np

from ..laws.viscosity import SLOWEST, Viscosity
from ..linear.failure import LinearFailure
from ..linear.solver import Solved
from ..problems.equations import Equations
from ..problems.tangent import Tangent
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import total
from .bound import Prediction, duality_gap, round_off_energy
from .forcing import Forcing
from .line_search import best_length
from .state import State

_TOO_SHORT = 1e-3  # an accelerated step that must be cut to this has failed
_FLATTEST = 1e-10  # keeps the tangent definite where the stress has stopped rising


def kacanov_step(
    equations: Equations, viscosity: Viscosity, state: State, forcing: Forcing
) -> tuple[State, Prediction]:
    """The paper's step: C = μ and α = 1."""
    tangent = equations.linearise(state.mu)
    return _step(equations, viscosity, state, tangent, forcing, search=False)[:2]


def accelerated_step(
    equations: Equations, viscosity: Viscosity, state: State, stress: Array, forcing: Forcing
) -> tuple[State, Prediction] | None:
    """C g = μ g + (μ′/μ) [τ̂ (e : g) + e (τ̂ : g)], with τ̂ the predicted stress cut to μ|e|.

    Returns None if the step does not lower the energy.
    """
    rate = np.maximum(state.rate, SLOWEST)
    cut = state.mu / np.maximum(lengths(stress), state.mu * rate)
    a = ((np.maximum(state.slope, _FLATTEST) - 1) / 2 * cut)[:, None] * stress
    b = state.strain / rate[:, None]
    try:
        tangent = equations.linearise(state.mu, a, b)
        del a, b
        after, prediction, length = _step(
            equations, viscosity, state, tangent, forcing, search=True
        )
    except LinearFailure:
        return None
    return (after, prediction) if length > _TOO_SHORT else None


def _step(
    equations: Equations,
    viscosity: Viscosity,
    state: State,
    tangent: Tangent,
    forcing: Forcing,
    search: bool,
) -> tuple[State, Prediction, float]:
    mu, n = state.mu[:, None], equations.subspace.size
    residual = equations.residual(state.unknowns, state.velocity, mu * state.strain)

    def take(solved: Solved) -> tuple[State, Prediction, float]:
        change = equations.velocity(solved.x, given=False)
        strain = equations.forms.strain(change)
        added = tangent(strain)
        pushing = residual[:n] - equations.system.push(solved.x[n:])
        shares = [pushing @ solved.x[:n], equations.weights @ dots(added, strain)]
        descent, work, drag = total(equations.comm, [*shares, change @ equations.drag(change)])
        length = best_length(equations, viscosity, state, strain, descent, drag) if search else 1.0
        unknowns = state.unknowns + np.concatenate([length * solved.x[:n], solved.x[n:]])
        after = State.of(equations, viscosity, equations.centred(unknowns))

        # The stress μ e(u) + C e(d) balances the load, so it gives the bound.
        stress = mu * state.strain + added
        gap = duality_gap(equations, viscosity, after, stress, state.velocity + change)
        # With v = d, the equation also shows what the matrix has lost to round-off, such as the
        # friction under a stiff plug.
        missed = (descent - work - drag) / np.sqrt(work + drag) if work + drag > 0 else 0.0
        # The error is measured with C, but counts with the Hessian, which is below Kačanov's C.
        slope = 1 if search else total(equations.comm, after.slope.min(initial=1), MPI.MIN)
        imbalance = max(solved.error_energy, missed * missed) / max(slope, _FLATTEST)
        noise = round_off_energy(equations, after)
        return after, Prediction(stress, gap, imbalance, solved.iterations, noise), length

    noise = round_off_energy(equations, state)
    solved = equations.solver.solve(residual, forcing.rtol, noise, forcing.error_allowed)
    outcome = take(solved)
    if further := forcing.further(outcome[1]):
        outcome = take(equations.solver.improve(solved, residual, further, noise))
    return outcome
