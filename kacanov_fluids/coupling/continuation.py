"""The way from a flow without inertia to the flow with all of it.

The whole density is tried first. Picard's steps come near the flow from far away, and Newton's then
converge fast. Only if that fails is the density raised in stages, each from the last that held.
"""

import numpy as np

_NEAR = 0.3  # a relative change below which Newton's steps take over
_SETTLED = 0.03  # one that ends a stage
_WILD = 2  # one that ends an attempt at once
_SMALL, _PATIENCE = 0.01, 6  # so does one above this, if so many steps have not halved the least
_RETREAT = 4  # the factor on the share, while no stage has held
_LEAST_SHARE, _LEAST_STRIDE, _MOST_FAILURES = 1e-9, 1.04, 6  # at which it gives up


class Continuation:
    """Judges the steps by their relative changes, and says with what inertia to take the next.

    Attributes:
        share: Of the density. At 0 the loop finds the flow without inertia.
        held: The last share whose flow was found, or None if the attempt began at a guess.
        changes: Those of the present attempt.
        is_lost: Whether the share cannot be raised beyond the one that held.
    """

    def __init__(self, share: float) -> None:
        self.share, self.is_lost = share, False
        self.held: float | None = None
        self.changes: list[float] = []
        self._stride, self._failures = np.inf, 0  # the next share over the last that held

    @property
    def is_exact(self) -> bool:
        """Whether the next step is Newton's."""
        if not self.changes:
            return self.held != 0
        return self.changes[-1] < _NEAR

    @property
    def has_settled(self) -> bool:
        """Whether the flow at this share is known well enough to go on from."""
        return bool(self.changes) and self.changes[-1] < _SETTLED

    def accepts(self, change: float) -> bool:
        """Note a step, and say whether the attempt is worth going on with."""
        self.changes.append(change)
        earlier, lately = self.changes[:-_PATIENCE], self.changes[-_PATIENCE:]
        is_stuck = change > _SMALL and min(lately) > min(earlier, default=np.inf) / 2
        return change < _WILD and not is_stuck

    def go_on(self) -> None:
        """Take the present share as held, and try a larger one."""
        if len(self.changes) <= _PATIENCE / 2:
            self._stride **= 2
        self.held, self.changes = self.share, []
        self.share = min(self.share * self._stride, 1) if self.share else 1.0

    def go_back(self, may_retreat: bool) -> None:
        """Try a share nearer to the one that held, or give up."""
        self.changes = []
        if self.held is None:
            self.share = 0.0
            return
        if self.held:
            self._stride, self._failures = (self.share / self.held) ** 0.5, self._failures + 1
            self.share = self.held * self._stride
        else:
            self._stride, self.share = _RETREAT**0.5, self.share / _RETREAT
        is_short = self._stride < _LEAST_STRIDE or self.share < _LEAST_SHARE
        if is_short or self._failures >= _MOST_FAILURES or not may_retreat:
            self.share, self.is_lost = self.held, True
