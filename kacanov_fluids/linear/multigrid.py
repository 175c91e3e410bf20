"""The upper block-triangular preconditioner, with a multigrid cycle for the velocities."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..runtime.collective import Array, total
from .direct import cholesky, factorise
from .subspace import ReducedMatrix
from .system import Drift, Saddle, options_for

_SYMMETRIC = PETSc.Mat.SORType.LOCAL_SYMMETRIC_SWEEP
_FROM_ZERO = _SYMMETRIC | PETSc.Mat.SORType.ZERO_INITIAL_GUESS
# Up to this many unknowns, by the size of a node, the coarse level is factorised.
_SMALL = {1: 20_000, 2: 40_000, 3: 6_000}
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

    matrix: ReducedMatrix
    assemble: Callable[[], None]  # brings `matrix` up to date
    prolongation: Any  # None if the elements are linear already
    smooth_modes: list[Array]  # what the operator nearly annihilates, as free values
    singular: bool


class Multigrid:
    """Gauss–Seidel on the given elements, then linear ones, then MUMPS or algebraic multigrid."""

    name = "multigrid"

    def __init__(self, system: Saddle, coarse: CoarseLevel, options: dict[str, Any]) -> None:
        self._system, self._coarse, self._options = system, coarse, options
        self._drift = Drift(system.comm, 0.3)
        self._below: Any = None
        self._b, self._x, self._r = (system.stiffness.petsc.createVecLeft() for _ in range(3))
        if system.mass:
            self._pressure_b, self._pressure_x = system.mass.petsc.createVecs()

    def update(self) -> None:
        """Follow a change of the system."""
        if self._drift.exceeded(self._system.diagonal):
            self._set_up_coarse_level()
        self._extra_diagonal = self._system.extra_diagonal(self._cycle)

    def refresh(self) -> bool:
        """Build the coarse levels anew; False if they are already those of the present matrix."""
        if not self._drift.reset():
            return False
        self._set_up_coarse_level()
        return True

    def apply(self, residual: Array) -> Array:
        """Solve with [A G; 0 -S], where a cycle stands for A and the weighted mass matrix for S."""
        system, n = self._system, self._system.velocities
        if system.gradient is None:
            return self._cycle(residual)
        multipliers = -self._schur(residual[n:])
        return np.concatenate([self._cycle(residual[:n] - system.push(multipliers)), multipliers])

    def energy(self, residual: Array) -> float:
        """An estimate of the energy of the error that leaves this residual."""
        n = self._system.velocities
        error = np.concatenate([self._cycle(residual[:n]), self._schur(residual[n:])])
        return self._system.split_dot(residual, error)

    def _schur(self, residual: Array) -> Array:
        n, mass = self._system.pressures, self._system.mass
        extras = residual[n:] / self._extra_diagonal
        if mass is None:
            return extras
        self._pressure_b.array[:] = residual[:n]
        mass.petsc.SOR(self._pressure_b, self._pressure_x, sortype=_FROM_ZERO)
        return np.concatenate([self._pressure_x.array, extras])

    def _cycle(self, residual: Array) -> Array:
        matrix, prolongation = self._system.stiffness.petsc, self._coarse.prolongation
        b, x, r = self._b, self._x, self._r
        b.array[:] = residual
        if prolongation is None:
            self._below.apply(b, x)
            return x.array.copy()
        matrix.SOR(b, x, sortype=_FROM_ZERO)
        matrix.mult(x, r)
        r.aypx(-1, b)
        prolongation.multTranspose(r, self._coarse_b)
        self._below.apply(self._coarse_b, self._coarse_x)
        prolongation.multAdd(self._coarse_x, x, x)
        matrix.SOR(b, x, sortype=_SYMMETRIC)
        return x.array.copy()

    def _set_up_coarse_level(self) -> None:
        coarse = self._coarse
        coarse.assemble()
        matrix = coarse.matrix.petsc
        unknowns = matrix.getSize()[0]
        if coarse.singular:  # lift the free rigid motions to just below the rest of the spectrum
            diagonal = matrix.getDiagonal()
            diagonal.scale(1 + 0.1 / unknowns)
            matrix.setDiagonal(diagonal)
        small = unknowns <= _SMALL[coarse.matrix.subspace.block]
        if self._below is None:
            self._coarse_x, self._coarse_b = matrix.createVecs()
            self._below = (
                cholesky(matrix, self._options, "coarse_") if small else self._algebraic(matrix)
            )
        if small:
            factorise(self._below)
        else:
            self._below.setUp()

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
        with options_for(solver, "coarse_", _ALGEBRAIC, self._options):
            solver.setUp()
            solver.setUpOnBlocks()
        return solver
