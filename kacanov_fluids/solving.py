"""`iterate` and `solve`: check the options, run the loop, and decide when to stop."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from .errors import InputError, NotConverged, choose
from .iteration.loop import Loop, Reference, Start
from .iteration.report import Row, Step
from .linear.system import LinearFailure
from .problems.problem import Problem
from .results.checkpoint import Checkpoint
from .results.solution import Solution
from .runtime.collective import together
from .runtime.signals import stop_requests

type Method = Literal["accelerated", "kacanov"]
type Solver = Literal["auto", "direct", "multigrid"]
type Initial = Solution | Step | fem.Function

METHODS, LINEAR_SOLVERS = ("accelerated", "kacanov"), ("auto", "direct", "multigrid")
_PATIENCE = 10  # steps without progress, after which round-off has won


def iterate(
    problem: Problem,
    *,
    method: Method = "accelerated",
    linear_solver: Solver = "auto",
    initial: Initial | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    monitor: Callable[[Step], object] | None = None,
    reference: Solution | None = None,
) -> Iterator[Step]:
    """Yield the steps until the caller stops, which all ranks must do together.

    With a `reference`, a much tighter solution of the same problem, the steps have their errors.
    """
    options = _options(problem, method, linear_solver, petsc_options)
    if reference is not None and not isinstance(reference, Solution):
        raise InputError("reference must be what kf.solve returned for the same problem.")
    exact = None
    if reference is not None:
        velocity = _start(problem, reference, "reference").velocity
        exact = Reference(
            velocity, reference.energy, reference.law.parameters.get("min_shear_rate")
        )
    start = None if initial is None else _start(problem, initial, "initial")
    return _steps(Loop(problem, *options, start, exact), monitor)


def solve(
    problem: Problem,
    *,
    method: Method = "accelerated",
    tol: float = 1e-5,
    max_steps: int = 500,
    linear_solver: Solver = "auto",
    initial: Initial | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    monitor: Callable[[Step], object] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_seconds: float = 300.0,
    resume: bool = False,
) -> Solution:
    """Iterate until √(energy_error_bound / dissipation) ≤ tol, or raise `NotConverged`.

    `monitor` is called with each step, on all ranks. With a `checkpoint` file, the iterate is saved
    every `checkpoint_seconds` and at the end, and SIGTERM or SIGUSR1 stops the solve after its
    step. `resume` goes on from that file if it exists, for up to `max_steps` more steps.
    """
    options = _options(problem, method, linear_solver, petsc_options)
    check_stopping(tol, max_steps)
    if not isinstance(checkpoint_seconds, Real) or not float(checkpoint_seconds) >= 0:
        raise InputError(f"checkpoint_seconds must be 0 or more, not {checkpoint_seconds!r}.")
    if resume and checkpoint is None:
        raise InputError("resume needs the file to resume from: pass checkpoint too.")
    file = None if checkpoint is None else Checkpoint(Path(checkpoint), problem)
    start = file.read() if file and resume else None
    resumed_at = len(start.history) if start else None
    if start is None and initial is not None:
        start = _start(problem, initial, "initial")

    comm, saved = problem.mesh.comm, time.monotonic()
    with stop_requests() if file else nullcontext([]) as requests:
        loop = Loop(problem, *options, start)
        steps, last, reason = _steps(loop, monitor), len(loop.history) + max_steps, None
        try:
            while not reason and not (
                loop.prediction and loop.history[-1].relative_error_bound <= tol
            ):
                next(steps)
                stopped = comm.allreduce(bool(requests), MPI.LOR)
                reason = _reason_to_stop(loop.history[resumed_at:], last, stopped, tol)
                if file and comm.bcast(time.monotonic() - saved >= checkpoint_seconds):
                    file.write(loop)
                    saved = time.monotonic()
        except NotConverged as failure:
            reason = str(failure)
        if file:
            file.write(loop)
        solution = Solution(loop, converged=reason is None, resumed_at_step=resumed_at)
    if reason:
        raise NotConverged(reason, solution)
    return solution


def check_stopping(tol: object, max_steps: object) -> None:
    """Refuse a tolerance or a step limit that makes no sense."""
    if not isinstance(tol, Real) or not 0 < float(tol) < np.inf:
        raise InputError(f"tol must be a positive number, such as 1e-5, not {tol!r}.")
    if not isinstance(max_steps, Integral) or int(max_steps) < 1:
        raise InputError(f"max_steps must be a whole number of 1 or more, not {max_steps!r}.")


def _steps(loop: Loop, monitor: Callable[[Step], object] | None) -> Iterator[Step]:
    while True:
        try:
            step = loop.advance()
        except LinearFailure as failure:
            raise NotConverged(
                f"The linear solve of step {len(loop.history) + 1} failed: {failure}. Try the other"
                " linear_solver or a law whose viscosity varies less, and check that the law can"
                " carry the load.",
                Solution(loop, converged=False),
            ) from failure
        if monitor:
            monitor(step)
        yield step


def _reason_to_stop(history: list[Row], last: int, stopped: bool, tol: float) -> str | None:
    row, earlier, recent = history[-1], history[:-_PATIENCE], history[-_PATIENCE:]
    if row.relative_error_bound <= tol:
        return None
    where = f"after step {row.n}, with the relative error bound at {row.relative_error_bound:.2g}"
    if stopped:
        return f"Stopped by a signal {where}. Resume from the checkpoint to go on."
    if not abs(row.energy) + row.dissipation < 1e150:
        return f"The energy overflowed at step {row.n}. Can the law carry this load?"
    if row.n >= last:
        return f"Reached max_steps {where}, above tol = {tol:g}. Raise max_steps."
    if earlier and not (
        min(r.energy_error_bound for r in recent) < min(r.energy_error_bound for r in earlier)
        or earlier[-1].energy - row.energy > 1e-13 * row.dissipation
    ):
        return f"Round-off stalled the iteration {where}, above tol = {tol:g}. Raise tol."
    return None


def _options(
    problem: Problem, method: str, linear_solver: str, petsc_options: Mapping[str, Any] | None
) -> tuple[str, str, dict[str, Any]]:
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a kf.Stokes, kf.DuctFlow or kf.Diffusion, not {problem!r:.60}.")
    return (
        choose(method, METHODS, "method"),
        choose(linear_solver, LINEAR_SOLVERS, "linear_solver"),
        {str(key).lstrip("-"): value for key, value in dict(petsc_options or {}).items()},
    )


def _start(problem: Problem, given: Initial, name: str) -> Start:
    """The user's Functions, as values at this problem's nodes."""
    forms = problem._forms
    velocity, pressure = getattr(given, "velocity", given), getattr(given, "pressure", None)
    if not isinstance(velocity, fem.Function) or velocity.ufl_shape != forms.shape:
        raise InputError(
            f"{name} must be a solution, a step, or a Function of shape {forms.shape}."
        )
    if velocity.function_space.mesh is not problem.mesh:
        raise InputError(f"{name} lives on another mesh. Interpolate it onto this one.")

    def values(source: fem.Function, template: fem.Function) -> Any:
        target = template.copy()
        target.interpolate(source)
        target.x.scatter_forward()
        with together(problem.mesh.comm):
            if not np.isfinite(target.x.array).all():
                raise InputError(f"{name} has values that are NaN or infinite. Start from rest.")
        return target.x.array.copy()

    return Start(values(velocity, forms.velocity), pressure and values(pressure, forms.pressure))
