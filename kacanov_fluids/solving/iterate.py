"""`iterate`: the loop on one mesh, step by step."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

from ..coupling.choice import loop_for
from ..errors import NotConverged
from ..iteration.giving_up import failed_solve
from ..iteration.loop import Loop, Monitor
from ..iteration.rows import Step
from ..linear.failure import LinearFailure
from ..linear.options import Options
from ..problems.problem import Problem, model_of
from ..results.answers import Answers
from ..results.outcome import Outcome
from ..results.solution import Solution
from .initial import Initial, reference_from, start_from
from .settings import checked_method

type Method = Literal["accelerated", "kacanov"]
type Solver = Literal["auto", "direct", "multigrid", "petsc"]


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
    exact = None if reference is None else reference_from(model, reference)
    return _steps(problem, loop_for(model, chosen, options, start, monitor, exact))


def _steps(problem: Problem, loop: Loop) -> Iterator[Step]:
    while True:
        try:
            yield loop.advance()
        except LinearFailure as failure:
            now = loop.snapshot()
            last = Solution(Outcome.of(problem, now, Answers(now)))
            raise NotConverged(failed_solve(len(loop.history) + 1, failure), last) from failure
