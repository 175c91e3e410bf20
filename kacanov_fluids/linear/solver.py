"""GMRES around either preconditioner, or PETSc's own solver, and the choice between them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..runtime.arrays import Array
from ..runtime.memory import node_memory, release_freed_memory
from .direct import Direct
from .failure import LinearFailure
from .krylov import KrylovState, gmres, measure
from .multigrid import CoarseLevel, Multigrid
from .options import Options
from .petsc import Ksp
from .system import SaddlePointSystem

# "auto" factorises up to this many unknowns, by dimension.
SMALL = {2: 20_000, 3: 5_000}
_MEMORY_SHARE = 0.5  # of a node's memory, into which the factors must fit for "auto" to take them
# MUMPS on a square and on a cube, by fits to measurements, for N unknowns. Its factors take
# 250 N log₂N and 400 N^(4/3) bytes, and as long as 60 + √N/10 and 60 + N/400 multigrid iterations.
_BYTES = {2: 250, 3: 400}
_BASE_ITERATIONS, _PER_ITERATION = 60, {2: 10, 3: 400}

_EXACT = 1e-10  # the relative residual that the direct solver is held to
_USABLE = 0.1  # if round-off keeps it above this, the solve has failed
_FRESH_ITERATIONS, _STALE_ITERATIONS = 12, 30  # around factors; either costs less than new ones
_LAST_DIGITS = 1e-2  # of the error that counts as noise: what double precision leaves

_LARGE = 100_000  # unknowns on a rank, from which memory is worth the time to release it
_RESTART = 100  # of GMRES, whose basis has two vectors for each iteration
_LEAST_GAIN = 0.5  # a solve at least halves its error, however small that is
# A solve is hopeless if after this share of its iterations it has less than this share of the pace
# that it needs.
_TRIAL, _LEAST_PACE = 0.25, 0.5
_PROBE = 0.3  # GMRES cuts a residual by this much to see which errors the multigrid underrates


@dataclass(frozen=True)
class LinearSolution:
    """A solution, the Krylov iterations it took, and the estimated energy of its error."""

    x: Array
    iterations: int
    error_energy: float


class StepSolver(ABC):
    """Solves the `system` with the values that it had at the last `update`."""

    _system: SaddlePointSystem
    preconditioner: object

    @property
    @abstractmethod
    def name(self) -> str:
        """The solver in use, which "auto" may change."""

    @abstractmethod
    def update(self) -> None:
        """Prepare for the system's new values."""

    @abstractmethod
    def solve(
        self, right: Array, rtol: float, noise: float = 0, allowed: float = 0
    ) -> LinearSolution:
        """Reduce the error's energy norm by the factor `rtol`, or to the value `allowed`.

        If round-off prevents that, an error whose energy is below `noise` is no failure. The user's
        `ksp_rtol` overrides both `rtol` and `allowed`.
        """

    def improve(
        self, solved: LinearSolution, right: Array, rtol: float, noise: float
    ) -> LinearSolution:
        """Reduce the error of `solved`, a solution for this right-hand side, by `rtol` again."""
        more = self.solve(right - self._system.multiply(solved.x), rtol, noise)
        return replace(more, x=solved.x + more.x, iterations=solved.iterations + more.iterations)


