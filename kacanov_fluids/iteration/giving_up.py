"""When a solve ends without having reached its tolerance, and what it then says."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Protocol

import numpy as np

from ..errors import InputError
from ..linear.failure import LinearFailure
from .rows import Row, relative_error
from .snapshot import Snapshot

_PATIENCE = 10  # steps without progress, after which round-off has won
_ROUND_OFF = 1e-13  # a fall of the energy by less than this share of the dissipation is no progress
_UNSETTLED = 1e-6  # a larger coupling_error is not the doing of round-off
_OVERFLOW = 1e150  # an energy whose square is about to overflow


class Supervisor(Protocol):
    """Whoever runs a loop, and may end it. No step is taken beyond the number `last_step`."""

    last_step: int

    def is_signalled(self) -> bool:
        """Whether the run has been told to stop."""

    def between_steps(self, snapshot: Callable[[], Snapshot]) -> None:
        """Called before each further step, with a function that gives the present iterate."""


@dataclass
class Unattended:
    """The `Supervisor` of a solve that only serves another."""

    last_step: int
    is_signalled: Callable[[], bool] = bool

    def between_steps(self, snapshot: Callable[[], Snapshot]) -> None:
        """Nothing is saved."""


def check_stopping(tol: object, max_steps: object) -> None:
    """Refuse a tolerance or a step limit that makes no sense."""
    if not isinstance(tol, Real) or not 0 < float(tol) < np.inf:
        raise InputError(f"tol must be a positive number, such as 1e-5, not {tol!r}.")
    if not isinstance(max_steps, Integral) or int(max_steps) < 1:
        raise InputError(f"max_steps must be a whole number of 1 or more, not {max_steps!r}.")


def reason_to_give_up(steps: list[Row], tol: float, supervisor: Supervisor) -> str | None:
    """The message with which the solve must end short of `tol`, or None if it need not.

    `steps` are the rows of this solve alone, without a coarser mesh's or a resumed run's.
    """
    row = steps[-1]
    where = f"after step {row.n}, with the relative error bound at {row.relative_error_bound:.2g}"
    if row.coupling_error == np.inf:
        where = f"after step {row.n}, before the outer iteration had begun to settle"
    elif relative_error(row) > row.relative_error_bound:
        where = f"after step {row.n}, with coupling_error at {row.coupling_error:.2g}"
    if supervisor.is_signalled():
        return f"Stopped by a signal {where}. Resume from the checkpoint to go on."
    if not abs(row.energy) + row.dissipation < _OVERFLOW:
        return f"The energy overflowed at step {row.n}. Can the law carry this load?"
    stalled = has_stalled(steps)
    if not stalled and row.n < supervisor.last_step:
        return None
    if row.energy_error_bound == np.inf:
        return f"Stopped {where}: the predicted stress is beyond the law. Can it carry this load?"
    if stalled and _UNSETTLED < (row.coupling_error or 0) < np.inf:
        return (
            f"The outer iteration does not settle {where}. There may be no steady flow: try a"
            " slower one, or a finer mesh."
        )
    if stalled:
        mend = "Raise tol, or the law's cut-off if that is tiny"
        return f"Round-off stalled the iteration {where}, above tol = {tol:g}. {mend}."
    return f"Reached max_steps {where}, above tol = {tol:g}. Raise max_steps."


def failed_solve(step: int, failure: LinearFailure) -> str:
    """The message that the linear solve of this step has failed."""
    return (
        f"The linear solve of step {step} failed: {failure}. Try the other linear_solver or a law"
        " whose viscosity varies less, and check that the law can carry the load."
    )


def has_stalled(steps: list[Row]) -> bool:
    """Whether the last `_PATIENCE` steps have lowered neither the error bound nor the energy."""
    if len(steps) <= _PATIENCE:
        return False
    if steps[-1].coupling_error not in (None, np.inf):  # the energy is then another at each step
        errors = [relative_error(row) for row in steps]
        return min(errors[-2 * _PATIENCE :]) >= min(errors[: -2 * _PATIENCE], default=np.inf)
    bounds = [row.energy_error_bound for row in steps]
    bound_fell = min(bounds[-_PATIENCE:]) < min(bounds[:-_PATIENCE])
    before, last = steps[-_PATIENCE - 1], steps[-1]
    return not (bound_fell or before.energy - last.energy > _ROUND_OFF * last.dissipation)
