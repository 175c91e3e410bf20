"""The saddle-point system [A G; Gᵀ -C]."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from ..runtime.arrays import Array
from ..runtime.collective import largest, total
from .convection import Convection
from .operator import Operator

# Factors or coarse levels are kept while the logarithm of their matrix's diagonal has moved less
# than this, in the quadratic mean and at the worst node.
_DRIFT_MEAN, _DRIFT_WORST = 0.2, np.log(10)


class SaddlePointSystem:
    """The matrix [A G; Gᵀ -C] of a linearised step.

    A vector holds this rank's free velocities, then its pressures, then any further multipliers,
    which all belong to the last rank.

    Attributes:
        stiffness: A, less any `convection`, which is its unsymmetric part.
        divergence: Gᵀ as a PETSc matrix, whose long rows multiply faster than G's. If it is None,
            the system is A alone.
        compliance: This rank's part of the diagonal matrix C. It is 0 for the pressures.
        mass: The pressures' mass matrix weighted by 1/μ, which stands for the Schur complement.
        null: A vector in the null space, as an enclosed flow's constant pressure is; or None.
        level: In its place, multipliers that exert no force but have a compliance; or None.
        size: The length of this rank's vector, which has so many `velocities` and `pressures`.
        extras: The number of further multipliers on all ranks.
        scale: After `assemble`, the factors that bring the diagonal of A, and of what stands for
            the Schur complement, to one.
    """

    def __init__(
        self,
        dim: int,
        divergence: Any,
        compliance: Array,
        null: Array | None,
        stiffness: Operator,
        mass: Operator | None,
    ) -> None:
        self.stiffness, self.divergence, self.mass = stiffness, divergence, mass
        self.dim, self.comm = dim, stiffness.subspace.comm
        self.size = self.velocities = stiffness.subspace.size
        self.compliance, self.null, self.level = compliance, None, None
        if null is not None and total(self.comm, compliance @ null) > 0:
            self.level = null
        elif null is not None:
            self.null = np.append(np.zeros(self.velocities), null)
        self.convection: Convection | None = None
        self.pressures = mass.subspace.size if mass else 0
        self.extras = 0
        if divergence is not None:
            self._p = divergence.createVecLeft()
            self.size += self._p.local_size
            self.extras = self.comm.allreduce(self._p.local_size - self.pressures)
        self._u = PETSc.Vec().createMPI((self.velocities, None), comm=self.comm)
        self._product = self._u.duplicate()

    def assemble(self, tangent: Array, walls: Array, fluidity: Array) -> None:
        """Assemble new values.

        `tangent` and `fluidity` are the coefficients of A and of the mass matrix, with a row for
        each cell. `walls` is the friction that `Operator.assemble` takes.
        """
        self._tangent: tuple[Array, ...] = tangent, walls
        self.stiffness.assemble(tangent, walls)
        if self.mass:
            self.mass.assemble(fluidity)
        diagonal = self.stiffness.diagonal
        pressures = self.mass.diagonal if self.mass else np.zeros(0)
        extras = self.extra_diagonal(lambda column: column / diagonal)
        self.scale = 1 / np.sqrt(np.concatenate([diagonal, pressures, extras]))
        self._weighted_null = 0 if self.null is None else self.null / self.scale**2

    def convection_times(self, velocities: Array) -> Array | float:
        """The product with A's unsymmetric part."""
        if self.convection is None:
            return 0.0
        subspace = self.stiffness.subspace
        return subspace.reduce(self.convection.times(subspace.expand(velocities)))

    def velocity_product(self, velocities: Array) -> Array:
        """A u."""
        product = self.stiffness.multiply(velocities)
        return product + self.convection_times(velocities) if self.convection else product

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
        self._tangent = ()  # or it would still take memory while the next step's is made

    def extra_diagonal(self, inverse: Callable[[Array], Array]) -> Array:
        """The Schur complement's diagonal gᵀA⁻¹g + C for this rank's further multipliers.

        g is a multiplier's column of G, and `inverse` applies an approximation of A⁻¹.
        """
        mine = self.size - self.velocities - self.pressures
        entries = []
        for k in range(self.extras):
            unit = np.concatenate([np.zeros(self.pressures), np.arange(mine) == k])
            column = self.gradient_times(unit)
            entries.append(total(self.comm, column @ inverse(column)))
        return np.array(entries[:mine]) + self.compliance[self.pressures :]

    def gradient_times(self, multipliers: Array) -> Array:
        """G p = -∫ p div v: the force that a pressure puts on the free velocities.

        `multipliers` has this rank's pressure values, and then the further multipliers.
        """
        if self.divergence is None:
            return np.zeros(self.velocities)
        self._p.array[:] = multipliers
        self.divergence.multTranspose(self._p, self._product)
        return self._product.array.copy()

    def divergence_of(self, velocities: Array) -> Array:
        """Gᵀ u: -∫ q div u for this rank's pressures q, and then the further constraints."""
        if self.divergence is None:
            return np.zeros(0)
        self._u.array[:] = velocities
        self.divergence.mult(self._u, self._p)
        return self._p.array.copy()

    def constraints_of(self, x: Array) -> Array:
        """The multipliers' rows of the product with x."""
        return self.divergence_of(x[: self.velocities]) - self.compliance * x[self.velocities :]

    def multiply(self, x: Array) -> Array:
        """The product of the whole matrix with x."""
        velocities, forces = x[: self.velocities], self.gradient_times(x[self.velocities :])
        forces += self.velocity_product(velocities)
        return np.concatenate([forces, self.constraints_of(x)])

    def consistent(self, residual: Array) -> Array:
        """The residual made orthogonal to the null space, so that the system has a solution."""
        if self.null is None:
            return residual
        excess, size = total(self.comm, [self.null @ residual, self.null @ self._weighted_null])
        return residual - excess / size * self._weighted_null


def has_drifted(comm: MPI.Comm, diagonal: Array, earlier: Array | None) -> bool:
    """Whether a matrix is no longer near one that had the `earlier` diagonal, if there was one."""
    if earlier is None:
        return True
    moved = np.abs(np.log(diagonal / earlier))
    squares, count = total(comm, np.array([moved @ moved, len(moved)]))
    return not (squares <= _DRIFT_MEAN**2 * count and largest(comm, moved) <= _DRIFT_WORST)
