"""The block-triangular preconditioner, with a multigrid cycle for the velocities."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.arrays import Array
from ..runtime.collective import total
from .coarse_solver import CoarseSolver
from .lubrication import Lubrication, mobilities
from .operator import Operator
from .options import Options
from .system import SaddlePointSystem, has_drifted

# Over the number of unknowns, this share of the diagonal lifts free rigid motions to just below the
# rest of the coarse matrix's spectrum.
_RIGID_SHIFT = 0.1


@dataclass
class CoarseLevel:
    """The velocities' operator on linear elements.

    Attributes:
        operator: That operator.
        prolongation: The PETSc matrix from its free values to the given elements'. It is None if
            those are linear already.
        smooth_modes: Its near null space, the rigid motions, as free values.
        fine_modes: Makes the same on the given elements.
        singular: Whether some rigid motion is free.
        slender: For a slender domain, what `mobilities` takes, and the smooth pressures.
    """

    operator: Operator
    prolongation: Any
    smooth_modes: list[Array]
    fine_modes: Callable[[], list[Array]]
    singular: bool
    slender: tuple[list[Array], Array, Any] | None = None


class Multigrid:
    """A `Preconditioner` for [A G; Gᵀ -C], with one V-cycle for A⁻¹.

    The cycle smooths by Gauss–Seidel on the given elements and on linear ones. Below these comes
    MUMPS or algebraic multigrid.
    """

    name = "multigrid"
    measured = 0  # GMRES minimises the preconditioner's energy norm

    def __init__(self, system: SaddlePointSystem, coarse: CoarseLevel, options: Options) -> None:
        self._system, self._coarse, self._options = system, coarse, options
        self._below = CoarseSolver(coarse.smooth_modes, options, "coarse_", has_sweeps=True)
        self._vectors = coarse.prolongation and coarse.prolongation.createVecs()
        self._lubrication = coarse.slender and Lubrication(system, options, coarse.slender[2])
        self._diagonal_then: Array | None = None

    def update(self) -> None:
        """Take the system's new values. After a small change, only the smoothers are renewed."""
        system, coarse = self._system, self._coarse
        system.prepare_sweeps(coarse.operator)
        self._is_exact = False
        if has_drifted(system.comm, coarse.operator.diagonal, self._diagonal_then):
            matrix, self._diagonal_then = coarse.operator.in_petsc(), coarse.operator.diagonal
            shift = _RIGID_SHIFT / max(matrix.size[0], 1) if coarse.singular else 0
            self._below.update(matrix, shift)
            self._is_exact = self._below.is_exact
            self._extra_diagonal = system.extra_diagonal(self._cycle)
            if self._lubrication and coarse.slender:
                self._lubrication.update(mobilities(system.comm, *coarse.slender[:2], self._cycle))

    def apply(self, residual: Array) -> Array:
        """Solve with [A 0; Gᵀ -S], where a V-cycle stands for A⁻¹, and S is the Schur complement.

        Returns the solution, and the right-hand sides of the two block solves: (2, unknowns). The
        product of these rows estimates the error's energy.
        """
        n, pair = self._system.velocities, np.empty((2, len(residual)))
        pair[0, :n], pair[1, :n] = self._cycle(residual[:n]), residual[:n]
        pair[1, n:] = self._system.divergence_of(pair[0, :n]) - residual[n:]
        pair[0, n:] = self._schur(pair[1, n:])
        return pair

    def _schur(self, residual: Array) -> Array:
        """S⁻¹, by a sweep on the mass matrix weighted by 1/μ, plus the lubrication term if any.

        The further multipliers have only their diagonal. On the system's `level`, S is just C.
        """
        n, mass = self._system.pressures, self._system.mass
        extras = residual[n:] / self._extra_diagonal
        inverse = np.concatenate([mass.inverse_by_sweep(residual[:n]), extras]) if mass else extras
        if (level := self._system.level) is not None:
            excess, compliance = total(
                self._system.comm, [level @ residual, level @ self._system.compliance]
            )
            inverse += excess / compliance * level
        return inverse + self._lubrication.apply(residual) if self._lubrication else inverse

    def _cycle(self, residual: Array) -> Array:
        if self._coarse.prolongation is None:
            return self._on_linear_elements(residual)
        return _smoothed(self._system.stiffness, residual, self._coarse_correction)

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
        return _smoothed(self._coarse.operator, residual, self._below.apply)


def _smoothed(operator: Operator, right: Array, correction: Callable[[Array], Array]) -> Array:
    """One level of a V-cycle: presmoothing, the `correction` from below, and postsmoothing."""
    x, residual = operator.presmooth(right)
    if interface := operator.interface:
        interface.correct_with_residual(x, residual)
    x += correction(residual)
    if interface:
        interface.correct(right, x)
    operator.postsmooth(right, x)
    return x
