"""The iteration on one mesh: step by step with `iterate`, or up to a tolerance."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from ..errors import InputError, NotConverged, choose
from ..iteration.loop import METHODS, Loop, Start
from ..iteration.report import Reference, Step
from ..iteration.stopping import reason_to_give_up
from ..linear.failure import LinearFailure
from ..linear.options import Options
from ..problems.model import Model
from ..problems.problem import Problem, model_of
from ..results.checkpoint import Checkpoint
from ..results.fingerprint import fingerprint
from ..results.solution import Solution
from ..runtime.collective import together
from ..sampling.nodes import nodal_values

type Method = Literal["accelerated", "kacanov"]
type Solver = Literal["auto", "direct", "multigrid", "petsc"]
type Initial = Solution | Step | fem.Function
type Monitor = Callable[[Step], object]

_NEAR = 0.1  # the relative error bound up to which an iterate can show the mesh's error


def iterate(
    problem: Problem,
    *,
    method: Method = "accelerated",
    linear_solver: Solver = "auto",
    initial: Initial | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    monitor: Monitor | None = None,
    reference: Solution | None = None,
) -> Iterator[Step]:
    """Yield the steps of the iteration, until the caller stops. All ranks must stop together.

    Args:
        problem: A `Stokes`, `DuctFlow` or `Diffusion` problem.
        method: "accelerated", which lies between Picard's and Newton's methods, or "kacanov", the
            paper's iteration from u⁰ = 0.
        linear_solver: "direct", "multigrid" or "petsc", a PETSc `KSP` of your own. "auto" chooses
            between the first two by the size of the problem.
        initial: The first guess: a `Solution`, a `Step` or a `Function` on the same mesh, or a
            `Solution` that was refined from it. By default the fluid is at rest.
        petsc_options: A dictionary of PETSc's options. `ksp_rtol` and `ksp_max_it` set the Krylov
            solves' tolerance and limit, and keys that start with `direct_`, `coarse_` or
            `lubrication_` go to those preconditioners. With "petsc", every key reaches the `KSP`. A
            key that has no effect gives a warning.
        monitor: Called with each `Step`, on all ranks.
        reference: A much tighter `Solution` of this problem. With it, the steps have their
            `energy_error`, `q_E` and `q_n`.

    Returns:
        An endless iterator of `Step`s.

    Raises:
        InputError: If an argument or the problem's data cannot be used.
        NotConverged: From the iterator, if a linear solve fails.
    """
    model, options = model_of(problem), Options(linear_solver, petsc_options)
    chosen = checked_method(method, monitor)
    start = None if initial is None else start_from(model, initial)
    exact = None if reference is None else _reference(model, reference)
    loop = Loop(model, chosen, options, start, exact)
    return _steps(problem, loop, monitor)


class Iteration:
    """Runs a `Loop` to a tolerance, but not beyond the step with the number `last_step`.

    It writes the checkpoint `file` when that is due, and stops once `signals` has an entry.
    """

    def __init__(
        self,
        problem: Problem,
        loop: Loop,
        monitor: Monitor | None,
        file: Checkpoint | None,
        signals: list[int],
        last_step: int,
    ) -> None:
        self.loop, self._steps = loop, _steps(problem, loop, monitor)
        self._file, self._signals, self._last_step = file, signals, last_step
        self._first = len(loop.history)

    def until(self, tol: float) -> str | None:
        """Go on until the relative error bound is at most `tol`, or return why it is not.

        Even a finished run that is resumed takes a step, so the bound is this problem's own.
        """
        loop = self.loop
        loop.tol = tol
        while not (own := loop.history[self._first :]) or own[-1].relative_error_bound > tol:
            steps_left = self._last_step - len(loop.history)
            if own and (reason := reason_to_give_up(own, tol, steps_left, self.is_signalled())):
                return reason
            if own and self._file and self._file.is_due():
                self._file.write(loop)
            try:
                next(self._steps)
            except NotConverged as failure:
                return str(failure)
        return None

    def interruption(self) -> str | None:
        """Why no further mesh may be begun, if there is a reason."""
        where = f"after step {len(self.loop.history)}, before the accuracy was reached"
        if self.is_signalled():
            return f"Stopped by a signal {where}. Resume from the checkpoint to go on."
        if len(self.loop.history) >= self._last_step:
            return f"Reached max_steps {where}. Raise max_steps."
        return None

    def is_signalled(self) -> bool:
        """Whether any rank has been told to stop."""
        return bool(self.loop.equations.comm.allreduce(bool(self._signals), MPI.LOR))

    def is_worth_an_estimate(self) -> bool:
        """Whether the iterate is near the mesh's solution. A job that must stop has no time."""
        own = self.loop.history[self._first :]
        return bool(own) and own[-1].relative_error_bound <= _NEAR and not self.is_signalled()


def checked_method(method: object, monitor: object) -> str:
    """The method's proper name. Refuses an unknown one, and a monitor that cannot be called."""
    if monitor is not None and not callable(monitor):
        raise InputError(f"monitor must be a function of the step, such as print, not {monitor!r}.")
    return choose(method, METHODS, "method")


def _steps(problem: Problem, loop: Loop, monitor: Monitor | None) -> Iterator[Step]:
    """The loop's steps, with its warnings issued and a failed linear solve explained."""
    while True:
        try:
            step = loop.advance()
        except LinearFailure as failure:
            raise NotConverged(
                f"The linear solve of step {len(loop.history) + 1} failed: {failure}. Try the other"
                " linear_solver or a law whose viscosity varies less, and check that the law can"
                " carry the load.",
                Solution(problem, loop, converged=False),
            ) from failure
        loop.warnings()
        if monitor:
            monitor(step)
        yield step


def start_from(model: Model, given: Initial) -> Start:
    """The start at the user's `initial`, with its Functions interpolated to this model's nodes."""
    forms = model.forms
    first = getattr(given, "_on_first_mesh", None)  # of a solution that was refined from there
    given = first if first is not None and first.function_space.mesh is model.mesh else given
    velocity, pressure = getattr(given, "velocity", given), getattr(given, "pressure", None)
    if not isinstance(velocity, fem.Function) or velocity.ufl_shape != forms.shape:
        raise InputError(
            f"initial must be a solution, a step or a Function, with values of shape {forms.shape}."
        )
    if velocity.function_space.mesh is not model.mesh:
        raise InputError("initial lives on another mesh. Interpolate it onto this one.")
    values = [nodal_values(velocity, forms.velocity)]
    values += [nodal_values(pressure, forms.pressure)] if pressure else []
    with together(model.comm):
        if not all(np.isfinite(part).all() for part in values):
            raise InputError("initial has values that are NaN or infinite. Start from rest.")
    return Start(values[0], values[1] if pressure else None)


def _reference(model: Model, given: Solution) -> Reference:
    """The user's `reference`, which is refused unless it solves this very problem."""
    if not isinstance(given, Solution) or given.problem.mesh is not model.mesh:
        raise InputError("reference must be what kf.solve returned for this problem, on its mesh.")
    if differences := fingerprint(model).differences(fingerprint(model_of(given.problem))):
        raise InputError(
            f"reference is from another {' and another '.join(differences)}. Solve this problem"
            " with a tight tol, and pass that."
        )
    velocity = start_from(model, given).velocity
    return Reference(velocity, given.energy, given._flow.cut_off)
