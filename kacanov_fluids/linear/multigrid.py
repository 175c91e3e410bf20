"""The block-triangular preconditioner, with a multigrid cycle for the velocities."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.arrays import Array
from .algebraic import Algebraic
from .lubrication import Lubrication
from .matrices import BlockMatrix
from .options import Options
from .system import Saddle


@dataclass
class CoarseLevel:
    """The same operator on linear elements."""

    matrix: BlockMatrix
    blocks: Callable[[], Array]  # its present values
    prolongation: Any  # None if the elements are linear already
    smooth_modes: list[Array]  # what the operator nearly annihilates, as free values
    fine_modes: Callable[[], list[Array]]  # the same on the given elements
    singular: bool
    slender: tuple[list[Array], Array] | None = None  # what `Lubrication` needs, if it is worth it


class Multigrid:
    """Gauss–Seidel on the given elements, then linear ones, then MUMPS or algebraic multigrid."""

    name, measured = "multigrid", 0

    def __init__(self, system: Saddle, coarse: CoarseLevel, options: Options) -> None:
        self._system, self._coarse = system, coarse
        self._below = Algebraic(coarse.matrix.petsc, coarse.smooth_modes, options, "coarse_")
        self._fine = coarse.prolongation and coarse.prolongation.createVecLeft()
        self._lubrication = coarse.slender and Lubrication(system, *coarse.slender, options)

    def update(self) -> None:
        """Follow a change of the system. A stale coarse level would cost more than it saves."""
        coarse = self._coarse
        coarse.matrix.set(coarse.blocks())
        # The shift lifts free rigid motions to just below the rest of the spectrum.
        self._below.update(shift=coarse.singular * 0.1 / max(coarse.matrix.petsc.size[0], 1))
        self._extra_diagonal = self._system.extra_diagonal(self._cycle)
        if self._lubrication:
            self._lubrication.update(self._cycle)

    def apply(self, residual: Array) -> Array:
        """Solve with [A 0; Gᵀ -S], where a cycle stands for A and the weighted mass matrix for S.

        The two right-hand sides are the dual, so the pair's product is the error's energy.
        """
        n, pair = self._system.velocities, np.empty((2, len(residual)))
        pair[0, :n], pair[1, :n] = self._cycle(residual[:n]), residual[:n]
        pair[1, n:] = self._system.pull(pair[0, :n]) - residual[n:]
        pair[0, n:] = self._schur(pair[1, n:])
        return pair

    def _schur(self, residual: Array) -> Array:
        n, mass = self._system.pressures, self._system.mass
        extras = residual[n:] / self._extra_diagonal
        inverse = np.concatenate([mass.presmooth(residual[:n])[0], extras]) if mass else extras
        return inverse + self._lubrication.apply(residual) if self._lubrication else inverse

    def _cycle(self, residual: Array) -> Array:
        operator, below = self._system.stiffness, self._below
        prolongation = self._coarse.prolongation
        if prolongation is None:
            return below.apply(residual)
        x, self._fine.array[:] = operator.presmooth(residual)
        prolongation.multTranspose(self._fine, below.b)
        below.solve()
        prolongation.mult(below.x, self._fine)
        x += self._fine.array_r
        operator.postsmooth(residual, x)
        return x
