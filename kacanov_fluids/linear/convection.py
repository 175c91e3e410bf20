"""`Convection`: the unsymmetric part of the velocities' matrix."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
import scipy.sparse

from ..runtime.arrays import Array, Sparse
from ..runtime.collective import total


@dataclass(frozen=True)
class Convection:
    """The sum of some block `matrices`, and of the outer `products` of a column and a row.

    All are local and unassembled. The products would fill the matrix, so they stay apart, and no
    preconditioner sees them.
    """

    comm: MPI.Comm
    matrices: list[Sparse]
    products: list[tuple[Array, Array]]

    def transposed(self) -> "Convection":
        """Its transpose."""
        flipped = [(row, column) for column, row in self.products]
        return Convection(self.comm, [matrix.T for matrix in self.matrices], flipped)

    def by_node(self, nodes: Array) -> Sparse:
        """The mean of each block's diagonal, for the couplings of these nodes."""
        means = []
        for matrix in self.matrices:
            size = len(matrix.indptr) - 1
            values = np.einsum("nii->n", matrix.data) / matrix.blocksize[0]
            means.append(
                scipy.sparse.csr_array((values, matrix.indices, matrix.indptr), (size, size))
            )
        return sum(means[1:], means[0])[nodes][:, nodes]

    def times(self, local: Array) -> Array:
        """Its unassembled product with a function's local values."""
        outer = sum(column * total(self.comm, row @ local) for column, row in self.products)
        return np.asarray(sum(matrix @ local for matrix in self.matrices) + outer)
