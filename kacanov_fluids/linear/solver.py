"""FGMRES around either preconditioner, and the choice between the two."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..runtime.collective import Array, total
from ..runtime.memory import node_memory
from .direct import Direct
from .multigrid import CoarseLevel, Multigrid
from .system import LinearFailure, Saddle, options_for

# "auto" factorises up to this many unknowns, by dimension.
_SMALL = {2: 20_000, 3: 5_000}
_SMALL_SCALAR = {2: 1_000_000, 3: 20_000}
_DIVERGENCE_WEIGHT = 3.0  # without it the divergence is hardly enforced
_EXACT = 1e-10  # what the direct solver is held to
_STALL = 15  # iterations for each digit, beyond which "auto" prefers to factorise
_MOST_ITERATIONS = 1500


@dataclass(frozen=True)
class Solved:
    """A solution, the Krylov iterations it took, and the estimated energy of its error."""

    x: Array
    iterations: int
    error_energy: float


class LinearSolver:
    """Solves the system in a norm that is scaled by its diagonal, and so blind to units."""

    def __init__(
        self,
        system: Saddle,
        choice: str,
        dim: int,
        coarse: Callable[[], CoarseLevel],
        options: dict[str, Any],
    ) -> None:
        self._system, self._options = system, options
        unknowns = system.comm.allreduce(system.size)
        small = unknowns <= (_SMALL if system.mass else _SMALL_SCALAR)[dim]
        fits = _bytes_of_factors(unknowns, dim) < node_memory(system.comm) / 2
        self._may_switch = choice == "auto" and fits
        self.preconditioner: Direct | Multigrid = (
            Direct(system, options)
            if choice == "direct" or (self._may_switch and small)
            else Multigrid(system, coarse(), options)
        )
        self._product, self._inverse = _Shell(), _Shell()
        sizes = ((system.size, unknowns),) * 2
        operator = PETSc.Mat().createPython(sizes, self._product, comm=system.comm)
        self._x, self._b = operator.createVecs()
        self._krylov = PETSc.KSP().create(system.comm)
        self._krylov.setOperators(operator)
        self._krylov.pc.setType("python")
        self._krylov.pc.setPythonContext(self._inverse)
        defaults = {"ksp_type": "fgmres", "ksp_gmres_restart": 60, "ksp_atol": 0}
        with options_for(self._krylov, "", defaults | {"ksp_max_it": _MOST_ITERATIONS}, options):
            self._most = self._krylov.max_it
        self._rtol = self._krylov.rtol if "ksp_rtol" in options else None

    def update(self) -> None:
        """Follow a change of the system."""
        self.preconditioner.update()

    def solve(self, right: Array, rtol: float) -> Solved:
        """Reduce the residual of the system, as it is now, by the factor `rtol` at least."""
        system = self._system
        self._weights = system.scale.copy()
        self._weights[system.velocities :] *= _DIVERGENCE_WEIGHT
        residual = right = system.consistent(right)
        x, iterations = np.zeros_like(right), 0
        start = size = self._norm(right)
        if not np.isfinite(start):
            raise LinearFailure("its right-hand side overflows")
        while size > 0:
            direct = isinstance(self.preconditioner, Direct)
            goal = self._rtol or (min(rtol, _EXACT) if direct else rtol)
            patience = 12 if direct else int(_STALL * max(2, -np.log10(goal)))
            if iterations and not direct and not self._may_switch:  # nothing else is left to try
                patience = self._most - iterations
            x = x + self._iterate(residual, goal * start / size, min(patience, self._most))
            iterations += max(self._krylov.its, 1)
            residual = system.consistent(right - system.multiply(x))
            size = self._norm(residual)
            if size <= 2 * goal * start:
                break
            if self.preconditioner.refresh():
                continue
            if self._may_switch and not direct:
                self.preconditioner = Direct(system, self._options)
                self.preconditioner.update()
                x, residual, size = np.zeros_like(right), right, start
            elif size <= 0.1 * start and (direct or self._krylov.reason > 0):
                break  # round-off allows no more; the error's energy tells how much is left
            elif direct or iterations >= self._most or not np.isfinite(size):
                raise LinearFailure(
                    f"the {self.preconditioner.name} solver left {size / start:.2g} of the residual"
                    f" after {iterations} iterations"
                )
        return Solved(x, iterations, self.preconditioner.energy(residual))

    def _norm(self, residual: Array) -> float:
        scaled = self._weights * residual
        return float(np.sqrt(total(self._system.comm, scaled @ scaled)))

    def _iterate(self, residual: Array, rtol: float, most: int) -> Array:
        system, weights, inverse = self._system, self._weights, self.preconditioner.apply
        self._product.function = lambda x: weights * system.multiply(x)
        self._inverse.function = lambda r: inverse(system.consistent(r / weights))
        self._krylov.setTolerances(rtol=min(rtol, 0.5), max_it=max(most, 1))
        self._b.array[:] = weights * residual
        self._krylov.solve(self._b, self._x)
        return self._x.array.copy()


class _Shell:
    """A function of arrays, as a matrix or a preconditioner for PETSc."""

    function: Callable[[Array], Array]

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = self.function(x.array_r)

    apply = mult


def _bytes_of_factors(unknowns: int, dim: int) -> float:
    """What MUMPS needs for a square or a cube, by a fit to measurements."""
    return 250 * unknowns * np.log2(unknowns + 2) if dim == 2 else 400 * unknowns ** (4 / 3)
