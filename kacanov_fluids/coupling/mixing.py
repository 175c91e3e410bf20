"""Anderson's mixing, which finds a fixed point x = G(x) from the last few values of G.

Its safeguards keep it near the path that a slow relaxation towards G(x) would take. So it finds the
stable state, and where there is none it runs away as the fluid would.
"""

from collections import deque
from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from ..runtime.arrays import TINY, Array
from ..runtime.collective import total

_DEPTH = 5
_INDEPENDENT = 1e-8  # of the largest eigenvalue of the residuals' products, the least that is used
_LEAST_DAMPING = 0.1
_REACH = 1.0  # the longest step, unless the steps before have all gained


class Mixing:
    """All ranks call its methods together, each with its part of the vectors.

    Attributes:
        sizes: The norms of the residuals so far.
        gain: About how many times its residual an iterate is from the fixed point.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm, self._damping, self._reach = comm, 1.0, _REACH
        self._past: deque[tuple[Array, Array, Array]] = deque(maxlen=_DEPTH + 1)
        self._step = self._cut = 0.0  # the last step's length, and what the reach took off it
        self.sizes: list[float] = []
        self.gain = 1.0

    def note(self, x: Array, image: Array, residual: Array) -> None:
        """Take G(x). The `residual` stands for G(x) - x, in a norm in which 1 is a large change."""
        self.sizes.append(size := self._norm(residual))
        if self._past:
            before, has_grown = self._past[-1][2], size > self.sizes[-2]
            if self._step:
                seen = self._step / (self._norm(residual - before) + TINY)
                self.gain = max(seen, (1 + self.gain) / 2)
            if has_grown and total(self._comm, residual @ before) < 0:  # it has overshot
                self._damping = max(self._damping / 2, _LEAST_DAMPING)
            self._reach = 2 * self._reach if self._cut and not has_grown else _REACH
        self._past.append((x, image, residual))

    def next(self, change_to: Callable[[Array], Array]) -> Array:
        """The next iterate. `change_to` gives the way to any x, in the residual's terms."""
        x, image, residual = self._past[-1]
        guess = self._mixed()
        if not total(self._comm, (change := change_to(guess)) @ residual) > 0:
            self._past = deque([self._past[-1]], _DEPTH + 1)
            change = change_to(guess := x + self._damping * (image - x))
        length = self._norm(change)
        self._step = min(length, self._reach)
        self._cut = length - self._step
        if self._cut:
            guess = x + self._step / length * (guess - x)
            self._step = self._norm(change_to(guess))
        return guess

    def _mixed(self) -> Array:
        """The combination of the past steps whose residual is least."""
        xs, images, residuals = (np.array(each) for each in zip(*self._past, strict=True))
        targets = xs + self._damping * (images - xs)
        if len(xs) == 1:
            return np.asarray(targets[0])
        changes = np.diff(residuals, axis=0)
        products = total(self._comm, changes @ np.vstack([changes, residuals[-1]]).T)
        sizes = np.sqrt(products.diagonal() + TINY)
        cosines = products[:, :-1] / sizes / sizes[:, None]
        shares = np.linalg.lstsq(cosines, products[:, -1] / sizes, _INDEPENDENT)[0] / sizes
        return np.asarray(targets[-1] - shares @ np.diff(targets, axis=0))

    def _norm(self, vector: Array) -> float:
        return float(total(self._comm, vector @ vector) ** 0.5)
