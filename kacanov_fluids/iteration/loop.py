"""The loop. It never asks which problem or which law it has."""

import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from ..linear.matrices import petsc_comm
from ..problems.equations import Equations
from ..problems.problem import Problem
from ..runtime.collective import Array, lengths, total
from . import factors
from .bound import Prediction, round_off_energy
from .report import COLUMNS, Row, Step
from .start import NewtonianStart
from .state import State
from .step import LOOSE, TIGHT, Linearisation, accelerated_step, kacanov_step

_SCALE = 1e-6  # the accuracy of a Newtonian flow that sets the cut-off, or is nearly the answer


@dataclass(frozen=True)
class Start:
    """Where the loop starts: a guess, or a run that was broken off. Arrays are local."""

    velocity: Array
    pressure: Array | None = None
    multipliers: tuple[float, ...] = ()
    stress: Array | None = None  # the predicted one
    min_shear_rate: float | None = None
    history: list[Row] = field(default_factory=list)


@dataclass(frozen=True)
class Reference:
    """A solution to measure the error against."""

    velocity: Array
    energy: float
    min_shear_rate: float | None


class Loop:
    """`advance()` takes a step, on all ranks together."""

    def __init__(
        self,
        problem: Problem,
        method: str,
        linear_solver: str,
        petsc_options: dict[str, Any],
        start: Start | None = None,
        reference: Reference | None = None,
    ) -> None:
        self._clock = time.perf_counter()
        PETSc.garbage_cleanup(petsc_comm(problem.mesh.comm))  # what earlier solves have left
        self.equations = equations = Equations(problem)
        self.method, self._start, self._reference = method, start, reference
        self._linear = Linearisation(equations, linear_solver, petsc_options)
        self.history = list(start.history) if start else []
        self._energies = [row.energy for row in self.history]
        self.prediction: Prediction | None = None
        known = [given.min_shear_rate for given in (start, reference) if given]
        self._cut_off = next(filter(None, known), None)
        self._set_law(self._cut_off or 1.0)  # a stand-in until the flow has shown its scale
        unknowns = np.zeros(equations.system.size)
        if start:
            unknowns = equations.unknowns(start.velocity, start.pressure, start.multipliers)
        self.state = State.of(equations, self.viscosity, unknowns)
        if start and start.stress is not None:
            self.prediction = Prediction(start.stress)

    @property
    def linear_solver(self) -> str:
        """The linear solver in use, which "auto" may change."""
        solver = vars(self._linear).get("solver")
        return solver.preconditioner.name if solver else "none"

    def advance(self) -> Step:
        """Take a step and report it."""
        clock, self._clock = self._clock or time.perf_counter(), 0.0
        state, prediction = (
            self._first() if self.prediction is None else self._next(self.prediction)
        )
        self.law._confirm(self.equations.forms.points, state.rate, state.mu, state.slope)
        self.state, self.prediction = state, prediction
        step = self._report(prediction, clock)
        self.history.append(Row(*(getattr(step, column) for column in COLUMNS)))
        return step

    def functions(self) -> tuple[fem.Function, fem.Function | None]:
        """The iterate, as Functions of its own."""
        forms = self.equations.forms
        velocity = _copy(forms.velocity, self.state.velocity)
        if forms.pressure_space is None:
            return velocity, None
        return velocity, _copy(forms.pressure, self.equations.pressure(self.state.unknowns))

    def _first(self) -> tuple[State, Prediction]:
        """A step after which the iterate is admissible, whatever it was before."""
        start, equations = self._start, self.equations
        open_cut_off = equations.problem.law._needs_cut_off and not self._cut_off
        from_rest = self.method == "accelerated" and start is None
        if open_cut_off or from_rest:
            newtonian = NewtonianStart(self._linear, _SCALE if open_cut_off else LOOSE.rtol)
            if open_cut_off:
                self._set_law(newtonian.cut_off(equations.problem.law))
            if from_rest:
                first = newtonian.first_state(self.viscosity)
                if not open_cut_off and LOOSE.further(first[1]) and self.linear_solver != "direct":
                    first = NewtonianStart(self._linear, _SCALE).first_state(self.viscosity)
                return first
        # μ comes from the guess as it was given, not from the one with the boundary values put in.
        guess = start.velocity if start else np.zeros_like(self.state.velocity)
        mu = self.viscosity.mu(lengths(equations.forms.strain(guess)))
        accuracy = TIGHT if self.method == "kacanov" else LOOSE
        return kacanov_step(self._linear, self.viscosity, replace(self.state, mu=mu), accuracy)

    def _next(self, prediction: Prediction) -> tuple[State, Prediction]:
        now = self._linear, self.viscosity, self.state
        if self.method == "kacanov":
            return kacanov_step(*now, TIGHT)
        return accelerated_step(*now, prediction.stress) or kacanov_step(*now, LOOSE)

    def _set_law(self, min_shear_rate: float) -> None:
        law, points = self.equations.problem.law, self.equations.forms.points
        self.law = law._with_cut_off(min_shear_rate)
        self.viscosity = self.law._checked_at(points)
        self._q_W = factors.worst_case(points.comm, *self.law._stiffness_range(points))

    def _report(self, prediction: Prediction, clock: float) -> Step:
        equations, viscosity, state, comm = (
            self.equations,
            self.viscosity,
            self.state,
            self.equations.comm,
        )
        stored = equations.weights @ viscosity.phi(state.rate)
        shares = [
            stored + equations.linear_energy(state.unknowns, state.velocity),
            equations.weights @ (state.mu * state.rate**2),
        ]
        energy, dissipation = map(float, total(comm, shares))
        bound = prediction.bound
        at_rest = max(bound, dissipation) <= round_off_energy(equations, state) < np.inf
        relative = 0.0 if at_rest else (bound / dissipation) ** 0.5 if dissipation > 0 else np.inf
        self._energies.append(energy)
        q_A = factors.computable(comm, state)

        errors, q_n = [np.nan, np.nan], np.nan
        if reference := self._reference:
            errors += [earlier - reference.energy for earlier in self._energies[-2:]]
            q_n = factors.pointwise(
                comm, viscosity, state, equations.forms.strain(reference.velocity)
            )
        velocity, pressure = self.functions()
        return Step(
            n=len(self._energies),
            energy=energy,
            energy_error_bound=bound,
            q_A=q_A,
            q_S=factors.sharp(q_A),
            q_H=factors.heuristic(self._energies),
            linear_iterations=prediction.linear_iterations,
            seconds=comm.bcast(time.perf_counter() - clock),
            dissipation=dissipation,
            relative_error_bound=relative,
            velocity=velocity,
            pressure=pressure,
            linear_solver=self.linear_solver,
            q_W=self._q_W,
            energy_error=errors[-1],
            q_E=factors.ratio(errors[-1], errors[-2]),
            q_n=q_n,
        )


def _copy(template: fem.Function, values: Array) -> fem.Function:
    function = template.copy()
    function.name, function.x.array[:] = template.name, values
    return function
