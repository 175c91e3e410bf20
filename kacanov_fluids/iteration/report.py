"""What each step tells its user."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields

import numpy as np
from dolfinx import fem

from ..laws.viscosity import Viscosity
from ..problems.equations import Equations
from ..problems.materials import Materials
from ..problems.weak_form import WeakForm
from ..runtime.arrays import Array
from ..runtime.collective import total
from ..sampling.nodes import with_values
from . import factors
from .bound import Prediction
from .state import State, dissipation


@dataclass(frozen=True)
class Row:
    """A step's line in the history. `energy` is E(u) - ∫ p div u, and `dissipation` ∫ μ|e|².

    `relative_error_bound` is √(energy_error_bound / dissipation), which `tol` bounds, or 0 for a
    fluid that is at rest up to round-off.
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


COLUMNS = [column.name for column in fields(Row)]


@dataclass(frozen=True)
class Step(Row):
    """A row with the iterate itself, which later steps leave alone.

    `energy_error`, `q_E` and the first theorem's `q_n` need a reference, and are NaN without it.
    """

    velocity: fem.Function
    pressure: fem.Function | None
    linear_solver: str
    q_W: float
    energy_error: float
    q_E: float
    q_n: float
    _weak_form: Callable[[], WeakForm] = field(repr=False, compare=False)

    @property
    def forms(self) -> WeakForm:
        """The problem in UFL, in terms of this `velocity` and `pressure`. All ranks must ask."""
        return self._weak_form()


@dataclass(frozen=True)
class Reference:
    """A solution to measure the error against."""

    velocity: Array
    energy: float
    min_shear_rate: float | None


def report(
    equations: Equations,
    materials: Materials,
    viscosity: Viscosity,
    state: State,
    prediction: Prediction,
    history: list[Row],
    earlier: int,
    q_W: float,
    reference: Reference | None,
    began: float,
) -> Step:
    """Measure the step that led to this state, and add its row to the `history`.

    The first `earlier` rows are from coarser meshes.
    """
    comm, forms, weights = equations.comm, equations.forms, equations.weights
    linear = equations.linear_energy(state.unknowns, state.velocity)
    energy = total(comm, weights @ viscosity.phi(state.rate) + linear) + equations.constant_energy
    power = dissipation(equations, state)
    relative = (prediction.bound / power) ** 0.5 if power > 0 else np.inf
    at_rest = max(prediction.bound, power) <= prediction.noise < np.inf
    energies = [row.energy for row in history[earlier:][-2:]] + [energy]
    q_A = factors.computable(comm, state)
    errors, q_n = [np.nan, np.nan], np.nan
    if reference:
        errors += [each - reference.energy for each in energies]
        q_n = factors.pointwise(comm, viscosity, state, equations.strain_rate(reference.velocity))
    row = Row(
        n=len(history) + 1,
        energy=energy,
        energy_error_bound=prediction.bound,
        q_A=q_A,
        q_S=factors.sharp(q_A),
        q_H=factors.heuristic(energies),
        linear_iterations=prediction.linear_iterations,
        seconds=comm.bcast(time.perf_counter() - began),
        dissipation=power,
        relative_error_bound=0.0 if at_rest else relative,
    )
    history.append(row)
    velocity = with_values(forms.velocity, state.velocity)
    pressure = equations.pressure(state.unknowns)
    return Step(
        **vars(row),
        velocity=velocity,
        pressure=pressure,
        linear_solver=equations.solver.name,
        q_W=q_W,
        energy_error=errors[-1],
        q_E=factors.ratio(errors[-1], errors[-2]),
        q_n=q_n,
        _weak_form=equations.weak_form(materials, viscosity, state.unknowns, velocity, pressure),
    )
