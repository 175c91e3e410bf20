"""The block-triangular preconditioner, with a multigrid cycle for the velocities."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..runtime.collective import Array, total
from .direct import cholesky, factorise
from .matrices import BlockMatrix
from .system import Saddle, options_for

# Up to this many unknowns, by the size of a node, the coarse level is factorised.
_SMALL = {1: 20_000, 2: 30_000, 3: 5_000}
_ALGEBRAIC = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.01,
    "pc_gamg_coarse_eq_limit": 400,
    "pc_gamg_reuse_interpolation": True,
    # With Chebyshev–Jacobi, a viscosity that varies by orders costs ten times the iterations.
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}


@dataclass
class CoarseLevel:
    """The same operator on linear elements."""

    matrix: BlockMatrix
    blocks: Callable[[], Array]  # its present values
    prolongation: Any  # None if the elements are linear already
    smooth_modes: list[Array]  # what the operator nearly annihilates, as free values
    singular: bool


class Multigrid:
    """Gauss–Seidel on the given elements, then linear ones, then MUMPS or algebraic multigrid."""

    name, measured = "multigrid", 0

    def __init__(self, system: Saddle, coarse: CoarseLevel, options: dict[str, Any]) -> None:
        self._system, self._coarse, self._options = system, coarse, options
        self._below: Any = None
        self._coarse_x, self._coarse_b = coarse.matrix.petsc.createVecs()
        self._fine = coarse.prolongation and coarse.prolongation.createVecLeft()

    def update(self) -> None:
        """Follow a change of the system. A stale coarse level would cost more than it saves."""
        self._set_up_coarse_level()
        self._extra_diagonal = self._system.extra_diagonal(self._cycle)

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
        return np.concatenate([mass.presmooth(residual[:n])[0], extras]) if mass else extras

    def _cycle(self, residual: Array) -> Array:
        operator, prolongation = self._system.stiffness, self._coarse.prolongation
        if prolongation is None:
            self._coarse_b.array[:] = residual
            self._below.apply(self._coarse_b, self._coarse_x)
            return self._coarse_x.array_r.copy()
        x, self._fine.array[:] = operator.presmooth(residual)
        prolongation.multTranspose(self._fine, self._coarse_b)
        self._below.apply(self._coarse_b, self._coarse_x)
        prolongation.mult(self._coarse_x, self._fine)
        x += self._fine.array_r
        operator.postsmooth(residual, x)
        return x

    def _set_up_coarse_level(self) -> None:
        coarse = self._coarse
        coarse.matrix.set(coarse.blocks())
        matrix = coarse.matrix.petsc
        unknowns = matrix.getSize()[0]
        if coarse.singular:  # lift the free rigid motions to just below the rest of the spectrum
            diagonal = matrix.getDiagonal()
            diagonal.scale(1 + 0.1 / unknowns)
            matrix.setDiagonal(diagonal)
        small = unknowns <= _SMALL[matrix.block_size]
        if self._below is None:
            self._below = (
                cholesky(matrix, self._options, "coarse_") if small else self._algebraic(matrix)
            )
        if small:
            factorise(self._below)
        else:
            self._below.setUp()
            self._fill_empty_rows()

    def _fill_empty_rows(self) -> None:
        """An aggregate of one node has fewer values than modes, on which Gauss–Seidel would fail."""
        for level in range(1, self._below.getMGLevels() - 1):
            matrix = self._below.getMGSmoother(level).getOperators()[0]
            diagonal = matrix.getDiagonal()
            if diagonal.min()[1] == 0:
                diagonal.array[diagonal.array == 0] = diagonal.max()[1]
                matrix.setDiagonal(diagonal)

    def _algebraic(self, matrix: Any) -> Any:
        modes: list[Any] = []
        for values in self._coarse.smooth_modes:
            for earlier in modes:
                values = values - total(self._system.comm, values @ earlier.array) * earlier.array
            mode = matrix.createVecRight()
            mode.array[:] = values
            if mode.normalize() > 1e-8:
                modes.append(mode)
        matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=modes, comm=matrix.comm))
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        solver = PETSc.PC().create(matrix.comm)
        solver.setOperators(matrix)
        # Large aggregates keep the levels sparse in 3D; elsewhere they cost more than they save.
        defaults = _ALGEBRAIC | {"pc_gamg_aggressive_coarsening": int(matrix.block_size == 3)}
        with options_for(solver, "coarse_", defaults, self._options):
            solver.setUp()
            solver.setUpOnBlocks()
        return solver
