"""The direct solver: the whole saddle-point matrix, factorised."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from ..runtime.arrays import Array
from ..runtime.collective import total
from .matrices import BlockMatrix
from .mumps import Mumps
from .options import Options
from .system import Saddle

# On the diagonal of the scaled pressure block. It makes an enclosed flow's matrix regular, and the
# Krylov method around this solver removes its trace.
_REGULARISATION = -1e-13


class Direct:
    """The inverse of the matrix, which is factorised with its diagonal scaled to one."""

    name, measured = "direct", 1

    def __init__(self, system: Saddle, options: Options) -> None:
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
            self._factors = Mumps(whole, self._options, "direct_")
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
