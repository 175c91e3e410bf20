"""The loop u⁰, u¹, u², ... It is the same for every problem and every law.

With the method "kacanov" it is the iteration (11) of Heid and Süli's preprint, which converges from
any u⁰ by their Theorem 3.2. The method "accelerated" starts from a Newtonian flow and takes
accelerated steps, and falls back on Kačanov's whenever one fails. From a guess, its first step is
Kačanov's.

The cut-off is `min_shear_rate`, below which a law that blows up at rest keeps a constant viscosity.
If the law leaves it open, the loop takes it from a Newtonian flow, and lowers it while it shapes
the iterate. The caller decides when to stop.
"""

import time
from dataclasses import dataclass, field, replace

import numpy as np
from petsc4py import PETSc

from ..laws.definition import Definition
from ..linear.options import Options
from ..problems.equations import Equations
from ..problems.model import Model
from ..runtime.arrays import Array, lengths
from ..runtime.collective import petsc_comm
from ..runtime.warning import warn
from . import factors
from .bound import Prediction
from .cut_off import CutOffCheck
from .forcing import FINE, LOOSE, TIGHT, Forcing
from .newtonian import NewtonianFlows
from .report import Reference, Row, Step, report
from .state import State
from .step import accelerated_step, kacanov_step

METHODS = ("accelerated", "kacanov")
_SMALL = 10_000  # up to so many unknowns, a few more digits of a linear solve cost next to nothing


@dataclass(frozen=True)
class Start:
    """Where the loop starts: a guess, a run that was broken off, or a coarser mesh's solution.

    Attributes:
        velocity: The values at this rank's nodes and their ghosts, as in a Function's array.
        pressure: The same of the pressure, if it is known.
        multipliers: Those of the flow rates and of the free rigid motions, if they are known.
        stress: The stress that the last step predicted, (fluid's points, tensor_size).
        min_shear_rate: The default cut-off that the run had found.
        history: The rows of the steps so far.
        from_coarser_mesh: If so, the start is near the solution, and its pressure and multipliers
            are the excess over the hydrostatic pressure.
    """

    velocity: Array
    pressure: Array | None = None
    multipliers: tuple[float, ...] = ()
    stress: Array | None = None  # the predicted one, in the fluid
    min_shear_rate: float | None = None
    history: list[Row] = field(default_factory=list)
    from_coarser_mesh: bool = False


