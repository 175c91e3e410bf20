"""An exact solve on the nodes where ranks or periodic faces meet.

Across flat cells, Gauss–Seidel smooths only if it solves for whole clusters of nodes. The borders
between ranks cut clusters apart, so the nodes along them are solved for together, by MUMPS.
"""

from typing import Self

import numpy as np
from petsc4py import PETSc

from ..runtime.arrays import Array
from ..runtime.collective import count, look_up
from .block_layout import Layout
from .matrices import SymmetricMatrix
from .mumps import Mumps
from .options import Options
from .subspace import Subspace

_MOST_UNKNOWNS = 300_000  # a larger interface would take longer to factorise than it saves
_SHIFT = 1e-10  # of the diagonal, in case the interface is all of a body that can move freely


class Interface:
    """A block of the smoother that spans all ranks.

    `nodes` has the local number of each node of the `layout`, and `on_interface` marks those that
    are in the block.
    """

    @classmethod
    def of(cls, subspace: Subspace, nodes: Array, layout: Layout) -> Self | None:
        """The interface of all clusters in which some node has a ghost or a periodic copy.

        Returns None if there is no such node, or if there are too many.
        """
        copied = subspace.from_others(np.ones(len(subspace.others))) > 0
        own = np.isin(layout.leaders, layout.leaders[copied])
        unknowns = subspace.block * count(subspace.comm, np.flatnonzero(own))
        if not 0 < unknowns <= _MOST_UNKNOWNS:
            return None
        return cls(subspace, nodes, layout, look_up(subspace.comm, own, subspace.numbers[nodes]))

    def __init__(
        self, subspace: Subspace, nodes: Array, layout: Layout, on_interface: Array
    ) -> None:
        touching = np.flatnonzero(on_interface[layout.rows] | on_interface[layout.columns])
        numbers = subspace.numbers[nodes]
        self._rows = SymmetricMatrix(subspace, numbers, layout.rows, layout.columns, touching)
        self._values = np.flatnonzero(np.repeat(on_interface[: layout.own], subspace.block))
        self._x, self._y = self._rows.petsc.createVecs()
        places = (self._values + self._x.owner_range[0]).astype(PETSc.IntType)
        self._places = PETSc.IS().createGeneral(places, subspace.comm)
        self._factors: Mumps | None = None

    def update(self, blocks: Array) -> None:
        """Take the operator's new values, and factorise the interface's part of them."""
        self._rows.set(blocks)
        earlier = self._factors.matrix if self._factors else None
        matrix = self._rows.petsc.createSubMatrix(self._places, self._places, earlier)
        diagonal = matrix.getDiagonal()
        diagonal.scale(1 + _SHIFT)
        matrix.setDiagonal(diagonal)
        self._factors = self._factors or Mumps(matrix, Options("direct", None), "interface_")
        self._factors.factorise()
        self._left, self._right = matrix.createVecs()

    def correct_with_residual(self, x: Array, residual: Array) -> None:
        """Correct x so that its residual vanishes on the interface. Both change in place."""
        change = np.zeros(len(x))
        change[self._values] = self._solved(residual[self._values])
        x += change
        residual -= self._product(change)

    def correct(self, right: Array, x: Array) -> None:
        """The same correction of x, from the right-hand side instead of the residual."""
        x[self._values] += self._solved((right - self._product(x))[self._values])

    def _solved(self, residual: Array) -> Array:
        assert self._factors is not None
        self._right.array[:] = residual
        self._factors.petsc.apply(self._right, self._left)
        return np.asarray(self._left.array_r)

    def _product(self, x: Array) -> Array:
        self._x.array[:] = x
        self._rows.petsc.mult(self._x, self._y)
        return np.asarray(self._y.array_r)
