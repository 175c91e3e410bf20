"""One step serves both methods: solve for a correction d with a tangent C, and add α d.

    ∫ C e(d) : e(v) - δp div v = ℓ(v) - ∫ μ e(u) : e(v) + ∫ p div v,      div(u + d) = 0.

Kačanov's tangent is C = μ. The accelerated one is the stress–velocity linearisation of Rudi, Shih
and Stadler, which lies between Kačanov's and Newton's.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from mpi4py import MPI

import numpy as np

from ..laws.viscosity import SLOWEST, Viscosity
from ..linear.solver import LinearSolver, Solved
from ..linear.system import LinearFailure
from ..problems.coarse import coarse_level
from ..problems.equations import Equations
from ..runtime.collective import Array, dots, lengths, total
from .line_search import best_length
from .state import Prediction, State

_TOO_SHORT = 1e-3  # an accelerated step that must be cut to this has failed
_FLATTEST = 1e-10  # keeps the tangent definite where the stress has stopped rising


@dataclass
class Linearisation:
    """The linear problems of one solve. The solver is set up once, at the first of them."""

    equations: Equations
    linear_solver: str
    petsc_options: dict[str, object]

    @cached_property
    def solver(self) -> LinearSolver:
        equations, dim = self.equations, self.equations.forms.mesh.topology.dim
        return LinearSolver(
            equations.system,
            self.linear_solver,
            dim,
            lambda: coarse_level(equations),
            self.petsc_options,
        )

    def set_tangent(self, mu: Array, a: Array | float = 0, b: Array | float = 0) -> None:
        """C g = μ g + a (b : g) + b (a : g)."""
        self.equations.linearise(mu, a, b)
        self.solver.preconditioner.update()

    def correct(self, residual: Array, rtol: float) -> tuple[Solved, Array, Array]:
        """The correction of the unknowns, then d and e(d)."""
        solved = self.solver.solve(residual, rtol)
        change = self.equations.velocity(solved.x, given=False)
        return solved, change, self.equations.forms.strain(change)


def kacanov_step(
    linear: Linearisation, viscosity: Viscosity, state: State, rtol: float
) -> tuple[State, Prediction]:
    """The paper's step: C = μ and α = 1."""
    zero = np.zeros((1, state.strain.shape[1]))
    after, prediction, _ = _step(linear, viscosity, state, zero, zero, rtol, search=False)
    # The imbalance is measured with C, but counts with the Hessian, which may be this much less.
    flattest = total(linear.equations.comm, after.slope.min(initial=1), MPI.MIN)
    return after, replace(prediction, imbalance=prediction.imbalance / max(flattest, _FLATTEST))


def accelerated_step(
    linear: Linearisation, viscosity: Viscosity, state: State, stress: Array, rtol: float
) -> tuple[State, Prediction] | None:
    """C g = μ g + (μ′/μ) [τ̂ (e : g) + e (τ̂ : g)], with τ̂ the predicted stress cut to μ|e|.

    Returns None if the step does not lower the energy.
    """
    rate = np.maximum(state.rate, SLOWEST)
    cut = state.mu / np.maximum(lengths(stress), state.mu * rate)
    a = ((np.maximum(state.slope, _FLATTEST) - 1) / 2 * cut)[:, None] * stress
    try:
        after, prediction, length = _step(
            linear, viscosity, state, a, state.strain / rate[:, None], rtol, search=True
        )
    except LinearFailure:
        return None
    return (after, prediction) if length > _TOO_SHORT else None


def _step(
    linear: Linearisation,
    viscosity: Viscosity,
    state: State,
    a: Array,
    b: Array,
    rtol: float,
    search: bool,
) -> tuple[State, Prediction, float]:
    equations, mu, n = linear.equations, state.mu[:, None], linear.equations.subspace.size
    linear.set_tangent(state.mu, a, b)
    residual = equations.residual(state.unknowns, state.velocity, mu * state.strain)
    solved, change, strain = linear.correct(residual, rtol)

    stress = mu * (state.strain + strain)
    stress += a * dots(b, strain)[:, None] + b * dots(a, strain)[:, None]
    prediction = Prediction(stress, state.velocity + change, solved.error_energy, solved.iterations)

    length = 1.0
    if search:
        pushing = residual[:n] - equations.system.push(solved.x[n:])
        descent, drag = total(
            equations.comm, [pushing @ solved.x[:n], change @ equations.drag(change)]
        )
        length = best_length(equations, viscosity, state, strain, descent, drag)
    unknowns = state.unknowns + np.concatenate([length * solved.x[:n], solved.x[n:]])
    after = State.of(
        equations, viscosity, equations.centred(unknowns), state.strain + length * strain
    )
    return after, prediction, length
