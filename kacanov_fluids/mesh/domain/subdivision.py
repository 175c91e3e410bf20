"""Divide the cells of a distributed domain. Names, shapes and fields carry over to the children."""

from typing import Any

import basix
import basix.ufl
import dolfinx.graph
import dolfinx.mesh
import numpy as np
from dolfinx import fem

from ...runtime.arrays import Array
from ...runtime.collective import look_up, offset
from ...runtime.versions import coordinate_element
from ...sampling.nodes import node_numbers, owned_count
from ..meshing.lagrange import basis_at, nearest_nodes, shape_element
from .bending import as_near_as_sound
from .connections import node_copies
from .domain import (
    Domain,
    all_facets,
    details,
    facets_by_side,
    inherit_from_file,
    name_boundary,
    name_region,
)
from .true_shape import TrueShape, faceting

_EQUISPACED = basix.LagrangeVariant.equispaced
_ON_SIDE = 1e-9  # the round-off in a distance from a side of the reference cell


class Subdivision:
    """A finer `domain` whose cells are children of the coarse ones, and the transfer onto it.

    Child i lies in the owned cell `parents[i]`, with its corners at the reference points
    `corners[i]`. Each of those is a corner of the parent or the middle of two, so twice its
    coordinates, called `halves` here, are integers. With `balanced`, the new cells are partitioned
    afresh. Otherwise they stay on their parents' ranks. The new mesh is open along the sides that
    `cut` marks, (owned cells, sides).
    """

    def __init__(
        self,
        coarse: Domain,
        parents: Array,
        corners: Array,
        balanced: bool,
        cut: Array | None = None,
    ) -> None:
        self._old, comm, dim = coarse.mesh, coarse.mesh.comm, coarse.mesh.topology.dim
        self._old_cell = self._new_cell = coarse.mesh.basix_cell()
        if corners.shape[1] == dim + 1:
            self._new_cell = basix.CellType["triangle" if dim == 2 else "tetrahedron"]
        halves = np.rint(2 * corners).astype(np.int8)
        shape = details(coarse).true_shape
        self.domain = Domain(self._children(shape, parents, halves, balanced, cut))

        made_as = np.asarray(self.domain.mesh.topology.original_cell_index)
        self._owned = coarse.mesh.topology.index_map(dim).size_local
        ours = look_up(comm, parents + offset(comm, self._owned), made_as)
        self._parents, self._parent = np.unique(ours, return_inverse=True)
        self._patterns, self._pattern = _distinct(look_up(comm, halves, made_as))
        self._parent_sides = self._sides_in_parents()
        self._inherit_names(coarse)
        self._inherit_geometry(coarse)

    def of_parents(self, by_cell: Array) -> Array:
        """Each new cell's parent's row of `by_cell`, which has a row for each owned coarse cell."""
        return look_up(self._old.comm, by_cell, self._parents)[self._parent]

    def places(self) -> Array:
        """For each new cell, a number that tells it from the other children of its parent."""
        return _codes(self._patterns)[self._pattern]

    def field(self, element: Any, nodal: Array, new_element: Any) -> Array:
        """Interpolate a field from `element` on the coarse cells to `new_element` on the new ones.

        `nodal` and the result are (cells, nodes per cell, components).
        """
        points = self._in_parent(self._patterns, new_element.points)
        old = self.of_parents(nodal)
        new = np.empty((len(self._pattern), new_element.dim, nodal.shape[2]))
        for pattern, where in enumerate(points):
            chosen = self._pattern == pattern
            new[chosen] = basis_at(element, where) @ old[chosen]
        return new

    def _in_parent(self, halves: Array, points: Array) -> Array:
        """Map points of a child's reference cell into its parent's: (children, points, axes)."""
        return basis_at(shape_element(self._new_cell, 1), points) @ (halves / 2)

    def _children(
        self,
        shape: TrueShape | None,
        parents: Array,
        halves: Array,
        balanced: bool,
        cut: Array | None,
    ) -> dolfinx.mesh.Mesh:
        """The mesh of the children. DOLFINx's own refinement takes only straight simplices.

        The children's nodes are among those of a space of twice the order on the coarse mesh, which
        numbers them on all ranks. If the cells have been bent, the nodes lie on the true `shape`,
        or as near to it as inverts no child.
        """
        mesh, dim = self._old, self._old.topology.dim
        is_bent = shape is not None and shape.on_geometry is None
        order = max(coordinate_element(mesh).degree, 2 * is_bent)
        child = basix.ufl.element("P", self._new_cell, order, _EQUISPACED, shape=(dim,))
        lattice = basix.ufl.element("P", self._old_cell, 2 * order, _EQUISPACED)
        patterns, pattern = _distinct(halves)
        points = self._in_parent(patterns, child.basix_element.points)
        nearest = nearest_nodes(points, lattice.basix_element.points)

        space = fem.functionspace(mesh, lattice)
        x = space.tabulate_dof_coordinates()[:, :dim]
        if shape and is_bent:
            table = basis_at(shape_element(self._old_cell), lattice.basix_element.points)
            true, nodes = x.copy(), space.dofmap.list[parents[:, None], nearest[pattern]]
            true[space.dofmap.list[: len(shape.nodes)]] = table @ shape.nodes
            x = as_near_as_sound(space, nodes, child.basix_element, x, true)
        numbers, x = node_numbers(space)[space.dofmap.list], x[: owned_count(space)].copy()
        if cut is not None:
            numbers, x = _opened(space, cut, x)
        cells = numbers[parents[:, None], nearest[pattern]]

        def stay(*_: object) -> object:
            ranks = np.full((len(cells), 1), mesh.comm.rank, np.int32)
            return dolfinx.graph.adjacencylist(ranks)._cpp_object  # noqa: SLF001

        return dolfinx.mesh.create_mesh(mesh.comm, cells, child, x, None if balanced else stay)

    def _sides_in_parents(self) -> Array:
        """The side of its parent that each side of a new cell lies on, or -1: [cell, side]."""
        dim, cell = self._old.topology.dim, self._old_cell
        normals = basix.cell.facet_outward_normals(cell)
        anchors = basix.geometry(cell)[[side[0] for side in basix.topology(cell)[dim - 1]]]
        corners = self._patterns[:, np.array(basix.topology(self._new_cell)[dim - 1])] / 2
        heights = corners @ normals.T - (anchors * normals).sum(axis=1)
        lies_on = (np.abs(heights) < _ON_SIDE).all(axis=2)
        return np.where(lies_on.any(axis=2), lies_on.argmax(axis=2), -1).astype(np.int8)[
            self._pattern
        ]

    def _of_sides(self, by_side: Array) -> Array:
        """Each new side's entry of `by_side`, (owned coarse cells, sides), or 0 if it has none."""
        sides = self._parent_sides
        return np.take_along_axis(self.of_parents(by_side), sides.clip(0), axis=1) * (sides >= 0)

    def _inherit_names(self, coarse: Domain) -> None:
        """Give the new domain the boundaries and the regions of the coarse one."""
        fine, old_facets = self.domain, facets_by_side(self._old)
        for name in coarse.boundaries:
            is_member = self._of_sides(np.isin(old_facets, all_facets(coarse, name)))
            name_boundary(fine, name, facets_by_side(fine.mesh)[is_member])
        for name, region in coarse.regions.items():
            inside = self.of_parents(np.isin(np.arange(self._owned), region))
            name_region(fine, name, np.flatnonzero(inside))
        inherit_from_file(fine, coarse)

    def _inherit_geometry(self, coarse: Domain) -> None:
        """Give the new domain the faces, the faceting and the true shape of the coarse one."""
        new, old = details(self.domain), details(coarse)
        new.faces = None if old.faces is None else self._of_sides(old.faces)
        new.faceting = self._of_sides(faceting(coarse))
        if shape := old.true_shape:
            elements = shape_element(self._old_cell), shape_element(self._new_cell)
            new.true_shape = TrueShape(
                self.field(elements[0], shape.nodes, elements[1]),
                self._of_sides(shape.doubt),
                None if shape.on_geometry is None else self._of_sides(shape.on_geometry),
            )


def _opened(space: fem.FunctionSpace, cut: Array, x: Array) -> tuple[Array, Array]:
    """The owned cells' node numbers and this rank's coordinates `x`, with copies along the `cut`.

    The last rank holds the copies, after all other nodes.
    """
    comm, nodes = space.mesh.comm, space.dofmap.index_map.size_global
    numbers, copies = node_copies(space, cut)
    keys = (numbers + nodes * copies)[copies > 0]
    every = np.unique(np.concatenate(comm.allgather(np.unique(keys))))
    numbers[copies > 0] = nodes + np.searchsorted(every, keys)
    originals = every % nodes if comm.rank == comm.size - 1 else every[:0]
    return numbers, np.vstack([x, look_up(comm, x, originals)])


def _distinct(halves: Array) -> tuple[Array, Array]:
    """The few ways in which children lie in their parents, and which one each child has."""
    _, first, pattern = np.unique(_codes(halves), return_index=True, return_inverse=True)
    return halves[first], pattern


def _codes(halves: Array) -> Array:
    """One integer for each child: its `halves`, read as the digits of a number in base 3."""
    digits = halves.reshape(len(halves), halves.shape[1] * halves.shape[2])
    return np.asarray(digits @ 3 ** np.arange(digits.shape[1]))
