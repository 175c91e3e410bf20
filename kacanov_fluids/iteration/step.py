"""One step serves both methods: solve for a correction d with a tangent C, and add α d.

    ∫ C e(d) : e(v) - δp div v = ℓ(v) - ∫ μ e(u) : e(v) + ∫ p div v,      div(u + d) = 0.

Kačanov's tangent is C = μ. The accelerated one is the stress–velocity linearisation of Rudi, Shih
and Stadler, which lies between Kačanov's and Newton's.
"""

import functools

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
from .forcing import Forcing
from .line_search import best_length
from .state import State

_TOO_SHORT = 1e-3  # an accelerated step that must be cut to this has failed
_FLATTEST = 1e-10  # keeps the tangent definite where the stress has stopped rising

type _Outcome = tuple[State, Prediction, float]  # and the length α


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
    a = ((np.maximum(state.flow_index, _FLATTEST) - 1) / 2 * cut)[:, None] * stress
    b = state.strain_rate / rate[:, None]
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
) -> _Outcome:
    """Solve for the correction, and solve on if its error would blur the bound."""
    residual = equations.residual(state.unknowns, state.mu[:, None] * state.strain_rate)
    noise = round_off_energy(equations, state)
    solved = equations.solver.solve(residual, forcing.rtol, noise, forcing.error_allowed)
    apply = functools.partial(_apply, equations, viscosity, state, tangent, residual, search)
    outcome = apply(solved)
    if further := forcing.further(outcome[1]):
        outcome = apply(equations.solver.improve(solved, residual, further, noise))
    return outcome


def _apply(
    equations: Equations,
    viscosity: Viscosity,
    state: State,
    tangent: Tangent,
    residual: Array,
    search: bool,
    solved: LinearSolution,
) -> _Outcome:
    """Move along the correction (d, δp), and bound the error that is left."""
    comm, n = equations.comm, equations.subspace.size
    d, dp = solved.x[:n], solved.x[n:]
    strain_rate = equations.strain_rate(
        equations.velocity(solved.x, given=False), given=False
    )  # e(d)
    added = tangent(strain_rate)  # C e(d)
    descent = total(comm, (residual[:n] - equations.system.gradient_times(dp)) @ d)  # -E′(u) d
    length = best_length(equations, viscosity, state, strain_rate, descent) if search else 1.0
    unknowns = equations.centred(state.unknowns + np.concatenate([length * d, dp]))
    after = State.of(equations, viscosity, unknowns)

    # The stress μ e(u) + C e(d) balances the load, so it gives the bound.
    stress = state.mu[:, None] * state.strain_rate + added
    gap = duality_gap(equations, viscosity, after, stress)
    # With v = d the equation says descent = work. It shows what the matrix has lost to round-off,
    # such as the friction under a stiff plug.
    work = total(comm, equations.weights @ dots(added, strain_rate))
    missed = (descent - work) / np.sqrt(work) if work > 0 else 0.0
    # The error is measured with C, but counts with the Hessian, which is below Kačanov's C.
    flow_index = 1 if search else total(comm, after.flow_index.min(initial=1), MPI.MIN)
    imbalance = max(solved.error_energy, missed * missed) / max(flow_index, _FLATTEST)
    noise = round_off_energy(equations, after)
    return after, Prediction(stress, gap, imbalance, solved.iterations, noise), length
