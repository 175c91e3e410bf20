"""The loop u⁰, u¹, u², ... It is the same for every problem and every law.

With the method "kacanov" it is the iteration (11) of Heid and Süli's preprint, which converges from
any u⁰ by their Theorem 3.2. The method "accelerated" starts from a Newtonian flow and takes
accelerated steps, and falls back on Kačanov's whenever one fails. From a guess, its first step is
Kačanov's.

The cut-off is `min_shear_rate`, below which a law that blows up at rest keeps a constant viscosity.
If the law leaves it open, the loop takes it from a Newtonian flow, and lowers it while it shapes
the iterate.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from ..linear.failure import LinearFailure
from ..linear.options import Options
from ..problems.equations import Equations
from ..problems.materials import Materials
from ..problems.model import Model
from ..runtime.arrays import lengths
from ..runtime.collective import petsc_comm
from ..runtime.warning import warn
from . import factors
from .adjoint import Adjoints
from .bound import Prediction
from .cut_off import CutOffCheck
from .energy import dissipation, energy
from .giving_up import Supervisor, failed_solve, reason_to_give_up
from .inexact import LOOSE, TIGHT, LinearTolerance, for_cut_off
from .newtonian import NewtonianFlows
from .rows import Reference, Row, Step, relative_error
from .snapshot import Snapshot, Start
from .state import State
from .step import accelerated_step, kacanov_step

METHODS = ("accelerated", "kacanov")

type Monitor = Callable[[Step], object]


class Loop:
    """The iteration on one model. All ranks call its methods together.

    Without a `start` it begins at rest. The `monitor` is called with each step. With a `reference`,
    the steps report their true errors. `accuracy` is what the user asks of the answers, which a
    default cut-off must not spoil.

    Attributes:
        history: A row for each step so far, with those of the `start`.
        may_retreat: Whether an outer iteration that fails goes on in stages, or is lost at once.
    """

    may_retreat = True
    _coupling_error: float | None = None  # which only an outer iteration has

    def __init__(
        self,
        model: Model,
        method: str,
        options: Options,
        start: Start | None = None,
        monitor: Monitor | None = None,
        reference: Reference | None = None,
        accuracy: float | None = None,
    ) -> None:
        began = time.perf_counter()
        PETSc.garbage_cleanup(petsc_comm(model.comm))  # what earlier solves have left
        self._equations = equations = Equations(model, options)
        self._method, self._options, self._start = method, options, start
        self._monitor, self._reference = monitor, reference
        self._tol = 0.0  # at which the caller will stop, or 0 if that is not known

        inherited = [given.min_shear_rate for given in (start, reference) if given]
        cut_off = next(filter(None, inherited), None)
        self._needs_cut_off = model.materials.needs_cut_off and not cut_off
        self._may_lower = model.materials.needs_cut_off and reference is None
        is_refined = bool(start and start.from_coarser_mesh)
        self._cut_off_check = CutOffCheck(equations, self._open_materials(), accuracy, is_refined)
        self._first_cut_off = cut_off
        self._set_law(cut_off)

        self.history: list[Row] = list(start.history) if start else []
        self._inherited_steps = self._attempt_began = len(self.history)
        # The energies of steps on other meshes cannot be compared with ours.
        self._energies = [] if is_refined else [row.energy for row in self.history]
        self._state, self._prediction = self._begin()
        self._set_up_seconds = time.perf_counter() - began  # count as part of the first step

    def until(self, tol: float, supervisor: Supervisor) -> str | None:
        """Take steps until the relative error bound is at most `tol`, or return why it is not.

        Even a finished run that is resumed takes a step, so the bound is this problem's own.
        """
        self._tol = tol
        while not (own := self.own_steps) or relative_error(own[-1]) > tol:
            if own:
                if reason := self._reason_to_give_up(supervisor):
                    return reason
                supervisor.between_steps(self.snapshot)
            try:
                self.advance()
            except LinearFailure as failure:
                return failed_solve(len(self.history) + 1, failure)
        return None

    def _reason_to_give_up(self, supervisor: Supervisor) -> str | None:
        return reason_to_give_up(self.history[self._attempt_began :], self._tol, supervisor)

    def advance(self) -> Step:
        """Take a step, measure it, and add its row to the history."""
        began, equations = time.perf_counter() - self._set_up_seconds, self._equations
        self._set_up_seconds = 0.0
        state, prediction = self._step()
        fluid, law = state.at(equations.fluid), self._materials.fluid
        law.confirm(equations.spaces.points, fluid.rate, fluid.mu, fluid.flow_index)
        self._state, self._prediction = state, prediction

        self._energies.append(energy(equations, self._viscosity, state))
        power, q_A = dissipation(equations, state), factors.q_A(equations.comm, state)
        row = Row(
            n=len(self.history) + 1,
            energy=self._energies[-1],
            energy_error_bound=prediction.bound,
            q_A=q_A,
            q_S=factors.q_S(q_A),
            q_H=factors.q_H(self._energies),
            linear_iterations=prediction.linear_iterations,
            seconds=equations.comm.bcast(time.perf_counter() - began),
            dissipation=power,
            relative_error_bound=prediction.relative_bound(power),
            coupling_error=self._coupling_error,
        )
        self.history.append(row)
        return self._reported(row)

    def _step(self) -> tuple[State, Prediction]:
        """The next iterate. An outer iteration gives the loop new data before and after this."""
        state, prediction = self._next(self._prediction) if self._prediction else self._first()
        return self._settle_cut_off(state, prediction)

    def _tolerance(self) -> LinearTolerance:
        return TIGHT if self._method == "kacanov" else LOOSE.after(self.history, self._tol)

    def _next(self, prediction: Prediction) -> tuple[State, Prediction]:
        """The step from the present iterate, whose own step made this `prediction`."""
        equations, viscosity, state = self._equations, self._viscosity, self._state
        tolerance = self._tolerance()
        if self._method == "kacanov":
            return kacanov_step(equations, viscosity, state, tolerance)
        accelerated = accelerated_step(equations, viscosity, state, prediction.stress, tolerance)
        return accelerated or kacanov_step(equations, viscosity, state, tolerance)

    def _first(self) -> tuple[State, Prediction]:
        """The step from rest or from a guess. Its iterate is admissible, whatever the guess was."""
        equations, start, flows = self._equations, self._start, None
        tolerance = TIGHT if self._method == "kacanov" else LOOSE
        if self._needs_cut_off:
            unknowns = equations.comm.allreduce(equations.system.size)
            flows = NewtonianFlows(equations, for_cut_off(tolerance, unknowns, self._tol))
            self._set_law(flows.cut_off())
        if self._method == "accelerated" and start is None:
            flows = flows or NewtonianFlows(equations, tolerance)
            return flows.first_state(self._viscosity, self._tol)
        # μ comes from the guess as it was given, not from the one with the boundary values put in.
        guess = start.fields["velocity"] if start else np.zeros_like(self._state.velocity)
        state = replace(self._state, mu=self._viscosity.mu(lengths(equations.strain_rate(guess))))
        return kacanov_step(equations, self._viscosity, state, tolerance)

    def _settle_cut_off(self, state: State, prediction: Prediction) -> tuple[State, Prediction]:
        """While a default cut-off shapes the new iterate, lower it and take another step."""
        while self._may_lower and (cut_off := self._materials.cut_off) is not None:
            if not (lower := self._cut_off_check.correction(cut_off, state, prediction)):
                break
            self._set_law(lower)
            self._state = State.of(self._equations, self._viscosity, state.unknowns)
            spent = prediction.linear_iterations
            state, prediction = self._next(prediction)
            prediction = replace(prediction, linear_iterations=spent + prediction.linear_iterations)
        return state, prediction

    def _open_materials(self) -> Materials:
        """The laws, with a default cut-off still open."""
        return self._equations.model.materials

    def _set_law(self, min_shear_rate: float | None) -> None:
        """Evaluate the laws at the points, with this cut-off where they have left it open."""
        equations, points = self._equations, self._equations.spaces.points
        self._materials = materials = self._open_materials().with_cut_off(min_shear_rate)
        self._first_cut_off = self._first_cut_off or min_shear_rate
        materials.fluid.checked_at(points)
        self._viscosity = materials.at(points, equations.friction_points)
        self._q_W = factors.q_W(points.comm, *materials.fluid.stiffness_range(points))
        if not all(wall.is_linear for wall in materials.walls.values()):
            self._q_W = 1.0  # such a wall has m_μ = 0, so no step is sure to gain anything

    def _begin(self) -> tuple[State, Prediction | None]:
        """The start's iterate, and the stress with which its run goes on, unless it is a guess.

        Where no stress was saved, as on the walls or on a new mesh, it is the iterate's own.
        """
        equations, start = self._equations, self._start
        if start is None:
            return State.of(equations, self._viscosity, np.zeros(equations.system.size)), None
        unknowns = equations.unknowns(start.fields, start.multipliers, not start.from_coarser_mesh)
        state = State.of(equations, self._viscosity, unknowns)
        if start.stress is None and not start.from_coarser_mesh:
            return state, None
        stress = state.stress
        if start.stress is not None:
            stress[equations.fluid] = start.stress
        return state, Prediction(stress)

    def _reported(self, row: Row) -> Step:
        """The step of this row, once the warnings have been issued and the monitor has seen it."""
        now, errors, q_n = self.snapshot(), [np.nan, np.nan], np.nan
        if reference := self._reference:
            errors += [each - reference.energy for each in self._energies[-2:]]
            exact = self._equations.strain_rate(reference.velocity)
            q_n = factors.q_n(now.model.comm, now.viscosity, now.state, exact)
        step = Step(
            **vars(row),
            velocity=now.fields["velocity"],
            pressure=now.fields.get("pressure"),
            temperature=now.fields.get("temperature"),
            linear_solver=now.linear_solver,
            q_W=self._q_W,
            energy_error=errors[-1],
            q_E=factors.ratio(errors[-1], errors[-2]),
            q_n=q_n,
            _weak_form=now.forms,
        )
        self.warnings()
        if self._monitor:
            self._monitor(step)
        return step

    @property
    def is_lost(self) -> bool:
        """Whether an outer iteration has settled for a part of the inertia."""
        return False

    @property
    def own_steps(self) -> list[Row]:
        """The rows of this loop alone, without a coarser mesh's or a resumed run's."""
        return self.history[self._inherited_steps :]

    def snapshot(self) -> Snapshot:
        """The present iterate, for all who need it outside the loop."""
        equations, state, prediction = self._equations, self._state, self._prediction
        fields = equations.fields(state.unknowns, state.velocity)
        excess = equations.multipliers(state.unknowns, whole=False)
        return Snapshot(
            model=equations.model,
            loads=equations.loads,
            materials=self._materials,
            viscosity=self._viscosity,
            weights=equations.weights,
            state=state,
            stress=prediction.stress if prediction else state.stress,
            fields=fields,
            multipliers=equations.multipliers(state.unknowns),
            excess_fields=fields | equations.pressure_field(state.unknowns, whole=False),
            excess_multipliers=excess,
            noise=prediction.noise if prediction else 0.0,
            history=list(self.history),
            method=self._method,
            linear_solver=equations.solver.name,
            forms=equations.weak_form(self._materials, self._viscosity, fields, excess),
        )

    def adjoints(self) -> Adjoints:
        """Solves for adjoints at the present iterate, with the loop's own linear solver."""
        return Adjoints(self._equations, self._state)

    def warnings(self) -> list[str]:
        """Issue the warnings about the data and the options, once each, and return all of them."""
        model = self._equations.model
        messages = [*model.law.warnings, *self._equations.warnings, *self._options.warnings()]
        for message in messages:
            warn(model.comm, message, model.issued)
        return model.warnings + messages

    def default_cut_off_share(self) -> float:
        """The share of the power that is the doing of a cut-off which the user did not choose."""
        if not (self._prediction and self._equations.model.materials.needs_cut_off):
            return 0.0
        return self._cut_off_check.share(self._state, self._prediction)

    def next_cut_off(self) -> float | None:
        """The default cut-off for a finer mesh. One that a creep has lowered would drown a flow."""
        return self._first_cut_off if self.only_creeps() else self._materials.cut_off

    def only_creeps(self) -> bool:
        """Whether the fluid would be at rest, but for the creep that a default cut-off allows."""
        share, cut_off = self.default_cut_off_share(), self._materials.cut_off or 0.0
        return self._cut_off_check.is_creep(share, cut_off, self._state)

    def cut_off_warning(self) -> str | None:
        """The warning that min_shear_rate shapes the present iterate, if it does."""
        if self._prediction is None:
            return None
        return self._cut_off_check.warning(self._materials, self._state, self._prediction)
