"""All that a law knows of a mesh: points at which its data can be sampled."""

from typing import Any, Protocol

from mpi4py import MPI

import numpy as np
import ufl

from ..errors import InputError
from ..runtime.arrays import Array
from .symbolic import NO_MESH, Expr, is_ufl

type Data = Any  # numbers, a callable of x, a UFL expression or a Function


class Places(Protocol):
    """Points with the coordinates `x`, (points, 3). `position` is the same in UFL.

    `sample` gives the data's values, (points, *shape), or one value if they are the same
    everywhere.
    """

    @property
    def comm(self) -> MPI.Comm: ...
    @property
    def x(self) -> Array: ...
    @property
    def position(self) -> Expr: ...
    def sample(self, data: Data, shape: tuple[int, ...], name: str) -> Array: ...


class Anywhere:
    """Stands in for points when a law is asked for numbers without a mesh."""

    comm = MPI.COMM_SELF
    x = np.zeros((1, 3))
    position = ufl.SpatialCoordinate(NO_MESH)

    def sample(self, data: Data, shape: tuple[int, ...], name: str) -> Array:
        data = getattr(data, "value", data)  # a DOLFINx Constant
        if varies(data):
            raise InputError(
                f"{name} varies in space, so the law has no single value. Pass t as a UFL"
                " expression; m_μ and M_μ over a mesh give each step's q_W."
            )
        return np.asarray(data, dtype=float)


def varies(data: Data) -> bool:
    """Whether the data are more than plain numbers."""
    return callable(data) or is_ufl(data)


def is_number(data: Data, number: float) -> bool:
    """Whether the data are just this number, and so can never take another value."""
    return bool(np.isscalar(data) and data == number)
