"""The direct solver: the whole saddle-point matrix, factorised."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from ..runtime.arrays import Array
from ..runtime.collective import total
from .mumps import Mumps
from .options import Options
from .system import SaddlePointSystem, has_drifted
from .whole import WholeMatrix


class Direct:
    """The inverse of the matrix, which is factorised with its diagonal scaled to one."""

    name, measured = "direct", 1

    def __init__(self, system: SaddlePointSystem, options: Options, costly: bool) -> None:
        self._costly = costly
        self._then: Array | None = None  # the diagonal of A when it was factorised
        self._system, self._options = system, options
        self._whole = WholeMatrix(system)
        self._factors: Any = None

    def apply(self, residual: Array) -> Array:
        """The solution by the factors, and the scaled residual."""
        self._right.array[:] = residual * self._scale
        self._factors.petsc.apply(self._right, self._left)
        return np.stack([self._left.array * self._scale, self._right.array])

    def energy(self, pair: Array) -> float:
        """The energy of the error that leaves the residual of this pair."""
        products, n = pair[0] * pair[1] / self._scale, self._system.velocities
        return float(
            np.abs(total(self._system.comm, [products[:n].sum(), products[n:].sum()])).sum()
        )

    def update(self) -> None:
        """Follow a change of the system. Costly factors are kept if it is small: `are_stale`."""
        comm, diagonal = self._system.comm, self._system.stiffness.diagonal
        self.are_stale = self._costly and not has_drifted(comm, diagonal, self._then)
        if not self.are_stale:
            self.factorise()

    def factorise(self) -> None:
        """Make the factors of the system as it is now."""
        self._scale, self._then = self._system.scale, self._system.stiffness.diagonal
        self.are_stale = False
        whole = self._whole.scaled(self._scale)
        self._right, self._left = whole.createVecs()
        if self._factors is None:
            self._factors = Mumps(whole, self._options, "direct_")
        else:  # the same matrix object, so that its ordering is kept
            whole.copy(self._factors.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        del whole
        PETSc.garbage_cleanup(self._system.comm)
        self._factors.factorise()
