"""MUMPS's LDLᵀ factorisation, kept up to date with a PETSc matrix."""

from typing import Any

from petsc4py import PETSc

from .failure import LinearFailure
from .options import Options

_WORKSPACE_TOO_SMALL = (-8, -9, -17, -20)


class Mumps:
    """For a symmetric matrix, which need not be definite. `petsc` applies the inverse."""

    def __init__(self, matrix: Any, options: Options, prefix: str) -> None:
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
            self._options.petsc[f"{self._prefix}mat_mumps_icntl_14"] = room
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
        with self._options.applied(solver, self._prefix, defaults):
            solver.setUp()
        return solver
