"""The block-triangular preconditioner of a step in which convection outweighs viscosity."""

from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from ..runtime.arrays import Array
from .lubrication import Lubrication
from .options import Options
from .system import SaddlePointSystem, has_drifted

_UPWIND = 0.2  # of the diffusion of full upwinding; with much less, the factors are unstable


class Commutator:
    """Solves with [A G; 0 -S], where cheap matrices stand for A and for the Schur complement S.

    For A that is one matrix for all components, with a little upwinding, in incomplete factors on
    each rank. S⁻¹ is the least-squares commutator L⁻¹ (Gᵀ K A K G + C) L⁻¹ of Elman, Howle, Shadid,
    Shuttleworth and Tuminaro (2006), with L = Gᵀ K G + C, and K the inverse of the viscous
    diagonal.
    """

    name = "multigrid"  # the iterative solver, to a user

    def __init__(self, system: SaddlePointSystem, options: Options) -> None:
        self._system, self._poisson = system, Lubrication(system, options)
        self._weights: Any = None

    def update(self) -> None:
        """Take the system's new values."""
        system = self._system
        assert system.convection is not None
        self._factors: Any = None  # the old ones go before the new ones come
        carried = system.convection.by_node(system.stiffness.subspace.free_nodes)
        exchange = _UPWIND / 2 * abs(carried - carried.T)
        diffusion = scipy.sparse.diags_array(exchange.sum(axis=1)) - exchange
        scalar = (system.stiffness.by_node() + carried + diffusion).sorted_indices()
        pattern = (each.astype(PETSc.IntType) for each in (scalar.indptr, scalar.indices))
        matrix = PETSc.Mat().createAIJ(
            scalar.shape, csr=(*pattern, scalar.data), comm=MPI.COMM_SELF
        )
        self._factors = PETSc.PC().create(MPI.COMM_SELF)
        self._factors.setOperators(matrix)
        self._factors.setType("ilu")
        self._factors.setFactorOrdering("rcm")
        self._x, self._b = matrix.createVecs()
        if has_drifted(system.comm, weights := 1 / system.stiffness.diagonal, self._weights):
            self._weights = weights
            self._poisson.update(weights)

    def apply(self, residual: Array) -> Array:
        """An estimate of the error that leaves this residual."""
        system, n = self._system, self._system.velocities
        pressures = -self._schur(residual[n:])
        velocities = self._by_factors(residual[:n] - system.gradient_times(pressures))
        return np.concatenate([velocities, pressures])

    def _schur(self, residual: Array) -> Array:
        system, first = self._system, self._poisson.apply(residual)
        forces = system.velocity_product(self._weights * system.gradient_times(first))
        middle = system.divergence_of(self._weights * forces) + system.compliance * first
        return self._poisson.apply(middle)

    def _by_factors(self, forces: Array) -> Array:
        subspace, velocities = self._system.stiffness.subspace, np.empty_like(forces)
        for axis in range(subspace.block):
            self._b.array[:] = forces[axis :: subspace.block]
            self._factors.apply(self._b, self._x)
            velocities[axis :: subspace.block] = self._x.array_r
        return subspace.pick(subspace.expand(velocities))  # along the walls that slide
