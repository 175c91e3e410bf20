"""The whole saddle-point matrix in PETSc's plain format, for solvers that need its entries."""

from typing import Any

from petsc4py import PETSc

from ..runtime.arrays import Array
from .matrices import on_free_values
from .system import SaddlePointSystem

# On the diagonal of the scaled pressure block. It makes an enclosed flow's matrix regular, and the
# iteration around the solver removes the error that it causes.
_REGULARISATION = -1e-13


class WholeMatrix:
    """[A G; Gᵀ -C], with a tiny shift in the corner, or with another corner that is given."""

    def __init__(self, system: SaddlePointSystem) -> None:
        self._system = system

    def scaled(self, scale: Array, corner: Any = None) -> Any:
        """A new matrix of the system's present values, with rows and columns times `scale`."""
        system = self._system
        self.stiffness = system.stiffness.in_petsc()
        if system.convection:
            symmetric, subspace = self.stiffness, system.stiffness.subspace
            self.stiffness = symmetric.copy()
            for part in system.convection.matrices:
                subset = PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN
                self.stiffness.axpy(1, on_free_values(subspace, part), subset)
        if system.divergence is None:
            whole = self.stiffness.copy()
        else:
            gradient = system.divergence.transpose(PETSc.Mat())
            blocks = [[self.stiffness, gradient], [system.divergence, corner or self._corner()]]
            whole = PETSc.Mat().createNest(blocks, comm=system.comm).convert("aij", PETSc.Mat())
        factors = whole.createVecRight()
        factors.array[:] = scale
        whole.diagonalScale(factors, factors)
        return whole

    def _corner(self) -> Any:
        """-C, and what is `_REGULARISATION` once it is scaled."""
        system = self._system
        diagonal = system.divergence.createVecLeft()
        diagonal.array[:] = _REGULARISATION / system.scale[system.velocities :] ** 2
        diagonal.array[:] -= system.compliance
        corner = PETSc.Mat().createAIJ((diagonal.getSizes(),) * 2, nnz=(1, 0), comm=system.comm)
        corner.setDiagonal(diagonal)
        return corner
