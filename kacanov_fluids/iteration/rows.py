"""What each step tells its user."""

from collections.abc import Callable
from dataclasses import dataclass, field

from dolfinx import fem

from ..problems.weak_form import WeakForm
from ..runtime.arrays import Array


@dataclass(frozen=True)
class Row:
    """A step's row in `Solution.history`. A contraction factor is NaN until it is defined.

    Attributes:
        n: The number of the step, from 1.
        energy: E(u) - ∫ p div u. After an exact linear solve that is the energy E(u).
        energy_error_bound: An upper bound on the iteration's error in `energy`.
        q_A: The paper's computable bound on the contraction of a Kačanov step, 1 - c/4. Here c is
            the least flow index ξ′/μ of this iterate.
        q_S: The sharp asymptotic bound on the same, (1 - c)².
        q_H: The ratio of the last two changes in the energy, at most 1. It estimates `q_E`.
        linear_iterations: The Krylov iterations of this step.
        seconds: Its wall-clock time. The first step's includes the set-up.
        dissipation: ∫ μ|e|² over the fluid, without the walls' friction.
        relative_error_bound: √(energy_error_bound / dissipation), which `tol` bounds. It is 0 for a
            fluid that is at rest up to round-off.
        coupling_error: With inertia or heat, an estimate of the relative error that the outer
            iteration leaves; else None. It is infinite until all of the density acts.
    """

    n: int
    energy: float
    energy_error_bound: float
    q_A: float
    q_S: float
    q_H: float
    linear_iterations: int
    seconds: float
    dissipation: float
    relative_error_bound: float
    coupling_error: float | None = field(default=None, kw_only=True)


def relative_error(row: Row) -> float:
    """What `tol` holds for: the larger of `relative_error_bound` and `coupling_error`."""
    return max(row.relative_error_bound, row.coupling_error or 0)


@dataclass(frozen=True)
class Step(Row):
    """One step of the iteration, as `iterate` yields it and a `monitor` gets it.

    It has all attributes of a history's `Row`, and the iterate itself, which later steps leave
    alone. `energy_error`, `q_E` and `q_n` need a `reference`, and are NaN without one. Below about
    1e-15 of the energy, `energy_error` is round-off, and so are `q_E` and `q_H`.

    Attributes:
        velocity: The velocity, or the unknown of a scalar problem, as a DOLFINx Function.
        pressure: The pressure, or None for a scalar problem.
        temperature: With heat, that of the last sweep; else None.
        linear_solver: The solver in use: "direct", "multigrid" or "petsc".
        q_W: The paper's worst-case factor 1 - m_μ/(4 M_μ), which bounds every Kačanov step.
        energy_error: `energy` less the reference's.
        q_E: The observed contraction: this step's `energy_error` over the last one's.
        q_n: The factor q(n) of the paper's first contraction theorem. It bounds the next `q_E` of
            Kačanov's method.
    """

    velocity: fem.Function
    pressure: fem.Function | None
    linear_solver: str
    q_W: float
    energy_error: float
    q_E: float
    q_n: float
    temperature: fem.Function | None = field(default=None, kw_only=True)
    _weak_form: Callable[[], WeakForm] = field(repr=False, compare=False)

    @property
    def forms(self) -> WeakForm:
        """The problem in UFL, in terms of this `velocity` and `pressure`. All ranks must ask."""
        return self._weak_form()


@dataclass(frozen=True)
class Reference:
    """A solution to measure errors against: its local nodal velocities, energy and cut-off."""

    velocity: Array
    energy: float
    min_shear_rate: float | None
