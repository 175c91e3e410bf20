"""Points on the boundary, with normals and weights.

Boundary integrals are sums over these points, so no form is compiled for a boundary.
"""

from typing import Any

import basix
import numpy as np
import scipy.sparse
from dolfinx import fem
from dolfinx.mesh import Mesh

from ..runtime.arrays import Array, in_3d, inverses, lengths
from ..runtime.versions import cell_nodes
from .mapped import MappedPoints
from .nodes import node_count
from .points import Points, Weight, WeightedPoints, positive_degree


class Surface(WeightedPoints):
    """Quadrature points on some exterior facets. `sets` are the facets' numbers in their cells.

    The normals are filled up with zeros to so many `components`, if a velocity has more than x.
    """

    sets: Array
    normals: Array

    def __init__(
        self,
        mesh: Mesh,
        facets: Array,
        degree: int,
        weight: Weight | None = None,
        components: int = 0,
    ) -> None:
        cell, dim = mesh.basix_cell(), mesh.topology.dim
        facet = basix.cell.subentity_types(cell)[dim - 1][0]
        self.degree = positive_degree(facet, degree)
        points, weights = basix.make_quadrature(facet, self.degree)
        corners = basix.geometry(cell)[np.array(basix.topology(cell)[dim - 1])]
        sides = corners[:, 1:dim] - corners[:, :1]
        super().__init__(mesh, corners[:, :1] + points @ sides, *cells_and_sides(mesh, facets))
        self.facets, self._weight, self._components = facets, weight, max(components, dim)
        self.normals, stretch = self._normals(self)
        sizes = np.sqrt(np.linalg.det(sides @ sides.transpose(0, 2, 1)))
        # Without the `weight`, which vanishes on an axis.
        self.plain_weights = stretch * np.outer(sizes[self.sets], weights).ravel()
        around = weight(self.x.T).clip(0) if weight else 1
        self.weights = self.plain_weights * around

    def with_degree(self, degree: int) -> "Surface":
        """The same facets with another rule."""
        return Surface(self.mesh, self.facets, degree, self._weight, self._components)

    @property
    def areas(self) -> Array:
        """The normals times the weights: [facet, point, component]."""
        shape = (len(self.cells), self.reference.shape[1], self._components)
        return (self.weights[:, None] * self.normals).reshape(shape)

    def normals_at(self, points: MappedPoints) -> Array:
        """The unit normals at other points of the same facets."""
        return self._normals(points)[0]

    def nodes(self, space: fem.FunctionSpace) -> Array:
        """The nodes of a Lagrange space on each facet: [facet, node]."""
        on_side = self._on_side(space)[self.sets]
        return np.take_along_axis(space.dofmap.list[self.cells], on_side, axis=1)

    def at_nodes(self, space: fem.FunctionSpace) -> tuple[Points, Array]:
        """The nodes of a Lagrange space on each facet as points, and the facets' normals there."""
        reference = space.element.basix_element.points[self._on_side(space)]
        points = Points(self.mesh, reference, self.cells, self.sets)
        points.normals = self.normals_at(points)
        return points, points.normals

    def shape_functions(self, space: fem.FunctionSpace) -> Array:
        """The basis functions of each facet's nodes at its points: [facet, point, node]."""
        on_side = self._on_side(space)[self.sets]
        return np.take_along_axis(self.basis(space.element.basix_element), on_side[:, None], axis=2)

    def trace(self, space: fem.FunctionSpace) -> Any:
        """The sparse matrix from nodal values to values at the quadrature points."""
        functions = self.shape_functions(space)
        columns = np.broadcast_to(self.nodes(space)[:, None], functions.shape)
        starts = np.arange(len(self) + 1) * functions.shape[2]
        shape = (len(self), node_count(space))
        return scipy.sparse.csr_array((functions.ravel(), columns.flatten(), starts), shape)

    def against(self, space: fem.FunctionSpace, density: Array) -> Array:
        """∫ density ψ for the function ψ of each node: [node, component]."""
        return self.trace(space).T @ (self.weights[:, None] * density)

    def _on_side(self, space: fem.FunctionSpace) -> Array:
        return np.array(space.element.basix_element.entity_closure_dofs[self.mesh.topology.dim - 1])

    def _normals(self, points: MappedPoints) -> tuple[Array, Array]:
        """Nanson's formula: the unit normals, and by how much the map stretches the facets."""
        dim, (inverse, determinants) = self.mesh.topology.dim, inverses(points.jacobians())
        outward = basix.cell.facet_outward_normals(self.mesh.basix_cell())[self.sets]
        normals = np.einsum("cpji,cj->cpi", inverse, outward)
        normals *= np.abs(determinants)[..., None]
        shape = (len(self.cells), points.reference.shape[1], dim)
        normals = np.broadcast_to(normals, shape).reshape(-1, dim)
        stretch = lengths(normals)
        return in_3d(normals / stretch[:, None])[:, : self._components], stretch


def cells_and_sides(mesh: Mesh, facets: Array) -> tuple[Array, Array]:
    """For each exterior facet: its cell, and which side of that cell it is."""
    dim = mesh.topology.dim
    to_cell = mesh.topology.connectivity(dim - 1, dim)
    cells = to_cell.array[to_cell.offsets[facets]]
    per_cell = len(basix.topology(mesh.basix_cell())[dim - 1])
    sides = mesh.topology.connectivity(dim, dim - 1).array.reshape(-1, per_cell)
    return cells, np.argmax(sides[cells] == facets[:, None], axis=1)


def facet_corners(mesh: Mesh, facets: Array) -> Array:
    """For each exterior facet, the rows of `mesh.geometry.x` that are its corners."""
    cells, sides = cells_and_sides(mesh, facets)
    on_side = np.array(basix.topology(mesh.basix_cell())[-2])
    return np.take_along_axis(cell_nodes(mesh)[cells], on_side[sides], axis=1)
