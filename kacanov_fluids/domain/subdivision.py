"""Divide the cells of a distributed domain. Names, shapes and fields carry over to the children."""

from typing import Any

import basix
import basix.ufl
import dolfinx.graph
import dolfinx.mesh
import numpy as np
from dolfinx import fem

from ..runtime.arrays import Array
from ..runtime.collective import ask, look_up, offset, owners
from ..runtime.versions import coordinate_element
from ..sampling.nodes import node_numbers, owned_count
from ..sampling.surface import cells_and_sides
from .domain import Domain
from .true_shape import TrueShape, faceting, shape_element

_EQUISPACED = basix.LagrangeVariant.equispaced


class Subdivision:
    """The finer `domain` that has these children, and the way from the old cells to its own.

    Child i lies in the owned cell `parents[i]`, with its corners at the reference points
    `corners[i]`. Each is a corner of the parent or the middle of two. With `balanced`, the new
    cells are shared out afresh; else they stay on their ranks.
    """

    def __init__(self, coarse: Domain, parents: Array, corners: Array, balanced: bool) -> None:
        self._old, comm, dim = coarse.mesh, coarse.mesh.comm, coarse.mesh.topology.dim
        self._old_cell = self._new_cell = coarse.mesh.basix_cell()
        if corners.shape[1] == dim + 1:
            self._new_cell = basix.CellType["triangle" if dim == 2 else "tetrahedron"]
        halves = np.rint(2 * corners).astype(np.int8)
        self.domain = Domain(self._children(coarse._true_shape, parents, halves, balanced))

        made_as = np.asarray(self.domain.mesh.topology.original_cell_index)
        self._owned = coarse.mesh.topology.index_map(dim).size_local
        self._parents = look_up(comm, parents + offset(comm, self._owned), made_as)
        self._patterns, self._pattern = _distinct(look_up(comm, halves, made_as))
        self._inherit(coarse)

    def of_parents(self, by_cell: Array) -> Array:
        """For each new cell, its parent's row."""
        parents, place = np.unique(self._parents, return_inverse=True)
        return look_up(self._old.comm, by_cell, parents)[place]

    def places(self) -> Array:
        """For each new cell, a number that tells it from the other children of its parent."""
        return _codes(self._patterns)[self._pattern]

    def field(self, element: Any, nodal: Array, new_element: Any) -> Array:
        """A field's values at the nodes of each new cell, from nodal[old cell, node, component]."""
        points = self._in_parent(self._patterns, new_element.points)
        old, new = (
            self.of_parents(nodal),
            np.empty((len(self._pattern), new_element.dim, nodal.shape[2])),
        )
        for pattern, where in enumerate(points):
            chosen = self._pattern == pattern
            new[chosen] = element.tabulate(0, where)[0, :, :, 0] @ old[chosen]
        return new

    def _in_parent(self, halves: Array, points: Array) -> Array:
        """Points of a child's reference cell, in its parent's: [child, point, axis]."""
        return shape_element(self._new_cell, 1).tabulate(0, points)[0, :, :, 0] @ (halves / 2)

    def _children(
        self, shape: TrueShape | None, parents: Array, halves: Array, balanced: bool
    ) -> dolfinx.mesh.Mesh:
        """The children's nodes are among those of the parent's element of twice the order.

        That numbers them on all ranks. DOLFINx's own refinement takes only straight simplices.
        """
        mesh, dim = self._old, self._old.topology.dim
        follows = shape is not None and shape.on_geometry is None
        order = max(coordinate_element(mesh).degree, 2 * follows)
        child = basix.ufl.element("P", self._new_cell, order, _EQUISPACED, shape=(dim,))
        lattice = basix.ufl.element("P", self._old_cell, 2 * order, _EQUISPACED)
        patterns, pattern = _distinct(halves)
        points = self._in_parent(patterns, child.basix_element.points)
        nearest = (
            np.abs(points[:, :, None] - lattice.basix_element.points).sum(axis=3).argmin(axis=2)
        )

        space = fem.functionspace(mesh, lattice)
        cells = node_numbers(space)[space.dofmap.list[parents[:, None], nearest[pattern]]]
        x = space.tabulate_dof_coordinates()[:, :dim]
        if shape and follows:
            table = shape_element(self._old_cell).tabulate(0, lattice.basix_element.points)
            x[space.dofmap.list[: len(shape.nodes)]] = table[0, :, :, 0] @ shape.nodes

        def stay(*_: object) -> object:
            ranks = np.full((len(cells), 1), mesh.comm.rank, np.int32)
            return dolfinx.graph.adjacencylist(ranks)._cpp_object

        x = x[: owned_count(space)].copy()
        return dolfinx.mesh.create_mesh(mesh.comm, cells, child, x, None if balanced else stay)

    def _parent_sides(self) -> Array:
        """The side of its parent that each side of a new cell lies on, or -1: [cell, side]."""
        dim, cell = self._old.topology.dim, self._old_cell
        normals = basix.cell.facet_outward_normals(cell)
        anchors = basix.geometry(cell)[[side[0] for side in basix.topology(cell)[dim - 1]]]
        corners = self._patterns[:, np.array(basix.topology(self._new_cell)[dim - 1])] / 2
        heights = corners @ normals.T - (anchors * normals).sum(axis=1)
        lies_on = (np.abs(heights) < 1e-9).all(axis=2)
        return np.where(lies_on.any(axis=2), lies_on.argmax(axis=2), -1)[self._pattern]

    def _inherit(self, coarse: Domain) -> None:
        fine, comm, dim = self.domain, self._old.comm, self._old.topology.dim
        parent_sides = self._parent_sides()

        def of_sides(by_side: Array) -> Array:
            taken = np.take_along_axis(self.of_parents(by_side), parent_sides.clip(0), axis=1)
            return taken * (parent_sides >= 0)

        def memberships(asked: Array) -> Array:
            sides = len(basix.topology(self._old_cell)[dim - 1])
            facets = self._old.topology.connectivity(dim, dim - 1).array.reshape(-1, sides)
            facets = facets[asked[:, 0] - first, asked[:, 1]]
            members = [np.isin(facets, group) for group in coarse.boundaries.values()]
            return np.column_stack([*members, np.zeros(len(facets), dtype=bool)])

        first = offset(comm, self._owned)
        cells, sides = cells_and_sides(fine.mesh, fine._exterior)
        asked = np.column_stack([self._parents[cells], parent_sides[cells, sides]])
        members = ask(comm, owners(comm, self._owned, asked[:, 0]), asked, memberships)
        for name, member in zip(coarse.boundaries, members.T, strict=False):
            fine._name_boundary(name, fine._exterior[member])
        for name, region in coarse.regions.items():
            inside = self.of_parents(np.isin(np.arange(self._owned), region))
            fine._name_region(name, np.flatnonzero(inside))
        fine._numbers, fine._warnings = coarse._numbers, coarse._warnings
        fine._region_numbers = coarse._region_numbers
        fine._faces = None if coarse._faces is None else of_sides(coarse._faces)
        fine._faceting = of_sides(faceting(coarse))
        if shape := coarse._true_shape:
            elements = shape_element(self._old_cell), shape_element(self._new_cell)
            fine._true_shape = TrueShape(
                self.field(elements[0], shape.nodes, elements[1]),
                of_sides(shape.doubt),
                None if shape.on_geometry is None else of_sides(shape.on_geometry),
            )


def _distinct(halves: Array) -> tuple[Array, Array]:
    """The few ways in which children lie in their parents, and which one each child has."""
    _, first, pattern = np.unique(_codes(halves), return_index=True, return_inverse=True)
    return halves[first], pattern


def _codes(halves: Array) -> Array:
    """Each child's corners, in halves of its parent's sides, as the digits of one number."""
    digits = halves.reshape(len(halves), halves.shape[1] * halves.shape[2])
    return np.asarray(digits @ 3 ** np.arange(digits.shape[1]))
