"""The same flow with elements of one degree more, which shows most of every figure's error.

An estimate that adds up the sizes of errors is often ten times too high, as they cancel. This
solution has their signs. It costs several times the solve that it checks.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...coupling.choice import loop_for
from ...iteration.giving_up import Unattended
from ...iteration.rows import Row, relative_error
from ...iteration.snapshot import Snapshot
from ...linear.options import Options
from ...mesh.domain.domain import details
from ...problems.problem import Problem, model_of
from ...results.answers import Answers
from ...runtime.warning import ResultWarning
from ..estimate.cell_errors import CellErrors
from ..estimate.kinks import LEAST_ORDER
from ..refinement.next_mesh import Refinement
from ..refinement.transfer import carried_problem, carried_start
from .figures import Path, listed
from .nearby import Nearby

_MOST_STEPS = 25
_USELESS = 0.1  # the relative error bound of an iterate that tells nothing


@dataclass(frozen=True)
class Richer:
    """What is kept of that solution: its `figures`, its `last` step and its cells' `errors`.

    `near` has for each figure the error that the elements make at its own place.
    """

    figures: Mapping[str, Any]
    last: Row
    errors: CellErrors
    near: Mapping[Path, float]

    @classmethod
    def solved(
        cls,
        problem: Problem,
        now: Snapshot,
        options: Options,
        tol: float,
        probes: Mapping[str, Sequence[float]],
        is_signalled: Callable[[], bool],
    ) -> Self | None:
        """Iterate from the snapshot towards `tol`. None if that fails, or the run must stop."""
        refinement = Refinement(problem.domain, now.model.boundaries)
        if (shape := details(problem.domain).true_shape) and shape.on_geometry is not None:
            refinement = refinement.uncut()
        issued = list(now.model.issued)
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            model = model_of(carried_problem(problem, refinement, now.model.spaces.degree + 1))
            loop = loop_for(model, "accelerated", options, carried_start(now, refinement, model))
            supervisor = Unattended(len(now.history) + _MOST_STEPS, is_signalled)
            loop.until(tol, supervisor)
        now.model.issued[:] = issued  # the user has not seen the richer model's warnings
        if not loop.own_steps or not relative_error(loop.history[-1]) < _USELESS or is_signalled():
            return None
        richer = loop.snapshot()
        del loop  # its matrices go before the estimate's arrays come
        answers, errors = Answers(richer), CellErrors(richer, refinement.domain)
        nearby = Nearby(richer, errors)
        near = {figure.path: nearby.elements(figure) for figure in listed(answers, probes)}
        return cls(answers.figures(probes), richer.history[-1], errors, near)


def share_seen(degree: int, remaining: float) -> float:
    """The share of an error that one degree more removes, if it leaves this share of the estimate.

    The error falls like degree^(-s), with a small s at a corner. The estimate is the gain of one
    degree more, so it falls like (degree + ½)^(-s-1), which tells s.
    """
    order = np.log(max(remaining, 1e-30)) / np.log((degree + 0.5) / (degree + 1.5)) - 1
    return float(1 - (degree / (degree + 1)) ** max(order, LEAST_ORDER))
