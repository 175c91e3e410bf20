"""The Schur complement's term for slender domains.

Along a long channel, a slowly varying pressure drives far less flow than the mass matrix expects.
There the Schur complement is Reynolds's operator -div k ∇, with k the velocity that a unit force
causes. Its inverse is added to the mass matrix's, as Cahouet and Chabard do for unsteady flow.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..runtime.arrays import Array
from ..runtime.collective import largest, total
from .coarse_solver import CoarseSolver
from .options import Options
from .system import SaddlePointSystem

_LEAST = 1e-30


class Lubrication:
    """(Gᵀ K G)⁻¹, where the diagonal K stands for A⁻¹ on smooth forces.

    `forces` are the unit forces along each axis, and `volumes` what each free node stands for.
    """

    def __init__(
        self, system: SaddlePointSystem, forces: list[Array], volumes: Array, options: Options
    ) -> None:
        self._system, self._forces, self._volumes = system, forces, volumes
        self._weighted = system.divergence.transpose(PETSc.Mat())  # K G
        self._weights: Array | float = 1.0  # the K that it has now
        self._matrix: Any = None
        constant = [np.ones(system.size - system.velocities)]
        self._inverse = CoarseSolver(constant, options, "lubrication_")

    def update(self, inverse: Callable[[Array], Array]) -> None:
        """Follow a change of A, given its inverse."""
        system, dim = self._system, len(self._forces)
        flows = [inverse(force) for force in self._forces]
        mobility = np.abs(sum(flow[axis::dim] for axis, flow in enumerate(flows)))
        weights = np.repeat(mobility / self._volumes, dim)
        # Scale K so that the unit forces do as much work with it as with A⁻¹.
        works = [
            [force @ flow, force**2 @ weights]
            for force, flow in zip(self._forces, flows, strict=True)
        ]
        exact, modelled = total(system.comm, works).sum(axis=0)
        diagonal = system.divergence.createVecRight()
        # No weight is quite 0, so that it can be divided out again.
        weights = np.maximum(weights * exact / modelled, _LEAST * largest(system.comm, weights))
        diagonal.array[:], self._weights = weights / self._weights, weights
        self._weighted.diagonalScale(diagonal)
        self._matrix = system.divergence.matMult(self._weighted, self._matrix)
        self._inverse.update(self._matrix, shift=1e-11)  # an enclosed flow's matrix is singular

    def apply(self, residual: Array) -> Array:
        """The slowly varying part of the pressure."""
        return self._inverse.apply(residual)
