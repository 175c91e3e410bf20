"""The next mesh: the marked cells are divided, and the walls are bent to the true geometry."""

import copy
from typing import Any

import basix
import numpy as np
from dolfinx import fem

from ..domain.bending import Bending
from ..domain.children import Edges, halves, simplices
from ..domain.domain import Domain
from ..domain.mapped import MappedPoints
from ..domain.subdivision import Subdivision
from ..domain.surface import Surface
from ..domain.true_shape import TrueShape, shape_element
from ..problems.boundary import Boundary
from ..problems.conditions import Periodic
from ..problems.periodic import originals
from ..runtime.arrays import Array
from ..runtime.collective import count, largest
from ..runtime.versions import has_simplices

_ALL_OVER = 0.25  # quadrilaterals and hexahedra are all halved if this share of them is marked
_RELIEFS = 2  # how often cells that the bending would crush are divided, before it gives way


class TooLarge(Exception):
    """The next mesh would have too many unknowns."""


class Finer:
    """The finer `domain`, and the way there for all that lives on the coarse one.

    `boundaries` are the coarse problem's. The mesh may grow by the factor `most_growth`.
    """

    def __init__(
        self, coarse: Domain, boundaries: list[Boundary], marked: Array, most_growth: float
    ) -> None:
        self.coarse, self.domain, self._steps = coarse, coarse, list[Subdivision]()
        self._periodic = {
            b.name: b.condition for b in boundaries if isinstance(b.condition, Periodic)
        }
        mesh, shape = coarse.mesh, coarse._true_shape
        comm, dim, unbent = mesh.comm, mesh.topology.dim, shape and shape.on_geometry is not None
        cells = count(comm, marked)
        if not has_simplices(mesh):
            spread = comm.allreduce(int(marked.sum())) > _ALL_OVER * cells
            if spread and not unbent and 2**dim <= most_growth:
                self._divide(*halves(mesh), balanced=True)
                return
            if shape is None and not _is_affine(coarse):
                self.domain = _with_shape(coarse, TrueShape.of(mesh))
            self._divide(*simplices(mesh), balanced=True)
            cells *= 2 if dim == 2 else 6  # as many simplices have about as many unknowns
        if unbent:
            self._bend()
        edges = Edges(self.domain.mesh, self._originals)
        # The split of a hexahedron is a refinement in itself.
        marked = self.of_ancestors(marked) & (mesh.basix_cell() != basix.CellType.hexahedron)
        cut = edges.closed(np.broadcast_to(marked[:, None], edges.lengths.shape))
        parents, corners = edges.bisected(cut)
        if count(comm, parents) > most_growth * cells:
            raise TooLarge
        self._divide(parents, corners, balanced=True)

    def of_ancestors(self, by_cell: Array) -> Array:
        """For each new cell, the row of the coarse cell that it lies in."""
        for step in self._steps:
            by_cell = step.of_parents(by_cell)
        return by_cell

    def keys(self, coarse_keys: Array) -> Array:
        """A hash for each new cell, which depends neither on round-off nor on the ranks."""
        for step in self._steps:
            coarse_keys = step.of_parents(coarse_keys) ^ step.places().astype(np.uint64)
            coarse_keys *= np.uint64(0x9E3779B97F4A7C15)
            coarse_keys ^= coarse_keys >> np.uint64(29)
        return coarse_keys

    def values(self, element: Any, nodal: Array, space: fem.FunctionSpace) -> Array:
        """A Lagrange field, given as nodal[coarse cell, node, component], on a space of the new mesh."""
        target = space.element.basix_element
        for step in self._steps:
            nodal, element = step.field(element, nodal, target), target
        function = fem.Function(space)
        function.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list] = nodal
        function.x.scatter_forward()
        return np.array(function.x.array)

    def _divide(self, parents: Array, corners: Array, balanced: bool) -> None:
        self._steps.append(Subdivision(self.domain, parents, corners, balanced))
        self.domain = self._steps[-1].domain

    def _bend(self) -> None:
        """A cell with two sides on one smooth wall cannot be bent until an inner edge is cut."""
        for reliefs_left in range(_RELIEFS, -1, -1):
            mesh, shape = self.domain.mesh, self.domain._true_shape
            assert shape is not None
            assert shape.on_geometry is not None
            bending = Bending(mesh, shape)
            crushed = bending.squeezed()
            if not reliefs_left or not largest(mesh.comm, crushed * 1.0) > 0:
                break
            edges, dim = Edges(mesh, self._originals), mesh.topology.dim
            links = basix.cell.sub_entity_connectivity(mesh.basix_cell())[dim - 1]
            has_edge = [np.isin(range(edges.lengths.shape[1]), side[1]) for side in links]
            inner = ~edges.anywhere(shape.on_geometry @ np.array(has_edge))
            self._divide(*edges.bisected(edges.anywhere(crushed[:, None] & inner)), balanced=False)
        self.domain = _with_shape(self.domain, bending.shape())

    def _originals(self, space: fem.FunctionSpace) -> Array:
        mesh, named = self.domain.mesh, self.domain.boundaries
        pairs = self._periodic.items()
        return originals(space, [Boundary(n, c, Surface(mesh, named[n], 2)) for n, c in pairs])


def _with_shape(domain: Domain, shape: TrueShape) -> Domain:
    """The user's own domain must stay as it is."""
    shaped = copy.copy(domain)
    shaped._true_shape = shape
    return shaped


def _is_affine(domain: Domain) -> bool:
    """Whether all cells are parallelograms or parallelepipeds, which straight simplices fill."""
    mesh = domain.mesh
    jacobians = MappedPoints(mesh, shape_element(mesh.basix_cell(), 2).points[None]).jacobians()
    spread = np.ptp(jacobians, axis=1).max(axis=(1, 2)) / np.abs(jacobians).max(axis=(1, 2, 3))
    return largest(mesh.comm, spread) < 1e-9
