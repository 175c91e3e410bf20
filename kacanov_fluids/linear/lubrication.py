"""The Schur complement's term for slender domains.

Along a long channel, a slowly varying pressure drives far less flow than the mass matrix expects.
There the Schur complement is Reynolds's operator -div k ∇, with k the velocity that a unit force
causes. Its inverse is added to the mass matrix's, as Cahouet and Chabard do for unsteady flow.
"""

import math
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from ..runtime.arrays import Array
from ..runtime.collective import largest, total
from .coarse_solver import CoarseSolver
from .options import Options
from .system import SaddlePointSystem

_LEAST = 1e-30  # of the largest weight: none is quite 0, so that each can be divided out again
_SHIFT = 1e-11  # of the diagonal, as an enclosed flow's matrix is singular


class Lubrication:
    """(Gᵀ K G + C)⁻¹, where the diagonal matrix K stands for A⁻¹.

    If there is a PETSc matrix `smooth`, only the multipliers in its range take part.
    """

    def __init__(self, system: SaddlePointSystem, options: Options, smooth: Any = None) -> None:
        self._system = system
        self._smooth, self._vectors = smooth, smooth and smooth.createVecs()
        self._divergence = system.divergence
        if smooth:
            self._divergence = smooth.transpose(PETSc.Mat()).matMult(system.divergence)
        self._weighted = self._divergence.transpose(PETSc.Mat())  # K G
        self._weights: Array | float = 1.0  # the K that it has now
        self._matrix: Any = None
        constant = [np.ones(self._divergence.local_size[0])]
        self._inverse = CoarseSolver(constant, options, "lubrication_")

    def update(self, weights: Array) -> None:
        """Rebuild Gᵀ K G and its solver, for these `weights` on the diagonal of K."""
        divergence = self._divergence
        change = divergence.createVecRight()
        change.array[:] = weights / self._weights
        self._weighted.diagonalScale(change)
        self._weights = weights
        self._matrix = divergence.matMult(self._weighted, self._matrix)
        diagonal = self._matrix.getDiagonal()
        diagonal.array[:] += self._restricted(self._system.compliance)
        self._matrix.setDiagonal(diagonal)
        # PETSc's tests for a zero pivot are absolute, and in SI units an entry may be 1e-15.
        self._factor = 2.0 ** -math.frexp(diagonal.min()[1])[1]
        self._matrix.scale(self._factor)
        self._inverse.update(self._matrix, shift=_SHIFT)

    def apply(self, residual: Array) -> Array:
        """Its inverse times the constraints' residual: the pressure's slowly varying part."""
        solved = self._factor * self._inverse.apply(self._restricted(residual))
        if not self._smooth:
            return solved
        coarse, fine = self._vectors
        coarse.array[:] = solved
        self._smooth.mult(coarse, fine)
        return fine.array_r

    def _restricted(self, values: Array) -> Array:
        if not self._smooth:
            return values
        coarse, fine = self._vectors
        fine.array[:] = values
        self._smooth.multTranspose(fine, coarse)
        return coarse.array_r


def mobilities(
    comm: MPI.Comm, forces: list[Array], volumes: Array, inverse: Callable[[Array], Array]
) -> Array:
    """The K for smooth forces: at each node, the speed that unit forces cause, over its volume.

    `forces` has for each axis the load vector of a unit body force, as free values. `volumes` has
    the volume that each free node stands for. `inverse` applies an approximation of A⁻¹.
    """
    dim, flows = len(forces), [inverse(force) for force in forces]
    speeds = np.abs(sum(flow[axis::dim] for axis, flow in enumerate(flows)))
    weights = np.repeat(speeds / volumes, dim)
    # Scale K so that the unit forces do as much work with it as with A⁻¹.
    works = [[force @ flow, force**2 @ weights] for force, flow in zip(forces, flows, strict=True)]
    exact, modelled = total(comm, works).sum(axis=0)
    return np.asarray(np.maximum(weights * exact / modelled, _LEAST * largest(comm, weights)))
