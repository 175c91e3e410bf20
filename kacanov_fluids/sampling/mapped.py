"""Points in the cells of a mesh: where they are, and finite elements there."""

from functools import cache, cached_property
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh

from ..errors import place
from ..runtime.arrays import Array, inverses
from ..runtime.compiler import compile_expression
from ..runtime.versions import cell_nodes, coordinate_element


class MappedPoints:
    """The same few points of the reference cell, mapped into each of some cells.

    `reference` is (sets, points per cell, dimension), and cell `cells[i]` uses the set `sets[i]`.
    By default the cells are all owned ones, with the first set. Arrays of values have a row for
    each point, cell by cell.
    """

    def __init__(
        self, mesh: Mesh, reference: Array, cells: Array | None = None, sets: Array | None = None
    ) -> None:
        self.mesh, self.comm, self.reference = mesh, mesh.comm, reference
        owned = mesh.topology.index_map(mesh.topology.dim).size_local
        self.cells = np.arange(owned, dtype=np.int32) if cells is None else cells
        self.sets = sets
        self.position = ufl.SpatialCoordinate(mesh)

    def __len__(self) -> int:
        return len(self.cells) * self.reference.shape[1]

    @cached_property
    def x(self) -> Array:
        """The coordinates, in three columns."""
        return self._interpolate(self.geometry_element, self._corners()).reshape(-1, 3)

    def jacobians(self) -> Array:
        """The derivative of the map from the reference cell: [cell, point, row, column].

        On straight simplices it has one point for all.
        """
        dim, corners = self.mesh.topology.dim, self._corners()
        corners = corners[:, :, :dim] - corners[:, :1, :dim]  # far from the origin, digits count
        straight = corners.shape[1] == dim + 1
        derivatives = self._derivatives(self.geometry_element, corners, 1 if straight else None)
        return np.ascontiguousarray(derivatives.transpose(0, 2, 1, 3))

    @cached_property
    def inverse_jacobians(self) -> Array:
        """Row k is the gradient of the k-th reference coordinate: [cell, point, k, axis]."""
        return inverses(self.jacobians())[0]

    def basis(self, element: Any, derivative: int = 0) -> Array:
        """A scalar Basix element's functions, or a derivative of them: [cell, point, function]."""
        flat = self.reference.reshape(-1, self.reference.shape[2])
        table = element.tabulate(1, flat)[derivative].reshape(*self.reference.shape[:2], -1)
        return table if self.sets is None else table[self.sets]

    def values(self, function: fem.Function) -> Array:
        """A Lagrange function at the points, with a column for each component."""
        element, nodal = self._nodal(function)
        return self._interpolate(element, nodal).reshape(len(self), nodal.shape[2])

    def gradients(self, function: fem.Function) -> Array:
        """The gradient of a Lagrange function: [point, component, axis]."""
        (element, nodal), dim = self._nodal(function), self.mesh.topology.dim
        nodal = nodal - nodal[:, :1]  # a fast rigid motion must not drown e(u) in round-off
        derivatives, inverse = self._derivatives(element, nodal), self.inverse_jacobians
        if inverse.shape[1] == 1:  # one product for each cell, not for each point
            rows = derivatives.reshape(len(nodal), nodal.shape[2] * self.reference.shape[1], dim)
            gradients = (rows @ inverse[:, 0]).reshape(derivatives.shape).transpose(0, 2, 1, 3)
        else:
            gradients = derivatives.transpose(0, 2, 1, 3) @ inverse
        return gradients.reshape(len(self), nodal.shape[2], dim)

    def _derivatives(self, element: Any, nodal: Array, points: int | None = None) -> Array:
        """Derivatives in the reference cell, at the first `points`: [cell, part, point, k]."""
        reference, (cells, nodes, parts) = self.reference[:, :points], nodal.shape
        sets, count, dim = reference.shape
        table = element.tabulate(1, reference.reshape(-1, dim))[1:].reshape(dim, sets, count, nodes)
        table = table.transpose(1, 3, 2, 0).reshape(sets, nodes, count * dim)
        return self._times_tables(nodal, table).reshape(cells, parts, count, dim)

    def _nodal(self, function: fem.Function) -> tuple[Any, Array]:
        space = function.function_space
        nodal = function.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list[self.cells]]
        return space.element.basix_element, nodal

    def _interpolate(self, element: Any, nodal: Array) -> Array:
        """The values at the points: [cell, point, part]."""
        sets, count, dim = self.reference.shape
        table = element.tabulate(0, self.reference.reshape(-1, dim)).reshape(sets, count, -1)
        return self._times_tables(nodal, table.mT).mT

    def _times_tables(self, nodal: Array, tables: Array) -> Array:
        """nodal[cell, node, part] times tables[set, node, column]: [cell, part, column]."""
        if self.sets is None:
            return np.tensordot(nodal, tables[0], (1, 0))
        products = np.empty((len(nodal), nodal.shape[2], tables.shape[2]))
        for number, table in enumerate(tables):  # one large product for each set
            chosen = self.sets == number
            products[chosen] = np.tensordot(nodal[chosen], table, (1, 0))
        return products

    def compile(self, expression: Any) -> fem.Expression:
        """Compile a UFL expression, for all points that have the same `reference` as these."""
        flat = self.reference.reshape(-1, self.reference.shape[2])
        return compile_expression(expression, flat, self.comm)

    def evaluate(self, compiled: fem.Expression) -> Array:
        """The present values of a compiled expression."""
        cells, shape = self.cells, compiled.ufl_expression.ufl_shape
        values = compiled.eval(self.mesh, cells)
        values = values.reshape(len(cells), *self.reference.shape[:2], *shape)
        chosen = values if self.sets is None else values[np.arange(len(cells)), self.sets]
        return chosen.reshape(-1, *shape)

    def place(self, point: int) -> str:
        """Where a point is, for a message."""
        return place(self.x[point, : self.mesh.topology.dim])

    def _corners(self) -> Array:
        return self.mesh.geometry.x[cell_nodes(self.mesh)[self.cells]]

    @property
    def geometry_element(self) -> Any:
        """The scalar Basix element of the cells' shapes."""
        cmap = coordinate_element(self.mesh)
        return _lagrange(self.mesh.basix_cell(), cmap.degree, basix.LagrangeVariant(cmap.variant))


@cache
def _lagrange(cell: basix.CellType, degree: int, variant: basix.LagrangeVariant) -> Any:
    return basix.create_element(basix.ElementFamily.P, cell, degree, variant)
