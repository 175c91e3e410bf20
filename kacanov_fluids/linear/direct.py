"""MUMPS's LDLᵀ factorisation of the whole saddle-point matrix."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from ..runtime.collective import Array, total
from .matrices import BlockMatrix
from .system import LinearFailure, Saddle, options_for

# On the diagonal of the scaled pressure block. It makes an enclosed flow's matrix regular, and the
# Krylov method around this solver removes its trace.
_REGULARISATION = -1e-13
_WORKSPACE_TOO_SMALL = (-8, -9, -17, -20)


class Direct:
    """The inverse of the matrix, which is factorised with its diagonal scaled to one."""

    name, measured = "direct", 1

    def __init__(self, system: Saddle, options: dict[str, Any]) -> None:
        self._system, self._options = system, options
        self._stiffness = BlockMatrix(system.stiffness.subspace, *system.stiffness.pattern)
        self._factors: Any = None

    def apply(self, residual: Array) -> Array:
        """The solution by the factors, and the scaled residual."""
        self._right.array[:] = residual * self._system.scale
        self._factors.petsc.apply(self._right, self._left)
        return np.stack([self._left.array * self._system.scale, self._right.array])

    def energy(self, pair: Array) -> float:
        """The energy of the error that leaves the residual of this pair."""
        products, n = pair[0] * pair[1] / self._system.scale, self._system.velocities
        return float(
            np.abs(total(self._system.comm, [products[:n].sum(), products[n:].sum()])).sum()
        )

    def update(self) -> None:
        """Follow a change of the system."""
        whole = self._whole_matrix()
        self._right, self._left = whole.createVecs()
        self._right.array[:] = self._system.scale
        whole.diagonalScale(self._right, self._right)
        if self._factors is None:
            self._factors = Cholesky(whole, self._options, "direct_")
        else:  # the same matrix object, so that its ordering is kept
            whole.copy(self._factors.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        del whole
        PETSc.garbage_cleanup(self._system.comm)
        self._factors.factorise()

    def _whole_matrix(self) -> Any:
        system = self._system
        self._stiffness.set(system.stiffness.blocks)
        stiffness = self._stiffness.petsc
        if system.gradient is None:
            return stiffness.copy()
        diagonal = system.gradient.createVecRight()
        diagonal.array[:] = _REGULARISATION / system.scale[system.velocities :] ** 2
        corner = PETSc.Mat().createAIJ((diagonal.getSizes(),) * 2, nnz=(1, 0), comm=system.comm)
        corner.setDiagonal(diagonal)
        blocks = [[stiffness, system.gradient], [system.gradient.transpose(PETSc.Mat()), corner]]
        return PETSc.Mat().createNest(blocks, comm=system.comm).convert("aij", PETSc.Mat())


class Cholesky:
    """MUMPS for a symmetric matrix, which need not be definite."""

    def __init__(self, matrix: Any, options: dict[str, Any], prefix: str) -> None:
        self.matrix, self._options, self._prefix = matrix, options, prefix
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self.petsc: Any = None

    def factorise(self) -> None:
        """Factorise the matrix as it is now, with more room each time that MUMPS asks for it."""
        for _ in range(5):
            self.petsc = self.petsc or self._new_solver()
            self.petsc.setUp()
            if not self.petsc.getFailedReason():
                return
            # PETSc never tries a failed factorisation again, so the next is a new one.
            factor, self.petsc = self.petsc.getFactorMatrix(), None
            code, room = factor.getMumpsInfog(1), 3 * max(factor.getMumpsIcntl(14), 20)
            if code not in _WORKSPACE_TOO_SMALL:
                break
            self._options = self._options | {f"{self._prefix}mat_mumps_icntl_14": room}
        cause = {-10: ": the matrix is singular", -13: ": out of memory"}.get(code, "")
        raise LinearFailure(f"MUMPS failed with INFOG(1) = {code}{cause}")

    def _new_solver(self) -> Any:
        solver = PETSc.PC().create(self.matrix.comm)
        solver.setOperators(self.matrix)
        defaults = {
            "pc_type": "cholesky",
            "pc_factor_mat_solver_type": "mumps",
            "mat_mumps_icntl_14": 60,
        }
        with options_for(solver, self._prefix, defaults, self._options):
            solver.setUp()
        return solver
