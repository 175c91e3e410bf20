"""How accurately each step's linear system is solved: the forcing terms of an inexact method.

A Krylov solve need not be more exact than its step's progress warrants, or than `tol` asks.
"""

from dataclasses import dataclass, replace

import numpy as np

from .bound import Prediction
from .rows import Row, relative_error

_LOOSEST = 0.15  # the largest forcing term
_OF_THE_PROGRESS = 0.2  # the error that a solve may leave, as a share of what its step will leave
_OF_TOL = 0.3  # the same of what `tol` allows, so that an underrated error still meets it
_DEEPEST, _SHALLOWEST = 1e-5, 0.5  # the range of the factor that a further solve is asked for
_SMALL = 10_000  # up to so many unknowns, a few more digits cost next to nothing
_AIM = 0.5  # a further solve aims at this share of the error that would just do


@dataclass(frozen=True)
class LinearTolerance:
    """What a step asks of its linear solve.

    Attributes:
        rtol: The factor by which the solve reduces the energy norm of its error.
        share: The solve goes on if its error's energy ρ² is over this share of the duality gap.
        enough: The error bound, an energy, that meets the user's `tol`. No solve goes on below it.
    """

    rtol: float
    share: float
    enough: float = 0.0

    @property
    def error_allowed(self) -> float:
        """The energy norm of an error that is too small to matter."""
        return float(_OF_TOL * np.sqrt(self.enough))

    def after(self, history: list[Row], tol: float) -> "LinearTolerance":
        """The tolerance for the step after these rows. It is looser while the steps gain little.

        That is the choice of Eisenstat and Walker (1996), with the error bound for the residual.
        """
        if not history or not history[-1].dissipation > 0:
            return self
        errors = [1.0] + [relative_error(row) for row in history[-2:]]
        progress = errors[-1] / errors[-2] if 0 < errors[-2] < np.inf else 1.0
        rtol = float(np.clip(_OF_THE_PROGRESS * progress, self.rtol, _LOOSEST))
        return replace(self, rtol=rtol, enough=tol**2 * history[-1].dissipation)

    def further(self, prediction: Prediction) -> float | None:
        """The factor by which the solve must reduce its error further, or None if it is done."""
        allowed = self.share * prediction.gap
        if not prediction.imbalance > allowed or prediction.bound <= self.enough:
            return None
        below_tol = min(self.error_allowed, _AIM * (np.sqrt(self.enough) - np.sqrt(prediction.gap)))
        wanted = max(_AIM * np.sqrt(allowed), below_tol)
        return float(np.clip(wanted / np.sqrt(prediction.imbalance), _DEEPEST, _SHALLOWEST))


TIGHT = LinearTolerance(rtol=1e-8, share=1e-12)  # Kačanov's method, whose iterates are studied
LOOSE = LinearTolerance(rtol=0.02, share=0.05)  # the accelerated one, where only the last counts


def for_cut_off(usual: LinearTolerance, unknowns: int, tol: float) -> LinearTolerance:
    """How exactly to solve for the Newtonian flows from which the default cut-off is taken.

    A loose solve leaves an error of a few per cent in the cut-off. That hardly changes the flow.
    But φ contains a constant that depends on the cut-off, so the reported energies would differ
    between linear solvers, and between numbers of ranks. So the solve is made fine where that is
    cheap, and where there is no `tol`, as the caller then studies the steps.
    """
    return replace(usual, rtol=min(usual.rtol, 1e-6)) if unknowns <= _SMALL or not tol else usual
