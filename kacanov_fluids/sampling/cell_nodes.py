"""The nodes of an element in a few chosen cells, made for many small, repeated queries."""

import copy
from typing import Any, Self

import numpy as np
from dolfinx import fem

from ..runtime.arrays import Array, inverses
from ..runtime.versions import cell_nodes
from .points import Points


class CellNodes(Points):
    """The nodes of a Lagrange `space`, at first in no cell. `within` chooses the cells.

    Tables and compiled expressions are made once, and serve each choice.
    """

    def __init__(self, space: fem.FunctionSpace) -> None:
        mesh, element = space.mesh, space.element.basix_element
        super().__init__(mesh, element.points[None], np.zeros(0, dtype=np.int32))
        self._dim, self._dofs, self._size = mesh.topology.dim, space.dofmap.list, space.dofmap.bs
        self._x, self._nodes = mesh.geometry.x, cell_nodes(mesh)
        affine = mesh.ufl_domain().is_piecewise_linear_simplex_domain()
        shape = self.geometry_element.tabulate(1, element.points)[..., 0].swapaxes(0, 1)
        self._geometry_basis = shape[:, 0]
        self._geometry_gradients = shape[: 1 if affine else None, 1:]
        self._basis_gradients = element.tabulate(1, element.points)[1:, :, :, 0].swapaxes(0, 1)
        self._space, self._compiled = space, dict[Any, fem.Expression]()

    def within(self, cells: Array) -> Self:
        """The same nodes in these cells."""
        chosen = copy.copy(self)
        chosen.cells = cells
        return chosen

    @property
    def x(self) -> Array:
        """The coordinates, in three columns."""
        return (self._geometry_basis @ self._x[self._nodes[self.cells]]).reshape(-1, 3)

    def values(self, function: fem.Function) -> Array:
        """A Lagrange function, with a column for each component."""
        if function.function_space != self._space:
            return super().values(function)
        return function.x.array.reshape(-1, self._size)[self._dofs[self.cells].ravel()]

    def gradients(self, function: fem.Function) -> Array:
        """The gradient of a function of the space itself: [point, component, axis]."""
        corners = self._x[self._nodes[self.cells], : self._dim][:, None]
        nodal = self.values(function).reshape(-1, 1, len(self._basis_gradients), self._size)
        # Differences keep a far origin or a fast rigid motion from drowning them in round-off.
        inverse = inverses(self._geometry_gradients @ (corners - corners[:, :, :1]))[0]
        gradients = inverse @ (self._basis_gradients @ (nodal - nodal[:, :, :1]))
        return gradients.reshape(-1, self._dim, self._size).mT

    def compile(self, expression: Any) -> fem.Expression:
        """Compile a UFL expression for the nodes, unless that has been done."""
        if expression not in self._compiled:
            self._compiled[expression] = super().compile(expression)
        return self._compiled[expression]
