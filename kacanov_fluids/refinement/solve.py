"""`solve`: on the mesh as it is, or on finer and finer ones until the answers are accurate."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from ..problems.problem import Problem
from ..results.solution import Solution
from ..solving import Initial, Method, Monitor, Solver
from .run import Run
from .settings import Settings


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
    accuracy: float | None = None,
    max_unknowns: int | None = None,
    estimate_mesh_error: bool = True,
) -> Solution:
    """Iterate until √(energy_error_bound / dissipation) ≤ tol, or raise `NotConverged`.

    With an `accuracy`, such as 0.01, refine the mesh until the answers' estimated relative errors
    are that small, using at most `max_unknowns`. The solution is then on the last mesh.

    `monitor` is called with each step, on all ranks. With a `checkpoint` file, the iterate is saved
    every `checkpoint_seconds` and at the end, and SIGTERM or SIGUSR1 stops the solve after its
    step. `resume` goes on from that file if it exists, for up to `max_steps` more steps.
    """
    settings = Settings(
        method=method,
        tol=tol,
        max_steps=max_steps,
        linear_solver=linear_solver,
        petsc_options=petsc_options,
        monitor=monitor,
        checkpoint=checkpoint,
        checkpoint_seconds=checkpoint_seconds,
        resume=resume,
        accuracy=accuracy,
        max_unknowns=max_unknowns,
        estimate_mesh_error=estimate_mesh_error,
    )
    return Run(problem, settings).solution(initial)
