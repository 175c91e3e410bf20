"""An approximate inverse of a definite PETSc matrix: MUMPS while it is small, else GAMG."""

from collections.abc import Sequence
from typing import Any

from petsc4py import PETSc

from ..runtime.arrays import Array
from ..runtime.collective import total
from .mumps import Mumps
from .options import Options

# Up to this many unknowns, by the number of a node's components, the matrix is factorised.
_SMALL = {1: 20_000, 2: 30_000, 3: 5_000}
_DEPENDENT = 1e-8  # a mode of which orthogonalisation leaves less depends on the earlier ones
_GAMG = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.01,
    "pc_gamg_coarse_eq_limit": 400,
    "pc_gamg_esteig_ksp_max_it": 5,
    "pc_gamg_reuse_interpolation": True,
    # With Chebyshev–Jacobi, a viscosity that varies by orders costs ten times the iterations.
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
_NO_FINE_SWEEPS = {
    "mg_fine_ksp_type": "richardson",
    "mg_fine_ksp_max_it": 0,
    "mg_fine_pc_type": "none",
}


class CoarseSolver:
    """One application of MUMPS's factors or of GAMG's cycle. PETSc's options take the `prefix`.

    `modes` span the matrix's near null space, such as the rigid motions. If the caller `has_sweeps`
    around this solver, GAMG does no smoothing on its own finest level. After `update`, `is_exact`
    says whether the matrix was factorised.
    """

    def __init__(
        self, modes: Sequence[Array], options: Options, prefix: str, has_sweeps: bool = False
    ) -> None:
        self._modes, self._options, self._prefix = modes, options, prefix
        self._defaults = _GAMG | (_NO_FINE_SWEEPS if has_sweeps else {})
        self._matrix: Any = None
        self._solver: Any = None

    def update(self, matrix: Any, shift: float = 0) -> None:
        """Take a new matrix, or new values of the last, and multiply its diagonal by 1 + shift."""
        if self._matrix is not matrix:
            self._matrix, self._solver = matrix, None
            self.is_exact = matrix.size[0] <= _SMALL[matrix.block_size]
            self._factors = Mumps(matrix, self._options, self._prefix) if self.is_exact else None
            self._x, self._b = matrix.createVecs()
        if shift:
            matrix.getDiagonal(self._x)
            self._x.scale(1 + shift)
            matrix.setDiagonal(self._x)
        if self._factors:
            self._factors.factorise()
            self._solver = self._factors.petsc
        else:
            self._solver = self._solver or self._gamg()
            self._solver.setUp()
            self._fill_empty_rows()

    def apply(self, right: Array) -> Array:
        """The approximate solution for this right-hand side."""
        self._b.array[:] = right
        self._solver.apply(self._b, self._x)
        return self._x.array_r.copy()

    def _gamg(self) -> Any:
        matrix = self._matrix
        matrix.setNearNullSpace(near_null_space(matrix, self._modes))
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        solver = PETSc.PC().create(matrix.comm)
        solver.setOperators(matrix)
        # Large aggregates keep the levels sparse in 3D. In 2D they would cost iterations.
        defaults = self._defaults | {"pc_gamg_aggressive_coarsening": int(matrix.block_size == 3)}
        with self._options.applied(solver, self._prefix, defaults):
            solver.setUp()
            solver.setUpOnBlocks()
        return solver

    def _fill_empty_rows(self) -> None:
        """Put GAMG's largest diagonal entry where one is zero, which Gauss–Seidel cannot bear.

        Such a row arises from an aggregate of one node, which has fewer values than there are
        modes.
        """
        levels = self._solver.getMGLevels() if self._solver.getType() == "gamg" else 0
        for level in range(1, levels - 1):
            matrix = self._solver.getMGSmoother(level).getOperators()[0]
            diagonal = matrix.getDiagonal()
            if diagonal.min()[1] == 0:
                largest = diagonal.max()[1]
                diagonal.array[diagonal.array == 0] = largest
                matrix.setDiagonal(diagonal)


def near_null_space(matrix: Any, modes: Sequence[Array]) -> Any:
    """The span of `modes`, with the orthonormal basis that PETSc asks for."""
    basis: list[Any] = []
    for values in modes:
        for earlier in basis:
            values = values - total(matrix.comm.tompi4py(), values @ earlier.array) * earlier.array
        mode = matrix.createVecRight()
        mode.array[:] = values
        if mode.normalize() > _DEPENDENT:
            basis.append(mode)
    return PETSc.NullSpace().create(vectors=basis, comm=matrix.comm)
