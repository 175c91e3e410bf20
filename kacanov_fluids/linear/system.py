"""The saddle-point system [A G; Gᵀ 0]."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from ..runtime.arrays import Array
from ..runtime.collective import largest, total
from .operator import Operator

# Factors or coarse levels are kept while the logarithm of their matrix's diagonal has moved less
# than this, in the quadratic mean and at the worst node.
_DRIFT_MEAN, _DRIFT_WORST = 0.2, np.log(10)


class SaddlePointSystem:
    """A vector holds this rank's velocities, then its pressures, then any further multipliers.

    `divergence` is Gᵀ, whose long rows PETSc multiplies faster than G's. Without it the system is A
    alone. `mass` stands for the pressures' Schur complement.
    `null` holds multipliers that G annihilates, if there are such.
    """

    def __init__(
        self,
        dim: int,
        divergence: Any,
        null: Array | None,
        stiffness: Operator,
        mass: Operator | None,
    ) -> None:
        self.stiffness, self.divergence, self.mass = stiffness, divergence, mass
        self.dim, self.comm = dim, stiffness.subspace.comm
        self.size = self.velocities = stiffness.subspace.size
        self.null = None if null is None else np.append(np.zeros(self.velocities), null)
        self.pressures = mass.subspace.size if mass else 0
        self.extras = 0  # the further multipliers, which all belong to the last rank
        if divergence is not None:
            self._p = divergence.createVecLeft()
            self.size += self._p.local_size
            self.extras = self.comm.allreduce(self._p.local_size - self.pressures)
        self._u, self._product = (
            PETSc.Vec().createMPI((self.velocities, None), comm=self.comm) for _ in range(2)
        )

    def assemble(self, tangent: Array, walls: Array, fluidity: Array) -> None:
        """Take new coefficients of A and of the mass matrix, with a row for each cell.

        `walls` has A's matrix at each point of the walls, as `Operator.assemble` takes it.

        `scale` then has the factors that bring the diagonal to one.
        """
        self._tangent = tangent, walls
        self.stiffness.assemble(tangent, walls)
        if self.mass:
            self.mass.assemble(fluidity)
        diagonal = self.stiffness.diagonal
        pressures = self.mass.diagonal if self.mass else np.zeros(0)
        extras = self.extra_diagonal(lambda column: column / diagonal)
        self.scale = 1 / np.sqrt(np.concatenate([diagonal, pressures, extras]))
        self._spread = 0 if self.null is None else self.null / self.scale**2

    def prepare_sweeps(self, coarse: Operator) -> None:
        """Make A, the same on `coarse` elements, and the mass matrix ready for Gauss–Seidel."""
        if coarse is not self.stiffness:
            coarse.assemble(*self._tangent)
        for operator in dict.fromkeys((self.stiffness, coarse)):
            if operator.regroup(self.dim):
                operator.assemble(*self._tangent)
            operator.prepare_sweeps()
        if self.mass:
            self.mass.prepare_sweeps()

    def extra_diagonal(self, inverse: Callable[[Array], Array]) -> Array:
        """The Schur complement's diagonal for the further multipliers, given an inverse of A."""
        mine = self.size - self.velocities - self.pressures
        entries = []
        for k in range(self.extras):
            column = self.gradient_times(
                np.concatenate([np.zeros(self.pressures), np.arange(mine) == k])
            )
            entries.append(total(self.comm, column @ inverse(column)))
        return np.array(entries[:mine])

    def gradient_times(self, multipliers: Array) -> Array:
        """G p."""
        if self.divergence is None:
            return np.zeros(self.velocities)
        self._p.array[:] = multipliers
        self.divergence.multTranspose(self._p, self._product)
        return self._product.array.copy()

    def divergence_of(self, velocities: Array) -> Array:
        """Gᵀ u."""
        if self.divergence is None:
            return np.zeros(0)
        self._u.array[:] = velocities
        self.divergence.mult(self._u, self._p)
        return self._p.array.copy()

    def multiply(self, x: Array) -> Array:
        """The product of the whole matrix with x."""
        velocities, forces = x[: self.velocities], self.gradient_times(x[self.velocities :])
        forces += self.stiffness.multiply(velocities)
        return np.concatenate([forces, self.divergence_of(velocities)])

    def consistent(self, residual: Array) -> Array:
        """Remove the part of a residual that no solution can match."""
        if self.null is None:
            return residual
        excess, size = total(self.comm, [self.null @ residual, self.null @ self._spread])
        return residual - excess / size * self._spread


def has_drifted(comm: MPI.Comm, diagonal: Array, then: Array | None) -> bool:
    """Whether a matrix is no longer near the one that had the diagonal `then`, if there was one."""
    if then is None:
        return True
    moved = np.abs(np.log(diagonal / then))
    squares, count = total(comm, np.array([moved @ moved, len(moved)]))
    return not (squares <= _DRIFT_MEAN**2 * count and largest(comm, moved) <= _DRIFT_WORST)
