"""GMRES in the norm that a preconditioner defines.

PETSc's methods minimise a Euclidean norm, in which a smooth error is nearly invisible. In the
energy norm a solve needs half the iterations, and ends with the figure that the error bound needs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..runtime.arrays import Array
from ..runtime.collective import total
from .system import SaddlePointSystem

_MARGIN = 2  # the error bound allows for an error energy that is underrated by this factor
_LEAST_SINGULAR_VALUE = 1e-12  # a smaller one is round-off


class Preconditioner(Protocol):
    """A preconditioner that also defines an inner product of residuals.

    `apply` maps a residual linearly to a *pair*, (2, unknowns). Row 0 is the preconditioned
    residual, an estimate of the error, and row 1 is a dual vector. The inner product of two
    residuals is the row `measured` of the first pair times row 1 of the second.
    """

    measured: int

    def apply(self, residual: Array) -> Array: ...


@dataclass(frozen=True)
class KrylovState:
    """Where a GMRES solve stands.

    Attributes:
        x: The approximate solution.
        pair: The preconditioner's pair for the residual that x leaves.
        norm: The norm of that residual.
        iterations: How many it has taken.
        least_singular_value: The least that the preconditioned matrix has shown. If it is small,
            the preconditioner underrates some errors, and `norm` may hide them.
    """

    x: Array
    pair: Array
    norm: float
    iterations: int
    least_singular_value: float

    @property
    def error(self) -> float:
        """The estimated energy norm of the error."""
        return _error(self.norm, self.least_singular_value)


def _error(norm: float, least_singular_value: float) -> float:
    """The residual's norm, raised by as much as the preconditioner may underrate the error."""
    return float(norm / np.sqrt(np.clip(_MARGIN * least_singular_value, _LEAST_SINGULAR_VALUE, 1)))


def _norm(system: SaddlePointSystem, preconditioner: Preconditioner, pair: Array) -> float:
    return float(abs(total(system.comm, pair[preconditioner.measured] @ pair[1])) ** 0.5)


def measure(
    system: SaddlePointSystem,
    preconditioner: Preconditioner,
    residual: Array,
    least_singular_value: float,
) -> KrylovState:
    """The state at x = 0 for this right-hand side, which has its norm."""
    pair = preconditioner.apply(system.consistent(residual))
    norm = _norm(system, preconditioner, pair)
    return KrylovState(np.zeros_like(residual), pair, norm, 0, least_singular_value)


def gmres(
    system: SaddlePointSystem,
    preconditioner: Preconditioner,
    start: KrylovState,
    goal: float,
    most: int,
    is_hopeless: Callable[[int, float], bool],
) -> KrylovState:
    """One cycle of GMRES from `start`, of up to `most` iterations, until the error is at `goal`.

    It ends early if `is_hopeless(iterations, norm)`. An overflow gives an infinite norm.
    """
    row = preconditioner.measured
    basis = np.empty((most + 1, *start.pair.shape))  # memory is taken only as rows are filled
    basis[0] = start.pair / start.norm
    hessenberg, right = np.zeros((most + 1, most)), start.norm * np.eye(most + 1)[0]
    for k in range(1, most + 1):
        pair = preconditioner.apply(system.consistent(system.multiply(basis[k - 1, 0])))
        hessenberg[:k, k - 1] = total(system.comm, basis[:k, row] @ pair[1])
        pair -= np.tensordot(hessenberg[:k, k - 1], basis[:k], 1)
        hessenberg[k, k - 1] = length = _norm(system, preconditioner, pair)
        if not np.isfinite(hessenberg[:, k - 1]).all():
            return replace(start, norm=np.inf, iterations=start.iterations + k)
        np.divide(pair, length or 1, out=basis[k])
        weights, *_, singular = np.linalg.lstsq(hessenberg[: k + 1, :k], right[: k + 1])
        least_singular_value = min(start.least_singular_value, singular[-1])
        left = right[: k + 1] - hessenberg[: k + 1, :k] @ weights
        norm = float(np.linalg.norm(left))
        is_done = _error(norm, least_singular_value) <= goal or length == 0
        if is_done or is_hopeless(start.iterations + k, norm):
            break
    x, pair = start.x + weights @ basis[:k, 0], np.tensordot(left, basis[: k + 1], 1)
    norm = _norm(system, preconditioner, pair)
    return KrylovState(x, pair, norm, start.iterations + k, least_singular_value)
