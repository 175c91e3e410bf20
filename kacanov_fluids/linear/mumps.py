"""MUMPS's LDLᵀ or LU factorisation, kept up to date with a PETSc matrix."""

from typing import Any

from petsc4py import PETSc

from .failure import LinearFailure
from .options import Options

# MUMPS's codes in INFOG(1).
_WORKSPACE_TOO_SMALL = (-8, -9, -17, -20)
_CAUSES = {-10: ": the matrix is singular", -13: ": out of memory"}
# ICNTL(14) is the workspace beyond MUMPS's estimate, in per cent. Pivoting in a saddle-point matrix
# needs more than its default. After each failure it grows, from at least that default.
_ROOM, _DEFAULT_ROOM, _GROWTH, _ATTEMPTS = 60, 20, 3, 5


class Mumps:
    """The factors of a matrix, which need not be definite. `petsc` is their `PC`."""

    def __init__(self, matrix: Any, options: Options, prefix: str, symmetric: bool = True) -> None:
        self.matrix, self._options, self._prefix = matrix, options, prefix
        self._kind = "cholesky" if symmetric else "lu"
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self.petsc: Any = None

    def factorise(self) -> None:
        """Factorise the matrix as it is now, with more room each time that MUMPS asks for it."""
        for _ in range(_ATTEMPTS):
            self.petsc = self.petsc or self._new_solver()
            self.petsc.setUp()
            if not self.petsc.getFailedReason():
                return
            # PETSc never tries a failed factorisation again, so the next is a new one.
            factor, self.petsc = self.petsc.getFactorMatrix(), None
            code = factor.getMumpsInfog(1)
            if code not in _WORKSPACE_TOO_SMALL:
                break
            room = _GROWTH * max(factor.getMumpsIcntl(14), _DEFAULT_ROOM)
            self._options.petsc[f"{self._prefix}mat_mumps_icntl_14"] = room
        raise LinearFailure(f"MUMPS failed with INFOG(1) = {code}{_CAUSES.get(code, '')}")

    def _new_solver(self) -> Any:
        solver = PETSc.PC().create(self.matrix.comm)
        solver.setOperators(self.matrix)
        defaults = {
            "pc_type": self._kind,
            "pc_factor_mat_solver_type": "mumps",
            "mat_mumps_icntl_14": _ROOM,
        }
        with self._options.applied(solver, self._prefix, defaults):
            solver.setUp()
        return solver
