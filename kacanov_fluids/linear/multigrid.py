"""The block-triangular preconditioner, with a multigrid cycle for the velocities."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.arrays import Array
from .coarse_solver import CoarseSolver
from .lubrication import Lubrication
from .operator import Operator
from .options import Options
from .system import SaddlePointSystem, has_drifted


@dataclass
class CoarseLevel:
    """The same operator on linear elements."""

    operator: Operator
    prolongation: Any  # None if the elements are linear already
    smooth_modes: list[Array]  # what the operator nearly annihilates, as free values
    fine_modes: Callable[[], list[Array]]  # the same on the given elements
    singular: bool
    slender: tuple[list[Array], Array] | None = None  # what `Lubrication` needs, if it is worth it


class Multigrid:
    """Gauss–Seidel on the given elements and on linear ones, then MUMPS or algebraic multigrid."""

    name, measured = "multigrid", 0

    def __init__(self, system: SaddlePointSystem, coarse: CoarseLevel, options: Options) -> None:
        self._system, self._coarse, self._options = system, coarse, options
        self._below = CoarseSolver(coarse.smooth_modes, options, "coarse_", has_sweeps=True)
        self._vectors = coarse.prolongation and coarse.prolongation.createVecs()
        self._lubrication = coarse.slender and Lubrication(system, *coarse.slender, options)
        self._diagonal_then: Array | None = None

    def update(self) -> None:
        """Follow a change of the system. After a small one, the sweeps alone do."""
        system, coarse = self._system, self._coarse
        system.prepare_sweeps(coarse.operator)
        self._is_exact = False
        if has_drifted(system.comm, coarse.operator.diagonal, self._diagonal_then):
            matrix, self._diagonal_then = coarse.operator.in_petsc(), coarse.operator.diagonal
            # The shift lifts free rigid motions to just below the rest of the spectrum.
            self._below.update(matrix, shift=coarse.singular * 0.1 / max(matrix.size[0], 1))
            self._is_exact = self._below.is_exact
            self._extra_diagonal = system.extra_diagonal(self._cycle)
            if self._lubrication:
                self._lubrication.update(self._cycle)

    def apply(self, residual: Array) -> Array:
        """Solve with [A 0; Gᵀ -S], where a cycle stands for A and the weighted mass matrix for S.

        The two right-hand sides are the dual, so the pair's product is the error's energy.
        """
        n, pair = self._system.velocities, np.empty((2, len(residual)))
        pair[0, :n], pair[1, :n] = self._cycle(residual[:n]), residual[:n]
        pair[1, n:] = self._system.divergence_of(pair[0, :n]) - residual[n:]
        pair[0, n:] = self._schur(pair[1, n:])
        return pair

    def _schur(self, residual: Array) -> Array:
        n, mass = self._system.pressures, self._system.mass
        extras = residual[n:] / self._extra_diagonal
        inverse = np.concatenate([mass.inverse_by_sweep(residual[:n]), extras]) if mass else extras
        return inverse + self._lubrication.apply(residual) if self._lubrication else inverse

    def _cycle(self, residual: Array) -> Array:
        if self._coarse.prolongation is None:
            return self._on_linear_elements(residual)
        return _around(self._system.stiffness, residual, self._coarse_correction)

    def _coarse_correction(self, residual: Array) -> Array:
        prolongation, (coarse, fine) = self._coarse.prolongation, self._vectors
        fine.array[:] = residual
        prolongation.multTranspose(fine, coarse)
        coarse.array[:] = self._on_linear_elements(coarse.array_r)
        prolongation.mult(coarse, fine)
        return fine.array_r

    def _on_linear_elements(self, residual: Array) -> Array:
        if self._is_exact:
            return self._below.apply(residual)
        return _around(self._coarse.operator, residual, self._below.apply)


def _around(operator: Operator, right: Array, correction: Callable[[Array], Array]) -> Array:
    """A correction from the level below, with a sweep before and after it."""
    x, residual = operator.presmooth(right)
    if interface := operator.interface:
        interface.correct_with_residual(x, residual)
    x += correction(residual)
    if interface:
        interface.correct(right, x)
    operator.postsmooth(right, x)
    return x
