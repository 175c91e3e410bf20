"""The paper's L-shaped domain."""

from numbers import Integral, Real

from mpi4py import MPI

import basix.ufl
import dolfinx.mesh
import numpy as np

from ..errors import InputError
from .domain import Domain


def l_shape(n: int, *, grading: float = 1.0, comm: MPI.Comm = MPI.COMM_WORLD) -> Domain:
    """(-1, 1)² without [0, 1] × [-1, 0], in 6n² triangles. Each rank makes a part of them.

    A `grading` above 1 moves the nodes at distance d from the re-entrant corner to d^grading.
    """
    if not (isinstance(n, Integral) and n >= 1 and isinstance(grading, Real) and 1 <= grading < 9):
        raise InputError(
            f"l_shape needs a whole n ≥ 1 and 1 ≤ grading < 9, not {n!r} and {grading!r}."
        )

    def share(count: int) -> np.ndarray:
        return np.arange(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)

    # Nodes are numbered over the whole square; DOLFINx drops those that no cell uses.
    row, column = np.divmod(share((2 * n + 1) ** 2), 2 * n + 1)
    x = np.column_stack([column - n, row - n]) / n
    x *= np.abs(x).max(axis=1, keepdims=True) ** (grading - 1)
    quadrant, square = np.divmod(share(3 * n * n), n * n)
    row, column = np.divmod(square, n)
    first = (row + n * (quadrant > 0)) * (2 * n + 1) + column + n * (quadrant == 2)
    corners = first[:, None] + [0, 1, 2 * n + 1, 2 * n + 2]
    # The diagonals point at the re-entrant corner, so that grading keeps the angles fair.
    halves = np.where((quadrant == 1)[:, None], [0, 1, 2, 1, 3, 2], [0, 1, 3, 0, 3, 2])
    cells = np.take_along_axis(corners, halves, axis=1).reshape(-1, 3)
    element = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))
    return Domain(dolfinx.mesh.create_mesh(comm, cells, element, x))
