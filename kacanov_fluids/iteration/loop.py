"""The loop. It never asks which problem or which law it has."""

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
from .forcing import FINE, LOOSE, TIGHT
from .newtonian import NewtonianFlows
from .report import Reference, Row, Step, report
from .state import State
from .step import accelerated_step, kacanov_step

METHODS = ("accelerated", "kacanov")
_SMALL = 10_000  # unknowns


@dataclass(frozen=True)
class Start:
    """Where the loop starts: a guess, or a run that was broken off. Arrays are local."""

    velocity: Array
    pressure: Array | None = None
    multipliers: tuple[float, ...] = ()
    stress: Array | None = None  # the predicted one, in the fluid
    min_shear_rate: float | None = None
    history: list[Row] = field(default_factory=list)
    from_coarser_mesh: bool = False  # then it is near the solution, and its pressures are excesses


class Loop:
    """`advance()` takes a step, on all ranks together. Without a `start`, the fluid is at rest."""

    def __init__(
        self,
        model: Model,
        method: str,
        options: Options,
        start: Start | None = None,
        reference: Reference | None = None,
        accuracy: float | None = None,
    ) -> None:
        clock = time.perf_counter()
        PETSc.garbage_cleanup(petsc_comm(model.comm))  # what earlier solves have left
        self.equations = equations = Equations(model, options)
        self.method, self._start, self._reference = method, start, reference
        cut_off = next(
            (s.min_shear_rate for s in (start, reference) if s and s.min_shear_rate), None
        )
        self._needs_cut_off = model.materials.needs_cut_off and not cut_off
        self._may_lower = model.materials.needs_cut_off and reference is None
        self._cut_off_check = CutOffCheck(equations, accuracy)
        self._set_law(cut_off)
        self._options = options

        self.tol = 0.0  # what the caller will stop at, if it knows
        self.history: list[Row] = []
        self.prediction: Prediction | None = None
        unknowns = np.zeros(equations.system.size)
        if start:
            self.history += start.history
            given = start.velocity, start.pressure, start.multipliers
            unknowns = equations.unknowns(*given, whole=not start.from_coarser_mesh)
        self.state = state = State.of(equations, self.viscosity, unknowns)
        self._earlier = 0  # steps on other meshes, whose energies cannot be compared with ours
        if start and (start.from_coarser_mesh or start.stress is not None):
            self._earlier = len(self.history) * start.from_coarser_mesh
            self.prediction = Prediction(state.mu[:, None] * state.strain_rate)
            if start.stress is not None:
                self.prediction.stress[equations.fluid] = start.stress
        self._set_up = time.perf_counter() - clock  # counts as part of the first step

    @property
    def law(self) -> Definition:
        """The fluid's, with its cut-off."""
        return self.materials.fluid

    @property
    def fluid_state(self) -> State:
        """The iterate without the walls' points."""
        return self.state.at(self.equations.fluid)

    def advance(self) -> Step:
        """Take a step and report it."""
        clock, self._set_up = time.perf_counter() - self._set_up, 0.0
        state, prediction = self._next(self.prediction) if self.prediction else self._first()
        while lower := self._lower_cut_off(state, prediction):
            self._set_law(lower)
            self.state = State.of(self.equations, self.viscosity, state.unknowns)
            spent = prediction.linear_iterations
            state, prediction = self._next(prediction)
            prediction = replace(prediction, linear_iterations=spent + prediction.linear_iterations)
        fluid = state.at(self.equations.fluid)
        self.law.confirm(self.equations.forms.points, fluid.rate, fluid.mu, fluid.flow_index)
        self.state, self.prediction = state, prediction
        now = self.equations, self.materials, self.viscosity, state, prediction
        return report(*now, self.history, self._earlier, self._q_W, self._reference, clock)

    def warnings(self) -> list[str]:
        """Issue the warnings about the data and the options, once each, and return all of them."""
        model = self.equations.model
        messages = [*self.law.warnings, *self.equations.loads.warnings, *self._options.warnings()]
        for message in messages:
            warn(model.comm, message, model.issued)
        return model.warnings + messages

    def cut_off_warning(self) -> str | None:
        """What the user must know of min_shear_rate, for the present iterate."""
        if self.prediction is None:
            return None
        return self._cut_off_check.warning(self.materials, self.state, self.prediction)

    def _lower_cut_off(self, state: State, prediction: Prediction) -> float | None:
        if not self._may_lower or (cut_off := self.materials.cut_off) is None:
            return None
        return self._cut_off_check.correction(cut_off, state, prediction)

    def _next(self, prediction: Prediction) -> tuple[State, Prediction]:
        now = self.equations, self.viscosity, self.state
        if self.method == "kacanov":
            return kacanov_step(*now, TIGHT)
        forcing = LOOSE.after(self.history, self.tol)
        return accelerated_step(*now, prediction.stress, forcing) or kacanov_step(*now, forcing)

    def _first(self) -> tuple[State, Prediction]:
        """A step after which the iterate is admissible, whatever it was before."""
        equations, start, flows = self.equations, self._start, None
        forcing = TIGHT if self.method == "kacanov" else LOOSE
        if self._needs_cut_off:
            # The energy holds a constant that depends on the cut-off. Whoever studies the steps
            # needs it to be the same with any solver, and on a small mesh that costs nothing.
            is_cheap = equations.comm.allreduce(equations.system.size) <= _SMALL
            exactly = self.method != "kacanov" and (is_cheap or not self.tol)
            flows = NewtonianFlows(equations, FINE if exactly else forcing)
            self._set_law(flows.cut_off())
        if self.method == "accelerated" and start is None:
            return (flows or NewtonianFlows(equations, forcing)).first_state(
                self.viscosity, self.tol
            )
        # μ comes from the guess as it was given, not from the one with the boundary values put in.
        guess = start.velocity if start else np.zeros_like(self.state.velocity)
        state = replace(self.state, mu=self.viscosity.mu(lengths(equations.strain_rate(guess))))
        return kacanov_step(equations, self.viscosity, state, forcing)

    def _set_law(self, min_shear_rate: float | None) -> None:
        equations, points = self.equations, self.equations.forms.points
        self.materials = equations.model.materials.with_cut_off(min_shear_rate)
        self.law.checked_at(points)
        self.viscosity = self.materials.at(points, equations.friction_points)
        self._q_W = factors.worst_case(points.comm, *self.law.stiffness_range(points))
        # A wall's stress that is not linear flattens out, so no step is sure to gain anything.
        if any(len(wall.law.parameters) > 1 for wall in self.materials.walls.values()):
            self._q_W = 1.0