class Loop:
    """The iteration on one model. Each `advance()` takes a step, on all ranks together.

    Without a `start` it begins at rest. With a `reference`, the steps report their true errors.
    `accuracy` is what the user asks of the answers, which a default cut-off must not spoil.

    Attributes:
        state: The present iterate.
        prediction: The last step's stress and error bound, or None before the first step.
        history: A row for each step so far.
        materials: The laws of the fluid and of the walls, with the cut-off that is in use.
        viscosity: These laws at the points of the `equations`.
        tol: The tolerance at which the caller will stop, or 0 if it is not known.
    """

    def __init__(
        self,
        model: Model,
        method: str,
        options: Options,
        start: Start | None = None,
        reference: Reference | None = None,
        accuracy: float | None = None,
    ) -> None:
        began = time.perf_counter()
        PETSc.garbage_cleanup(petsc_comm(model.comm))  # what earlier solves have left
        self.equations = equations = Equations(model, options)
        self.method, self._options, self._start, self._reference = method, options, start, reference
        self.tol = 0.0

        inherited = [given.min_shear_rate for given in (start, reference) if given]
        cut_off = next(filter(None, inherited), None)
        self._needs_cut_off = model.materials.needs_cut_off and not cut_off
        self._may_lower = model.materials.needs_cut_off and reference is None
        is_refined = bool(start and start.from_coarser_mesh)
        self._cut_off_check = CutOffCheck(equations, accuracy, was_checked=is_refined)
        self._set_law(cut_off)

        self.history: list[Row] = list(start.history) if start else []
        # The energies of steps on other meshes cannot be compared with ours.
        self._coarser_steps = len(self.history) if is_refined else 0
        self.state = State.of(equations, self.viscosity, _unknowns_at(equations, start))
        self.prediction = _prediction_at(equations, start, self.state)
        self._set_up_seconds = time.perf_counter() - began  # count as part of the first step

    @property
    def law(self) -> Definition:
        """The fluid's law, with the cut-off that is in use."""
        return self.materials.fluid

    @property
    def fluid_state(self) -> State:
        """The iterate without the walls' points."""
        return self.state.at(self.equations.fluid)

    def advance(self) -> Step:
        """Take a step, add its row to the history, and report it."""
        began = time.perf_counter() - self._set_up_seconds
        self._set_up_seconds = 0.0
        state, prediction = self._next(self.prediction) if self.prediction else self._first()
        state, prediction = self._settle_cut_off(state, prediction)
        fluid = state.at(self.equations.fluid)
        self.law.confirm(self.equations.forms.points, fluid.rate, fluid.mu, fluid.flow_index)
        self.state, self.prediction = state, prediction
        return report(
            self.equations,
            self.materials,
            self.viscosity,
            state,
            prediction,
            history=self.history,
            coarser_steps=self._coarser_steps,
            q_W=self._q_W,
            reference=self._reference,
            began=began,
        )

    def warnings(self) -> list[str]:
        """Issue the warnings about the data and the options, once each, and return all of them."""
        model = self.equations.model
        messages = [*self.law.warnings, *self.equations.loads.warnings, *self._options.warnings()]
        for message in messages:
            warn(model.comm, message, model.issued)
        return model.warnings + messages

    def cut_off_warning(self) -> str | None:
        """The warning that min_shear_rate shapes the present iterate, if it does."""
        if self.prediction is None:
            return None
        return self._cut_off_check.warning(self.materials, self.state, self.prediction)

    def _first(self) -> tuple[State, Prediction]:
        """The step from rest or from a guess. Its iterate is admissible, whatever the guess was."""
        equations, start, flows = self.equations, self._start, None
        forcing = TIGHT if self.method == "kacanov" else LOOSE
        if self._needs_cut_off:
            flows = NewtonianFlows(equations, self._forcing_for_cut_off())
            self._set_law(flows.cut_off())
        if self.method == "accelerated" and start is None:
            flows = flows or NewtonianFlows(equations, forcing)
            return flows.first_state(self.viscosity, self.tol)
        # μ comes from the guess as it was given, not from the one with the boundary values put in.
        guess = start.velocity if start else np.zeros_like(self.state.velocity)
        state = replace(self.state, mu=self.viscosity.mu(lengths(equations.strain_rate(guess))))
        return kacanov_step(equations, self.viscosity, state, forcing)

    def _forcing_for_cut_off(self) -> Forcing:
        """How exactly to solve for the Newtonian flows from which the default cut-off is taken.

        A loose solve leaves an error of a few per cent in the cut-off. That hardly changes the
        flow. But φ contains a constant that depends on the cut-off, so the reported energies would
        differ between linear solvers, and between numbers of ranks. So the solve is made fine
        where that is cheap, and where there is no `tol`, as the caller then studies the steps.
        Only a large problem that is solved to a tolerance saves the Krylov iterations.
        """
        if self.method == "kacanov":
            return TIGHT
        is_cheap = self.equations.comm.allreduce(self.equations.system.size) <= _SMALL
        return FINE if is_cheap or not self.tol else LOOSE

    def _next(self, prediction: Prediction) -> tuple[State, Prediction]:
        """The step from the present iterate, whose own step made this `prediction`."""
        equations, viscosity, state = self.equations, self.viscosity, self.state
        if self.method == "kacanov":
            return kacanov_step(equations, viscosity, state, TIGHT)
        forcing = LOOSE.after(self.history, self.tol)
        accelerated = accelerated_step(equations, viscosity, state, prediction.stress, forcing)
        return accelerated or kacanov_step(equations, viscosity, state, forcing)

    def _settle_cut_off(self, state: State, prediction: Prediction) -> tuple[State, Prediction]:
        """While a default cut-off shapes the new iterate, lower it and take another step."""
        while self._may_lower and (cut_off := self.materials.cut_off) is not None:
            if not (lower := self._cut_off_check.correction(cut_off, state, prediction)):
                break
            self._set_law(lower)
            self.state = State.of(self.equations, self.viscosity, state.unknowns)
            spent = prediction.linear_iterations
            state, prediction = self._next(prediction)
            prediction = replace(prediction, linear_iterations=spent + prediction.linear_iterations)
        return state, prediction

    def _set_law(self, min_shear_rate: float | None) -> None:
        """Evaluate the laws at the points, with this cut-off where they have left it open."""
        equations, points = self.equations, self.equations.forms.points
        self.materials = equations.model.materials.with_cut_off(min_shear_rate)
        self.law.checked_at(points)
        self.viscosity = self.materials.at(points, equations.friction_points)
        self._q_W = factors.worst_case(points.comm, *self.law.stiffness_range(points))
        if not all(wall.is_linear for wall in self.materials.walls.values()):
            self._q_W = 1.0  # such a wall has m_μ = 0, so no step is sure to gain anything


def _unknowns_at(equations: Equations, start: Start | None) -> Array:
    if start is None:
        return np.zeros(equations.system.size)
    whole = not start.from_coarser_mesh
    return equations.unknowns(start.velocity, start.pressure, start.multipliers, whole)


def _prediction_at(equations: Equations, start: Start | None, state: State) -> Prediction | None:
    """The stress with which a run goes on, or None if the start is only a guess.

    Where none was saved, as on the walls or on a new mesh, it is the iterate's own, μ e.
    """
    if start is None or (start.stress is None and not start.from_coarser_mesh):
        return None
    stress = state.mu[:, None] * state.strain_rate
    if start.stress is not None:
        stress[equations.fluid] = start.stress
    return Prediction(stress)
