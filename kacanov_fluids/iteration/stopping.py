"""When a solve ends without having reached its tolerance, and what it then says."""

from numbers import Integral, Real

import numpy as np

from ..errors import InputError
from .report import Row

_PATIENCE = 10  # steps without progress, after which round-off has won


def check_stopping(tol: object, max_steps: object) -> None:
    """Refuse a tolerance or a step limit that makes no sense."""
    if not isinstance(tol, Real) or not 0 < float(tol) < np.inf:
        raise InputError(f"tol must be a positive number, such as 1e-5, not {tol!r}.")
    if not isinstance(max_steps, Integral) or int(max_steps) < 1:
        raise InputError(f"max_steps must be a whole number of 1 or more, not {max_steps!r}.")


def reason_to_give_up(steps: list[Row], tol: float, steps_left: int, signalled: bool) -> str | None:
    """Judge the `steps` of this solve, not those of a coarser mesh or of a run that it resumes."""
    row, earlier, recent = steps[-1], steps[:-_PATIENCE], steps[-_PATIENCE:]
    if row.relative_error_bound <= tol:
        return None
    where = f"after step {row.n}, with the relative error bound at {row.relative_error_bound:.2g}"
    if signalled:
        return f"Stopped by a signal {where}. Resume from the checkpoint to go on."
    if not abs(row.energy) + row.dissipation < 1e150:
        return f"The energy overflowed at step {row.n}. Can the law carry this load?"
    stalled = earlier and not (
        min(r.energy_error_bound for r in recent) < min(r.energy_error_bound for r in earlier)
        or earlier[-1].energy - row.energy > 1e-13 * row.dissipation
    )
    if not stalled and steps_left > 0:
        return None
    if row.energy_error_bound == np.inf:
        return f"Stopped {where}: the predicted stress is beyond the law. Can it carry this load?"
    if stalled:
        mend = "Raise tol, or the law's cut-off if that is tiny"
        return f"Round-off stalled the iteration {where}, above tol = {tol:g}. {mend}."
    return f"Reached max_steps {where}, above tol = {tol:g}. Raise max_steps."
