"""The paper's L-shaped domain."""

from numbers import Integral, Real

from mpi4py import MPI

import basix.ufl
import dolfinx.mesh
import numpy as np

from ...errors import InputError
from .domain import Domain

_GRADING_LIMIT = 9  # from here on, the cells at the corner of a fine mesh vanish in round-off


def l_shape(n: int, *, grading: float = 1.0, comm: MPI.Comm = MPI.COMM_WORLD) -> Domain:
    """The paper's L-shaped domain: (-1, 1)² without [0, 1] × [-1, 0], in 6n² triangles.

    All ranks call it together, and each makes a part of the triangles.

    Args:
        n: The number of cells along a unit length, 1 or more.
        grading: From 1 to below 9. The nodes at distance d from the re-entrant corner, in the
            maximum norm, move to distance d^grading. So `grading=2` refines towards the corner.
        comm: The ranks that share the mesh.

    Returns:
        The mesh, with no named boundaries or regions.
    """
    is_grading = isinstance(grading, Real) and 1 <= grading < _GRADING_LIMIT
    if not (isinstance(n, Integral) and n >= 1 and is_grading):
        raise InputError(
            f"l_shape needs a whole n ≥ 1 and 1 ≤ grading < {_GRADING_LIMIT}, not {n!r} and"
            f" {grading!r}."
        )

    def own_part(count: int) -> np.ndarray:
        return np.arange(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)

    # Nodes are numbered over the whole square; DOLFINx drops those that no cell uses.
    row, column = np.divmod(own_part((2 * n + 1) ** 2), 2 * n + 1)
    x = np.column_stack([column - n, row - n]) / n
    x *= np.abs(x).max(axis=1, keepdims=True) ** (grading - 1)
    quadrant, square = np.divmod(own_part(3 * n * n), n * n)
    row, column = np.divmod(square, n)
    first = (row + n * (quadrant > 0)) * (2 * n + 1) + column + n * (quadrant == 2)
    corners = first[:, None] + [0, 1, 2 * n + 1, 2 * n + 2]
    # The diagonals point at the re-entrant corner, so that grading keeps the angles fair.
    halves = np.where((quadrant == 1)[:, None], [0, 1, 2, 1, 3, 2], [0, 1, 3, 0, 3, 2])
    cells = np.take_along_axis(corners, halves, axis=1).reshape(-1, 3)
    element = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))
    return Domain(dolfinx.mesh.create_mesh(comm, cells, element, x))