class LinearSolver(StepSolver):
    """That of a symmetric step. `coarse` makes the multigrid's coarse level, if that is needed.

    All its norms are energies, so it does not depend on units.
    """

    def __init__(
        self, system: SaddlePointSystem, coarse: Callable[[], CoarseLevel], options: Options
    ) -> None:
        self._system, self._options = system, options
        self._least_singular_value = 1.0  # kept from solve to solve, as the matrices are alike
        unknowns, dim = system.comm.allreduce(system.size), system.dim
        small = unknowns <= SMALL[dim]
        self._patience = _iterations_as_long_as_factorising(unknowns, dim)
        self._may_switch = options.solver == "auto" and factors_fit(system)
        self.preconditioner: Direct | Multigrid
        self._ksp: Ksp | None = None
        if options.solver == "direct" or (self._may_switch and small):
            self.preconditioner = Direct(system, options, costly=dim == 3 and not small)
        else:
            self.preconditioner = Multigrid(system, level := coarse(), options)
            if options.solver == "petsc":
                self._ksp = Ksp(system, level.fine_modes(), options)

    @property
    def name(self) -> str:
        return "petsc" if self._ksp else self.preconditioner.name

    def update(self) -> None:
        self.preconditioner.update()
        if self._ksp:
            self._ksp.update()
        if self._system.size > _LARGE:  # GMRES's basis is one block, which cannot reuse the gaps
            release_freed_memory()

    def solve(
        self, right: Array, rtol: float, noise: float = 0, allowed: float = 0
    ) -> LinearSolution:
        if self._options.rtol:
            rtol, allowed = self._options.rtol, 0
        if not self._system.comm.allreduce(int(right.any())):
            return LinearSolution(right, 0, 0.0)
        if self._ksp:
            return self._by_ksp(self._ksp, right, rtol)
        if isinstance(self.preconditioner, Direct):
            return self._by_factors(self.preconditioner, right, rtol, noise)
        return self._by_multigrid(right, rtol, noise, allowed)

    def _by_multigrid(
        self, right: Array, rtol: float, noise: float, allowed: float
    ) -> LinearSolution:
        """GMRES with multigrid. "auto" changes to the direct solver for good if that is faster."""
        most = min(self._options.most, self._patience) if self._may_switch else self._options.most
        end, start = self._reduce(right, rtol, most, allowed, gives_up=self._may_switch)
        if end.error <= max(rtol * start, allowed) < np.inf:
            return LinearSolution(end.x, end.iterations, end.error**2)
        if not self._may_switch:
            raise self._failure(end, start)
        direct = Direct(self._system, self._options, costly=self._system.dim == 3)
        self.preconditioner, self._least_singular_value = direct, 1.0
        direct.update()
        solved = self._by_factors(direct, right, rtol, noise)
        return replace(solved, iterations=end.iterations + solved.iterations)

    def _by_factors(
        self, direct: Direct, right: Array, rtol: float, noise: float
    ) -> LinearSolution:
        """GMRES with the factors, as iterative refinement. Stale ones are renewed if they fail."""
        rtol, spent = min(rtol, _EXACT), 0
        if direct.are_stale:
            end, start = self._reduce(right, rtol, _STALE_ITERATIONS, gives_up=True)
            if end.norm <= rtol * start:
                return LinearSolution(end.x, end.iterations, direct.energy(end.pair))
            direct.factorise()
            spent, self._least_singular_value = end.iterations, 1.0
        # On a few cells some pressures may exert no force. Chasing round-off would blow them up.
        end, start = self._reduce(right, rtol, _FRESH_ITERATIONS, allowed=_LAST_DIGITS * noise**0.5)
        if not end.norm <= _USABLE * start < np.inf:
            if not start**2 <= noise < np.inf:
                raise self._failure(end, start)
            # The right-hand side was itself round-off, so x = 0 will do.
            end = measure(self._system, direct, right, self._least_singular_value)
        return LinearSolution(end.x, spent + end.iterations, direct.energy(end.pair))

    def _by_ksp(self, ksp: Ksp, right: Array, rtol: float) -> LinearSolution:
        """The user's solver finds x. Our multigrid only measures the error that it has left."""
        x, iterations, diverged = ksp.solve(right, rtol)
        left = right - self._system.multiply(x)
        probe, norm = self._reduce(left, _PROBE, self._options.most)
        error = replace(probe, norm=norm).error
        start = measure(self._system, self.preconditioner, right, 1).norm
        if not error < np.inf or (diverged and error > rtol * start):
            reason = diverged or "NaN"
            raise LinearFailure(f"the KSP ended with {reason} after {iterations} iterations")
        return LinearSolution(x, iterations, error**2)

    def _reduce(
        self, right: Array, rtol: float, most: int, allowed: float = 0, gives_up: bool = False
    ) -> tuple[KrylovState, float]:
        """Restarted GMRES from zero. Returns its last state, and the norm at its start.

        If it `gives_up`, then as soon as it is clear that `most` iterations will not do.
        """
        system, preconditioner = self._system, self.preconditioner
        state = measure(system, preconditioner, right, self._least_singular_value)
        start = state.norm
        goal = max(rtol * start, min(allowed, _LEAST_GAIN * start))

        def is_hopeless(iterations: int, norm: float) -> bool:
            spent = iterations / most
            if not gives_up or spent <= _TRIAL:
                return False
            return bool(norm > start * (goal / start) ** (_LEAST_PACE * spent))

        while goal < state.error < np.inf and state.iterations < most:
            if state.iterations:  # a restart, from the true residual
                residual = right - system.multiply(state.x)
                again = measure(system, preconditioner, residual, state.least_singular_value)
                state = replace(again, x=state.x, iterations=state.iterations)
            length = min(_RESTART, most - state.iterations)
            state = gmres(system, preconditioner, state, goal, length, is_hopeless)
            if is_hopeless(state.iterations, state.norm):
                break
        self._least_singular_value = state.least_singular_value
        return state, start

    def _failure(self, end: KrylovState, start: float) -> LinearFailure:
        if not np.isfinite(start + end.norm):
            return LinearFailure(f"the {self.name} solver overflowed")
        return LinearFailure(
            f"the {self.name} solver left {end.norm / start:.2g} of the residual after"
            f" {end.iterations} iterations"
        )


def factors_fit(system: SaddlePointSystem, triangles: int = 1) -> bool:
    """Whether "auto" has the memory that MUMPS needs for a square or a cube. LU has 2 triangles."""
    unknowns, dim = system.comm.allreduce(system.size), system.dim
    growth = unknowns * np.log2(unknowns + 2) if dim == 2 else unknowns ** (4 / 3)
    return bool(triangles * _BYTES[dim] * growth < _MEMORY_SHARE * node_memory(system.comm))


def _iterations_as_long_as_factorising(unknowns: int, dim: int) -> int:
    """After so many, a multigrid solve has taken as long as MUMPS on a square or a cube."""
    return int(_BASE_ITERATIONS + (unknowns**0.5 if dim == 2 else unknowns) / _PER_ITERATION[dim])
