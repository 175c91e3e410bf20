"""The work on one mesh of an adaptive run: iterate just far enough, and assess the answers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...iteration.loop import Loop
from ...problems.problem import Problem, model_of
from ...results.boundaries import given_figures
from ...results.levels import Level, MeshError
from ...results.solution import Solution
from ...results.summary import answers
from ...runtime.arrays import lengths
from ...runtime.collective import largest
from ...solving.iterate import Iteration
from ..estimate.mesh_error import estimate
from .error_bars import ErrorBars, error_bars
from .marking import worst_spot
from .probe_errors import probe_errors

_ITERATION_SHARE = 0.1  # of a level's mesh error, which its iteration may add
_FIRST_TOL = 1e-2  # on a mesh whose error is not yet known
_EXPECTED_FALL = 4  # of the error, from one level to the next
_PLASTIC = 0.99  # a larger q_A means that the stress hardly rises somewhere, as at a yield stress


def final_tol(tol: float, accuracy: float) -> float:
    """The tolerance on the last mesh: the user's, or less if the accuracy needs that."""
    return min(tol, accuracy * _ITERATION_SHARE**2)


def iterate_roughly(
    iteration: Iteration, problem: Problem, earlier: Sequence[Level], tightest: float
) -> tuple[str | None, MeshError | None]:
    """Iterate until the iteration's error is small beside the mesh's, or down to `tightest`.

    Returns why it stopped short, if it did, and the estimate of the mesh's error, if there is one.
    """
    expected = earlier[-1].mesh_error if earlier else None
    tol = _FIRST_TOL if expected is None else _ITERATION_SHARE * expected / _EXPECTED_FALL
    while True:
        reason = iteration.until(tol := float(np.clip(tol, tightest, _FIRST_TOL)))
        if not iteration.is_worth_an_estimate():
            return reason, None
        error = estimate(iteration.loop, problem.domain)
        if reason or tol <= tightest or _iteration_error(iteration.loop, error) <= error.total / 2:
            return reason, error
        tol = min(_ITERATION_SHARE * error.total * (error.index / 2) ** 0.5, tol / 2)


def iterate_fully(
    iteration: Iteration, problem: Problem, tol: float, error: MeshError
) -> tuple[str | None, MeshError]:
    """Iterate on the last mesh to `tol`. Returns why it stopped short, and the mesh's error.

    A plug takes its final shape only now, so with a yield stress the `error` is estimated again.
    """
    reason = iteration.until(tol)
    if not reason and iteration.loop.history[-1].q_A > _PLASTIC:
        error = estimate(iteration.loop, problem.domain)
    return reason, error


def assess(
    problem: Problem,
    loop: Loop,
    error: MeshError,
    levels: Sequence[Level],
    probes: Mapping[str, Sequence[float]],
) -> tuple[Level, ErrorBars]:
    """The last of `levels` with the present iterate's answers filled in, and their error bars."""
    solution, mesh = Solution(problem, loop, converged=False), problem.mesh
    spot = worst_spot(mesh, error.cells)
    level = replace(levels[-1], figures=answers(solution, probes), spot=spot.x, spot_size=spot.size)
    local = {name: probe_errors(loop, error, point) for name, point in probes.items()}
    reach = largest(mesh.comm, lengths(mesh.geometry.x))
    given = given_figures(model_of(problem), solution.boundaries)
    bars = error_bars([*levels[:-1], level], _iteration_error(loop, error), reach, given, local)
    return level, bars


def _iteration_error(loop: Loop, error: MeshError) -> float:
    """The dissipation's relative error that the iteration's bound allows, by Cauchy–Schwarz."""
    return float(loop.history[-1].relative_error_bound * (2 / error.index) ** 0.5)
