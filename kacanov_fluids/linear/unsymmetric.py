"""The solver of an unsymmetric step: PETSc's GMRES, around one of our preconditioners."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..runtime.arrays import Array
from ..runtime.collective import petsc_comm, total
from ..runtime.memory import release_freed_memory
from .commutator import Commutator
from .direct import Direct
from .failure import LinearFailure
from .multigrid import CoarseLevel, Multigrid
from .options import Options
from .petsc import Ksp
from .solver import SMALL, LinearSolution, StepSolver, factors_fit
from .system import SaddlePointSystem

_EUCLIDEAN_MARGIN = 0.1  # a residual must fall further than the error's energy norm is meant to
_EXACT = 1e-10  # the relative residual that factors are held to
_RESTART = 100
_USABLE = 0.1  # a solve that leaves more of its residual has failed
_TRIES = 3  # failures in a row before 3D is factorised, as the outer iteration may yet retreat
# A solve ends once it has needed more than so many iterations for each digit.
_PACE: dict[type, int] = {Multigrid: 16, Commutator: 200, Direct: 2, Ksp: 2}


class UnsymmetricSolver(StepSolver):
    """That of a step with convection. `coarse` makes the multigrid's coarse level.

    It iterates with the symmetric part's multigrid while that serves, and then with the
    `Commutator`. "auto" factorises in 2D, and in 3D only if that keeps failing.
    """

    def __init__(
        self, system: SaddlePointSystem, coarse: Callable[[], CoarseLevel], options: Options
    ) -> None:
        self._system, self._options, self._failures = system, options, 0
        self._may_factorise = options.solver == "auto" and factors_fit(system, triangles=2)
        is_cheap = system.dim == 2 or system.comm.allreduce(system.size) <= SMALL[3]
        self.preconditioner: Direct | Multigrid | Commutator | Ksp
        if options.solver == "direct" or (self._may_factorise and is_cheap):
            self.preconditioner = Direct(system, options, costly=False)
        elif options.solver == "petsc":
            self.preconditioner = Ksp(system, coarse().fine_modes(), options)
        else:
            self.preconditioner = Multigrid(system, coarse(), options)

    @property
    def name(self) -> str:
        return self.preconditioner.name

    def update(self) -> None:
        self.preconditioner.update()
        release_freed_memory()

    def solve(
        self, right: Array, rtol: float, noise: float = 0, allowed: float = 0
    ) -> LinearSolution:
        system, options, kind = self._system, self._options, type(self.preconditioner)
        goal = _EXACT if kind is Direct else options.rtol or max(_EUCLIDEAN_MARGIN * rtol, _EXACT)
        x, spent, left = self._gmres(right, goal, rtol)
        u = x[: system.velocities]
        energy = float(total(system.comm, u @ system.stiffness.multiply(u)))
        usable = max(goal, _USABLE**2) if kind is Multigrid else _USABLE
        if left <= usable or (left <= 1 and energy <= noise):
            self._failures = 0
            return LinearSolution(x, spent, energy * min(left / _EUCLIDEAN_MARGIN, 1) ** 2)
        self._failures += kind is Commutator
        if kind is Multigrid:
            self.preconditioner = Commutator(system, options)
        elif kind is Commutator and self._may_factorise and self._failures >= _TRIES:
            self.preconditioner = Direct(system, options, costly=False)
        else:
            raise LinearFailure(
                f"the {self.name} solver left {left:.2g} of the residual after {spent} iterations"
            )
        self.update()
        return self.solve(right, rtol, noise)

    def _inverse(self, residual: Array, rtol: float) -> Array:
        if isinstance(self.preconditioner, Commutator):
            return self.preconditioner.apply(residual)
        if isinstance(self.preconditioner, Ksp):
            return self.preconditioner.solve(residual, rtol)[0]
        return np.asarray(self.preconditioner.apply(residual)[0])

    def _gmres(self, right: Array, goal: float, rtol: float) -> tuple[Array, int, float]:
        """The solution, its iterations, and the share of the scaled residual that it leaves."""
        system, scale, comm = self._system, self._system.scale, petsc_comm(self._system.comm)
        product = _Shell(lambda x: scale * system.consistent(system.multiply(scale * x)))
        matrix = PETSc.Mat().createPython(((system.size, None),) * 2, product, comm)
        x, b = matrix.createVecs()
        b.array[:] = scale * system.consistent(right)
        size, pace = b.norm(), _PACE[type(self.preconditioner)]
        # No preconditioner sees the outer products, so each of them may take an iteration more.
        unseen = len(system.convection.products) if system.convection else 0

        def verdict(_: Any, iterations: int, norm: float) -> int:
            spent = iterations - unseen
            is_slow = spent >= pace / 2 and not norm <= size * 10 ** (-spent / pace)
            is_done = norm <= goal * size or is_slow or iterations >= self._options.most
            return int(is_done and PETSc.KSP.ConvergedReason.CONVERGED_ITS)

        ksp = PETSc.KSP().create(comm)
        ksp.setOperators(matrix)
        ksp.setType("gmres" if isinstance(self.preconditioner, Commutator) else "fgmres")
        ksp.setPCSide(PETSc.PC.Side.RIGHT)
        ksp.setGMRESRestart(_RESTART)
        ksp.setConvergenceTest(verdict)
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(_Shell(lambda r: self._inverse(r / scale, rtol) / scale))
        ksp.solve(b, x)
        b.array[:] -= product.function(x.array)
        found = scale * x.array, ksp.its, b.norm() / (size or 1)
        for each in (ksp, matrix, x, b):
            each.destroy()
        return found


class _Shell:
    """A function of this rank's values, as a matrix or a preconditioner for PETSc."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self.function = function

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array[:] = self.function(x.array_r)

    apply = mult
