"""How exactly a step's linear system is solved: no more than its progress and `tol` are worth."""

from dataclasses import dataclass, replace

import numpy as np

from .bound import Prediction
from .report import Row

_LOOSEST = 0.15
_OF_THE_PROGRESS = 0.2  # the error that a solve may leave, as a share of what its step will leave
_OF_TOL = 0.3  # the same of what `tol` allows, so that an underrated error still meets it
_DEEPEST = 1e-5  # the most that one further solve is asked for


@dataclass(frozen=True)
class Forcing:
    """A Krylov solve cuts its error by `rtol`. It goes on if that is over a `share` of the gap.

    But a bound of `enough`, which is an energy, meets the user's `tol`.
    """

    rtol: float
    share: float
    enough: float = 0.0

    @property
    def error_allowed(self) -> float:
        """The energy norm of an error that is too small to matter."""
        return float(_OF_TOL * np.sqrt(self.enough))

    def after(self, history: list[Row], tol: float) -> "Forcing":
        """While the steps gain little, their solves may too (Eisenstat and Walker, 1996)."""
        if not history or not history[-1].dissipation > 0:
            return self
        errors = [1.0] + [row.relative_error_bound for row in history[-2:]]
        progress = errors[-1] / errors[-2] if 0 < errors[-2] < np.inf else 1.0
        rtol = float(np.clip(_OF_THE_PROGRESS * progress, self.rtol, _LOOSEST))
        return replace(self, rtol=rtol, enough=tol**2 * history[-1].dissipation)

    def further(self, prediction: Prediction) -> float | None:
        """The factor by which the solve must cut its error further, or None if it is done."""
        if (
            not prediction.imbalance > self.share * prediction.gap
            or prediction.bound <= self.enough
        ):
            return None
        room = min(self.error_allowed, (np.sqrt(self.enough) - np.sqrt(prediction.gap)) / 2)
        wanted = max(np.sqrt(self.share * prediction.gap) / 2, room)
        return float(np.clip(wanted / np.sqrt(prediction.imbalance), _DEEPEST, 0.5))


TIGHT = Forcing(1e-8, 1e-12)  # Kačanov's iterates are the object of study
LOOSE = Forcing(0.02, 0.05)
FINE = Forcing(1e-6, LOOSE.share)
