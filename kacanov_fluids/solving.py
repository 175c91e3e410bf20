"""`iterate` and `solve`: check the options, and run the loop."""

from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from .domain.nodes import nodal_values
from .errors import InputError, NotConverged, choose
from .iteration.loop import METHODS, Loop, Start
from .iteration.report import Reference, Step
from .iteration.stopping import check_stopping, reason_to_give_up
from .linear.options import Options
from .linear.system import LinearFailure
from .problems.model import Model
from .problems.problem import Problem, model_of
from .results.checkpoint import Checkpoint
from .results.fingerprint import fingerprint
from .results.solution import Solution
from .runtime.collective import together
from .runtime.signals import stop_requests

type Method = Literal["accelerated", "kacanov"]
type Solver = Literal["auto", "direct", "multigrid", "petsc"]
type Initial = Solution | Step | fem.Function
type Monitor = Callable[[Step], object]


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
    """Yield the steps until the caller stops, which all ranks must do together.

    With a `reference`, a much tighter solution of the same problem, the steps have their errors.
    """
    model, options = model_of(problem), Options(linear_solver, petsc_options)
    chosen = _checked(method, monitor)
    start = None if initial is None else _start(model, initial)
    exact = None if reference is None else _reference(model, reference)
    loop = Loop(model, chosen, options, start, exact)
    return _steps(problem, loop, monitor)


def solve(
    problem: Problem,
    *,
    method: Method = "accelerated",
    tol: float = 1e-5,
    max_steps: int = 500,
    linear_solver: Solver = "auto",
    initial: Initial | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    monitor: Monitor | None = None,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_seconds: float = 300.0,
    resume: bool = False,
) -> Solution:
    """Iterate until √(energy_error_bound / dissipation) ≤ tol, or raise `NotConverged`.

    `monitor` is called with each step, on all ranks. With a `checkpoint` file, the iterate is saved
    every `checkpoint_seconds` and at the end, and SIGTERM or SIGUSR1 stops the solve after its
    step. `resume` goes on from that file if it exists, for up to `max_steps` more steps.
    """
    model, options = model_of(problem), Options(linear_solver, petsc_options)
    chosen = _checked(method, monitor)
    check_stopping(tol, max_steps)
    if resume and checkpoint is None:
        raise InputError("resume needs the file to resume from: pass checkpoint too.")
    file = None if checkpoint is None else Checkpoint(Path(checkpoint), model, checkpoint_seconds)
    start = file.read() if file and resume else None
    resumed_at = len(start.history) if start else None
    if start is None and initial is not None:
        start = _start(model, initial)

    with stop_requests(heeded=file is not None) as requests:
        loop = Loop(model, chosen, options, start)
        try:
            # Even a finished run that is resumed takes a step, so the bound is this problem's own.
            for step in _steps(problem, loop, monitor):
                signalled = model.comm.allreduce(bool(requests), MPI.LOR)
                reason = reason_to_give_up(loop.history[resumed_at:], tol, max_steps, signalled)
                if reason or step.relative_error_bound <= tol:
                    break
                if file and file.is_due():
                    file.write(loop)
        except NotConverged as failure:
            reason = str(failure)
        if file:
            file.write(loop)
        solution = Solution(problem, loop, converged=reason is None, resumed_at_step=resumed_at)
    if reason:
        raise NotConverged(reason, solution)
    return solution


def _checked(method: object, monitor: object) -> str:
    if monitor is not None and not callable(monitor):
        raise InputError(f"monitor must be a function of the step, such as print, not {monitor!r}.")
    return choose(method, METHODS, "method")


def _steps(problem: Problem, loop: Loop, monitor: Monitor | None) -> Iterator[Step]:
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
        if len(loop.history) == 1:
            loop.warnings(cut_off=False)
        if monitor:
            monitor(step)
        yield step


def _start(model: Model, given: Initial) -> Start:
    """The user's Functions, as values at this problem's nodes."""
    forms = model.forms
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
    if not isinstance(given, Solution) or given.problem.mesh is not model.mesh:
        raise InputError("reference must be what kf.solve returned for this problem, on its mesh.")
    if differences := fingerprint(model).differences(fingerprint(model_of(given.problem))):
        raise InputError(
            f"reference is from another {' and another '.join(differences)}. Solve this problem"
            " with a tight tol, and pass that."
        )
    velocity = _start(model, given).velocity
    return Reference(velocity, given.energy, given.law.parameters.get("min_shear_rate"))
