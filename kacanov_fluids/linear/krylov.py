"""GMRES in the norm that a preconditioner defines.

PETSc's methods minimise a Euclidean norm, in which a smooth error is nearly invisible. In the
energy norm a solve needs half the iterations, and ends with the figure that the error bound needs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..runtime.arrays import Array
from ..runtime.collective import total
from .system import SaddlePointSystem


class Preconditioner(Protocol):
    """`apply` maps a residual linearly to a pair: an estimate of the error, and its dual.

    The product of two residuals is that of the first pair's row `measured` with the second's dual.
    """

    measured: int

    def apply(self, residual: Array) -> Array: ...


@dataclass(frozen=True)
class KrylovState:
    """A correction, the pair of the residual that it leaves, and that residual's norm.

    `least_singular_value` is the least singular value that the preconditioned matrix has shown. Where it is
    small, the preconditioner underrates some errors, and the norm may hide them.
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
    return float(
        norm / np.sqrt(np.clip(2 * least_singular_value, 1e-12, 1))
    )  # the bound has a margin of 2


def measure(
    system: SaddlePointSystem,
    preconditioner: Preconditioner,
    residual: Array,
    least_singular_value: float,
) -> KrylovState:
    """The start of a solve: no correction yet."""
    pair = preconditioner.apply(system.consistent(residual))
    norm = abs(total(system.comm, pair[preconditioner.measured] @ pair[1])) ** 0.5
    return KrylovState(np.zeros_like(residual), pair, norm, 0, least_singular_value)


def gmres(
    system: SaddlePointSystem,
    preconditioner: Preconditioner,
    start: KrylovState,
    goal: float,
    most: int,
    is_hopeless: Callable[[int, float], bool],
) -> KrylovState:
    """Go on from `start` until the error is at most `goal`, for up to `most` iterations."""
    row = preconditioner.measured
    basis = np.empty((most + 1, *start.pair.shape))  # memory is taken only as rows are filled
    basis[0] = start.pair / start.norm
    hessenberg, right = np.zeros((most + 1, most)), start.norm * np.eye(most + 1)[0]
    for k in range(1, most + 1):
        pair = preconditioner.apply(system.consistent(system.multiply(basis[k - 1, 0])))
        hessenberg[:k, k - 1] = total(system.comm, basis[:k, row] @ pair[1])
        pair -= np.tensordot(hessenberg[:k, k - 1], basis[:k], 1)
        hessenberg[k, k - 1] = length = abs(total(system.comm, pair[row] @ pair[1])) ** 0.5
        if not np.isfinite(hessenberg[:, k - 1]).all():
            return KrylovState(
                start.x, start.pair, np.inf, start.iterations + k, start.least_singular_value
            )
        np.divide(pair, length or 1, out=basis[k])
        weights, *_, singular = np.linalg.lstsq(hessenberg[: k + 1, :k], right[: k + 1])
        least_singular_value = min(start.least_singular_value, singular[-1])
        left = right[: k + 1] - hessenberg[: k + 1, :k] @ weights
        norm = float(np.linalg.norm(left))
        if (
            _error(norm, least_singular_value) <= goal
            or length == 0
            or is_hopeless(start.iterations + k, norm)
        ):
            break
    pair = np.tensordot(left, basis[: k + 1], 1)
    norm = abs(total(system.comm, pair[row] @ pair[1])) ** 0.5
    return KrylovState(
        start.x + weights @ basis[:k, 0], pair, norm, start.iterations + k, least_singular_value
    )
