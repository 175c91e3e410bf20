"""GMRES around either preconditioner, or PETSc's own solver, and the choice between them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..runtime.arrays import Array
from ..runtime.memory import node_memory
from .direct import Direct
from .failure import LinearFailure
from .krylov import KrylovState, gmres, measure
from .multigrid import CoarseLevel, Multigrid
from .options import Options
from .petsc import Ksp
from .system import SaddlePointSystem

# "auto" factorises up to this many unknowns, by dimension.
_SMALL = {2: 20_000, 3: 5_000}
_EXACT = 1e-10  # what the direct solver is held to
_FRESH_ITERATIONS, _STALE_ITERATIONS = 12, 30  # around factors; either costs less than new ones
_LAST_DIGITS = 1e-2  # of the error that counts as noise: what double precision leaves
_RESTART = 100
_PROBE = 0.3  # GMRES cuts a residual by this much to see which errors the multigrid underrates


@dataclass(frozen=True)
class LinearSolution:
    """A solution, the Krylov iterations it took, and the estimated energy of its error."""

    x: Array
    iterations: int
    error_energy: float


class LinearSolver:
    """Solves the system as it is now. All its norms are energies, so it is blind to units."""

    def __init__(
        self, system: SaddlePointSystem, coarse: Callable[[], CoarseLevel], options: Options
    ) -> None:
        self._system, self._options, self._least_singular_value = system, options, 1.0
        unknowns = system.comm.allreduce(system.size)
        dim = system.dim
        small = unknowns <= _SMALL[dim]
        fits = _bytes_of_factors(unknowns, dim) < node_memory(system.comm) / 2
        self._patience = _iterations_as_long_as_factorising(unknowns, dim)
        self._may_switch = options.solver == "auto" and fits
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
        """The solver in use, which "auto" may change."""
        return "petsc" if self._ksp else self.preconditioner.name

    def update(self) -> None:
        """Follow a change of the system's blocks."""
        self.preconditioner.update()
        if self._ksp:
            self._ksp.update()

    def solve(
        self, right: Array, rtol: float, noise: float = 0, allowed: float = 0
    ) -> LinearSolution:
        """Cut the error by the factor `rtol`, or to the `allowed` energy norm.

        If round-off prevents that, an error whose energy is mere `noise` is no failure.
        """
        rtol, spent = self._options.rtol or rtol, 0
        if not self._system.comm.allreduce(int(right.any())):
            return LinearSolution(right, 0, 0.0)
        if self._ksp:
            return self._by_ksp(self._ksp, right, rtol)
        if isinstance(self.preconditioner, Multigrid):
            most = (
                min(self._options.most, self._patience) if self._may_switch else self._options.most
            )
            allowed *= not self._options.rtol
            end, start = self._reduce(right, rtol, most, allowed, self._may_switch)
            if end.error <= max(rtol * start, allowed) < np.inf:
                return LinearSolution(end.x, end.iterations, end.error**2)
            if not self._may_switch:
                raise self._failure(end, start)
            self.preconditioner = Direct(self._system, self._options, self._system.dim == 3)
            spent = end.iterations
            self.preconditioner.update()
            self._least_singular_value = 1.0

        if self.preconditioner.are_stale:
            end, start = self._reduce(right, min(rtol, _EXACT), _STALE_ITERATIONS, gives_up=True)
            if end.norm <= min(rtol, _EXACT) * start:
                return LinearSolution(end.x, end.iterations, self.preconditioner.energy(end.pair))
            self.preconditioner.factorise()
            spent, self._least_singular_value = end.iterations, 1.0
        # On a few cells some pressures may exert no force. Chasing round-off would blow them up.
        floor = _LAST_DIGITS * noise**0.5
        end, start = self._reduce(right, min(rtol, _EXACT), _FRESH_ITERATIONS, floor)
        # Round-off may allow no more. The error's energy tells how much is left.
        if not end.norm <= 0.1 * start < np.inf:
            if not start**2 <= noise < np.inf:
                raise self._failure(end, start)
            end = measure(self._system, self.preconditioner, right, self._least_singular_value)
        return LinearSolution(end.x, spent + end.iterations, self.preconditioner.energy(end.pair))

    def improve(
        self, solved: LinearSolution, right: Array, rtol: float, noise: float
    ) -> LinearSolution:
        """Reduce the error that `solved` still has."""
        more = self.solve(right - self._system.multiply(solved.x), rtol, noise)
        return LinearSolution(
            solved.x + more.x, solved.iterations + more.iterations, more.error_energy
        )

    def _by_ksp(self, ksp: Ksp, right: Array, rtol: float) -> LinearSolution:
        """The user's solver finds x. Our multigrid only measures the error that it has left."""
        x, iterations, diverged = ksp.solve(right, rtol)
        left = right - self._system.multiply(x)
        probe, norm = self._reduce(left, _PROBE, self._options.most)
        error = replace(probe, norm=norm).error
        start = measure(self._system, self.preconditioner, right, 1).norm
        if not error < np.inf or (diverged and error > rtol * start):
            raise LinearFailure(
                f"the KSP ended with {diverged or 'NaN'} after {iterations} iterations"
            )
        return LinearSolution(x, iterations, error**2)

    def _reduce(
        self, right: Array, rtol: float, most: int, allowed: float = 0, gives_up: bool = False
    ) -> tuple[KrylovState, float]:
        """With the norm at the start. If it `gives_up`, then as soon as `most` will not do."""
        system, preconditioner = self._system, self.preconditioner
        state = measure(system, preconditioner, right, self._least_singular_value)
        start = state.norm
        goal = max(rtol * start, min(allowed, start / 2))

        def is_hopeless(iterations: int, norm: float) -> bool:
            """After a quarter of its time, at less than half the pace that it needs."""
            spent = iterations / most
            return gives_up and spent > 1 / 4 and norm > start * (goal / start) ** (spent / 2)

        while goal < state.error < np.inf and state.iterations < most:
            if state.iterations:  # a restart, from the true residual
                again = measure(
                    system,
                    preconditioner,
                    right - system.multiply(state.x),
                    state.least_singular_value,
                )
                state = replace(again, x=state.x, iterations=state.iterations)
            length = min(_RESTART, most - state.iterations)
            state = gmres(system, preconditioner, state, goal, length, is_hopeless)
            if is_hopeless(state.iterations, state.norm):
                break
        self._least_singular_value = (
            state.least_singular_value
        )  # the next matrix will be much like this one
        return state, start

    def _failure(self, end: KrylovState, start: float) -> LinearFailure:
        if not np.isfinite(start + end.norm):
            return LinearFailure(f"the {self.name} solver overflowed")
        left = f"{end.norm / start:.2g} of the residual"
        return LinearFailure(
            f"the {self.name} solver left {left} after {end.iterations} iterations"
        )


def _bytes_of_factors(unknowns: int, dim: int) -> float:
    """What MUMPS needs for a square or a cube, by a fit to measurements."""
    return 250 * unknowns * np.log2(unknowns + 2) if dim == 2 else 400 * unknowns ** (4 / 3)


def _iterations_as_long_as_factorising(unknowns: int, dim: int) -> int:
    """After so many, a multigrid solve has taken as long as MUMPS on a square or a cube."""
    return int(60 + (unknowns**0.5 / 10 if dim == 2 else unknowns / 400))
