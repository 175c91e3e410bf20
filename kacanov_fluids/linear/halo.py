"""The exchange of ghost values for a parallel matrix–vector product."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from ..runtime.arrays import Array
from .subspace import Subspace


class Halo:
    """The vectors of y = K x, where K is this rank's unassembled part of a matrix.

    `x` and `y` hold this rank's free nodes, followed by its ghosts and periodic copies of free
    nodes.
    """

    def __init__(self, subspace: Subspace) -> None:
        self._size, block, comm = subspace.size, subspace.block, subspace.comm
        self.x, self.y = np.zeros((2, subspace.size + block * len(subspace.others)))
        self._views = [
            (
                PETSc.Vec().createWithArray(vector[: self._size], (self._size, None), comm=comm),
                PETSc.Vec().createWithArray(vector[self._size :], comm=MPI.COMM_SELF),
            )
            for vector in (self.x, self.y)
        ]
        originals = subspace.numbers[subspace.others].astype(PETSc.IntType)
        sources = PETSc.IS().createBlock(block, originals, comm=MPI.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._views[0][0], sources, self._views[0][1], None)

    def spread(self, free: Array) -> None:
        """Set `x` to these free values, with their copies, and `y` to zero."""
        self.x[: self._size], self.y[:] = free, 0
        self._scatter.scatter(*self._views[0])

    def collect(self) -> Array:
        """The free values of `y`, with their copies added. The next `spread` overwrites them."""
        self._scatter.scatter(*self._views[1][::-1], addv=True, mode="reverse")
        return self.y[: self._size]
