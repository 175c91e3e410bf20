"""The saddle-point system [A G; Gᵀ 0], and what its solvers share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from ..runtime.collective import Array, total
from .subspace import ReducedMatrix


class LinearFailure(RuntimeError):
    """A linear solve failed, on all ranks."""


class Saddle:
    """A vector holds this rank's velocities, then its pressures, then any further multipliers.

    `mass` stands for the pressures' Schur complement. Without a `gradient` the system is A alone.
    `null` is a vector that the matrix annihilates, if there is one.
    """

    def __init__(
        self,
        stiffness: ReducedMatrix,
        gradient: Any = None,
        mass: ReducedMatrix | None = None,
        null: Array | None = None,
    ) -> None:
        self.stiffness, self.gradient, self.mass, self.null = stiffness, gradient, mass, null
        self.comm = stiffness.subspace.comm
        self.size = self.velocities = stiffness.subspace.size
        self.pressures = mass.subspace.size if mass else 0
        self.extras = 0  # the further multipliers, which all belong to the last rank
        if gradient is not None:
            self._p = gradient.createVecRight()
            self.size += self._p.local_size
            self.extras = self.comm.allreduce(self._p.local_size - self.pressures)
        self._u, self._product = (
            PETSc.Vec().createMPI((self.velocities, None), comm=self.comm) for _ in range(2)
        )

    def rescale(self) -> None:
        """After a change of the blocks: find the factors that bring the diagonal to one."""
        self.stiffness.petsc.getDiagonal(self._u)
        self.diagonal = self._u.array.copy()
        pressures = self.mass.petsc.getDiagonal().array.copy() if self.mass else np.zeros(0)
        extras = self.extra_diagonal(lambda column: column / self.diagonal)
        self.scale = 1 / np.sqrt(np.concatenate([self.diagonal, pressures, extras]))

    def extra_diagonal(self, inverse: Callable[[Array], Array]) -> Array:
        """The Schur complement's diagonal for the further multipliers, given an inverse of A."""
        mine = self.size - self.velocities - self.pressures
        entries = []
        for k in range(self.extras):
            column = self.push(np.concatenate([np.zeros(self.pressures), np.arange(mine) == k]))
            entries.append(total(self.comm, column @ inverse(column)))
        return np.array(entries[:mine])

    def push(self, multipliers: Array) -> Array:
        """G p."""
        if self.gradient is None:
            return np.zeros(self.velocities)
        self._p.array[:] = multipliers
        self.gradient.mult(self._p, self._product)
        return self._product.array.copy()

    def pull(self, velocities: Array) -> Array:
        """Gᵀ u."""
        if self.gradient is None:
            return np.zeros(0)
        self._u.array[:] = velocities
        self.gradient.multTranspose(self._u, self._p)
        return self._p.array.copy()

    def multiply(self, x: Array) -> Array:
        """The product of the whole matrix with x."""
        velocities, forces = x[: self.velocities], self.push(x[self.velocities :])
        self._u.array[:] = velocities
        self.stiffness.petsc.mult(self._u, self._product)
        return np.concatenate([forces + self._product.array, self.pull(velocities)])

    def consistent(self, residual: Array) -> Array:
        """Remove the part of a residual that no solution can match."""
        if self.null is None:
            return residual
        spread = self.null / self.scale**2
        excess, size = total(self.comm, [self.null @ residual, self.null @ spread])
        return residual - excess / size * spread

    def split_dot(self, a: Array, b: Array) -> float:
        """|a·b| over the velocities plus |a·b| over the multipliers."""
        n = self.velocities
        return float(np.abs(total(self.comm, [a[:n] @ b[:n], a[n:] @ b[n:]])).sum())


class Drift:
    """Tells when a matrix has moved so far that a solver set up for it should be set up again."""

    def __init__(self, comm: MPI.Comm, limit: float) -> None:
        self._comm, self._limit = comm, limit
        self._then: Array | None = None

    def exceeded(self, diagonal: Array) -> bool:
        """Whether the logarithm of the diagonal has changed by `limit`, in the quadratic mean."""
        self._now = diagonal
        if self._then is not None:
            change = np.log(diagonal / self._then)
            squares, count = total(self._comm, [change @ change, len(change)])
            if squares <= self._limit**2 * count:
                return False
        self._then = diagonal
        return True

    def reset(self) -> bool:
        """Count from the present matrix; False if that is already so."""
        lagging, self._then = self._then is not self._now, self._now
        return lagging


@contextmanager
def options_for(
    solver: Any, prefix: str, defaults: dict[str, Any], given: dict[str, Any]
) -> Iterator[None]:
    """Configure a PETSc solver; the options last for the block, since some are read at set-up.

    The user's options win over PETSC_OPTIONS with the prefix `kacanov_`, and these over `defaults`.
    """
    database = PETSc.Options("kacanov_")
    before = database.getAll()
    chosen = {prefix + key: value for key, value in defaults.items()} | before | given
    for key, value in chosen.items():
        database[key] = value
    try:
        solver.setOptionsPrefix("kacanov_" + prefix)
        solver.setFromOptions()
        yield
    finally:
        for key in chosen:
            if key in before:
                database[key] = before[key]
            else:
                del database[key]
