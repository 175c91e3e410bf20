"""The next mesh: the walls are bent to the true geometry, and the marked edges are cut."""

import copy
from functools import cached_property
from typing import Any

import basix
import numpy as np
from dolfinx import fem

from ...mesh.domain.bending import Bending
from ...mesh.domain.children import Edges, simplices
from ...mesh.domain.domain import Domain, details, with_details
from ...mesh.domain.faces import facets_of
from ...mesh.domain.quality import refuse_flat_cells
from ...mesh.domain.subdivision import Subdivision
from ...mesh.domain.true_shape import TrueShape
from ...mesh.meshing.lagrange import basis_at, shape_element
from ...problems.boundary import Boundary
from ...problems.periodic import originals
from ...runtime.arrays import Array, mixed
from ...runtime.collective import count, largest
from ...runtime.versions import has_simplices
from ...sampling.mapped import MappedPoints
from ...sampling.surface import Surface

_RELIEFS = 2  # how often cells that the bending would crush are divided, before it gives way
_AFFINE = 1e-9  # a cell's Jacobian that varies by a smaller share is constant but for round-off


class TooLarge(Exception):
    """The next mesh would have too many unknowns."""


class Refinement:
    """A chain of subdivisions from a `coarse` domain to `domain`, and the transfer along it.

    At first `domain` is the coarse one, split into simplices and bent to the geometry if need be.
    `cut` then bisects some of its `edges`. `boundaries` are the coarse problem's.

    `keys` has a hash of each owned cell, which depends neither on round-off nor on the ranks. It
    starts as the coarse cells', and `cut_keys` gathers the `edge_keys` of what has been cut.
    """

    def __init__(
        self, coarse: Domain, boundaries: list[Boundary], keys: Array | None = None
    ) -> None:
        self.coarse, self.domain, self.steps = coarse, coarse, list[Subdivision]()
        owned = coarse.mesh.topology.index_map(coarse.mesh.topology.dim).size_local
        self.keys = np.zeros(owned, np.uint64) if keys is None else keys
        self.cut_keys = self.keys[:0]
        self._periodic = {b.name: b.condition for b in boundaries if b.role.is_periodic}
        mesh, shape = coarse.mesh, details(coarse).true_shape
        if not has_simplices(mesh):
            if shape is None and not _is_affine(coarse):
                self.domain = with_details(coarse, true_shape=TrueShape.of(mesh))
            self.divide(*simplices(mesh), balanced=False)
        if shape and shape.on_geometry is not None:
            self._bend()

    @cached_property
    def edges(self) -> Edges:
        """Those of `domain`."""
        return Edges(self.domain.mesh, self._originals)

    @property
    def edge_keys(self) -> Array:
        """A hash like the cells' `keys` for each of `edges`: (cells, edges per cell)."""
        return mixed(self.keys[:, None], np.arange(len(self.edges.ends)))

    def cut(self, marked: Array, most_cells: float = np.inf) -> "Refinement":
        """A new refinement in which the `marked` edges, (cells, edges per cell), are bisected.

        Raises `TooLarge` if it would have more than `most_cells`.
        """
        parents, corners = self.edges.bisected(marked)
        if count(self.edges.comm, parents) > most_cells:
            raise TooLarge
        finer = copy.copy(self)
        finer.cut_keys = np.append(self.cut_keys, self.edge_keys[marked])
        finer.divide(parents, corners, balanced=True)
        if details(finer.domain).true_shape:
            refuse_flat_cells(finer.domain.mesh, divisions=2)
        return finer

    def uncut(self) -> "Refinement":
        """A new refinement in which nothing is cut, though the cells take their bent shape."""
        return self.cut(np.zeros(self.edge_keys.shape, bool))

    def of_ancestors(self, by_cell: Array) -> Array:
        """For each new cell, the row of the coarse cell that it lies in."""
        for step in self.steps:
            by_cell = step.of_parents(by_cell)
        return by_cell

    def nodal(self, element: Any, nodal: Array, target: Any) -> Array:
        """Interpolate a field from `element` on the coarse cells to `target` on the new ones.

        `nodal` and the result are (cells, nodes per cell, components).
        """
        if not self.steps:
            return np.asarray(basis_at(element, target.points) @ nodal)
        for step in self.steps:
            nodal, element = step.field(element, nodal, target), target
        return nodal

    def values(self, element: Any, nodal: Array, space: fem.FunctionSpace) -> Array:
        """As `nodal`, but as the local array of a Function in a `space` on the new mesh."""
        function = fem.Function(space)
        nodal = self.nodal(element, nodal, space.element.basix_element)
        function.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list[: len(nodal)]] = nodal
        function.x.scatter_forward()
        return np.array(function.x.array)

    def divide(self, parents: Array, corners: Array, balanced: bool) -> None:
        """Add a subdivision to the chain, whose cells have these `parents` and `corners`."""
        step = Subdivision(self.domain, parents, corners, balanced)
        self.steps, self.domain = [*self.steps, step], step.domain
        self.keys = mixed(step.of_parents(self.keys), step.places())
        vars(self).pop("edges", None)

    def _bend(self) -> None:
        """Bend the cells to the geometry.

        A cell with two sides on one smooth wall would be crushed, so its inner edges are cut first.
        """
        for reliefs_left in range(_RELIEFS, -1, -1):
            mesh, shape = self.domain.mesh, details(self.domain).true_shape
            assert shape is not None
            assert shape.on_geometry is not None
            bending = Bending(mesh, shape)
            crushed = bending.squeezed()
            if not reliefs_left or not largest(mesh.comm, crushed * 1.0) > 0:
                break
            edges, dim = self.edges, mesh.topology.dim
            links = basix.cell.sub_entity_connectivity(mesh.basix_cell())[dim - 1]
            has_edge = [np.isin(range(edges.lengths.shape[1]), side[1]) for side in links]
            inner = edges.summed(shape.on_geometry @ np.array(has_edge)) == 0
            self.divide(*edges.bisected(crushed[:, None] & inner), balanced=False)
        self.domain = with_details(self.domain, true_shape=bending.shape())

    def _originals(self, space: fem.FunctionSpace) -> Array:
        domain, pairs = self.domain, self._periodic.items()
        sides = [Boundary(n, c, Surface(domain.mesh, facets_of(domain, n), 2)) for n, c in pairs]
        return originals(space, sides)


def _is_affine(domain: Domain) -> bool:
    """Whether all cells are parallelograms or parallelepipeds, which straight simplices fill."""
    mesh = domain.mesh
    jacobians = MappedPoints(mesh, shape_element(mesh.basix_cell(), 2).points[None]).jacobians()
    spread = np.ptp(jacobians, axis=1).max(axis=(1, 2)) / np.abs(jacobians).max(axis=(1, 2, 3))
    return largest(mesh.comm, spread) < _AFFINE
