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
    """A `Preconditioner` by MUMPS's factors of the matrix, scaled to a unit diagonal.

    If factorising is `costly`, the factors are kept while the matrix changes little. They then
    `are_stale`.
    """

    name = "direct"
    measured = 1  # GMRES minimises the scaled residual's Euclidean norm

    def __init__(self, system: SaddlePointSystem, options: Options, costly: bool) -> None:
        self._costly = costly
        self._diagonal_then: Array | None = None  # A's, when it was factorised
        self.are_stale = False
        self._system, self._options = system, options
        self._whole = WholeMatrix(system)
        self._factors: Any = None

    def apply(self, residual: Array) -> Array:
        """The solution by the factors, and the scaled residual: (2, unknowns)."""
        self._right.array[:] = residual * self._scale
        self._factors.petsc.apply(self._right, self._left)
        return np.stack([self._left.array * self._scale, self._right.array])

    def energy(self, pair: Array) -> float:
        """The error's energy, for the pair of a residual r: |rᵀK⁻¹r| of each block, added."""
        products, n = pair[0] * pair[1] / self._scale, self._system.velocities
        by_block = total(self._system.comm, [products[:n].sum(), products[n:].sum()])
        return float(np.abs(by_block).sum())

    def update(self) -> None:
        """Factorise the system's new values, unless the old factors may serve."""
        comm, diagonal = self._system.comm, self._system.stiffness.diagonal
        self.are_stale = self._costly and not has_drifted(comm, diagonal, self._diagonal_then)
        if not self.are_stale:
            self.factorise()

    def factorise(self) -> None:
        """Make the factors of the system as it is now."""
        self._scale, self._diagonal_then = self._system.scale, self._system.stiffness.diagonal
        self.are_stale = False
        whole = self._whole.scaled(self._scale)
        self._right, self._left = whole.createVecs()
        if self._factors is None:
            self._factors = Mumps(whole, self._options, "direct_", not self._system.convection)
        else:  # the same matrix object, so that its ordering is kept
            whole.copy(self._factors.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        del whole
        PETSc.garbage_cleanup(self._system.comm)
        self._factors.factorise()
