"""Refine a distributed domain, or keep some regions of it. The names carry over."""

from collections.abc import Sequence

import basix
import basix.ufl
import dolfinx.graph
import dolfinx.mesh
import numpy as np
from dolfinx import fem

from ..errors import InputError, choose
from ..runtime.arrays import Array
from ..runtime.collective import offset
from ..runtime.memory import node_memory
from ..runtime.versions import coordinate_element
from .domain import Domain
from .nodes import node_numbers, owned_count
from .surface import Surface

_BYTES_PER_CELL = 4000  # less than any solve needs
# The children that touch no corner. A tetrahedron's are in Bey's order, which keeps their shapes.
_INNER = {
    "triangle": [[(0, 1), (1, 2), (0, 2)]],
    "tetrahedron": [
        [(0, 1), (0, 2), (0, 3), (1, 3)],
        [(0, 1), (0, 2), (1, 2), (1, 3)],
        [(0, 2), (0, 3), (1, 3), (2, 3)],
        [(0, 2), (1, 2), (1, 3), (2, 3)],
    ],
}


def refined(domain: Domain, times: int) -> Domain:
    """Halve each cell in every direction, so many times. Cells stay on their ranks."""
    mesh, dim = domain.mesh, domain.mesh.topology.dim
    each = mesh.topology.index_map(dim).size_global / mesh.comm.size * 2.0 ** (dim * min(times, 99))
    if times and each * _BYTES_PER_CELL > node_memory(mesh.comm):
        raise InputError(
            f"refine = {times} would give each rank {each:.2g} cells, which do not fit in memory."
            " Refine less, or use more ranks."
        )
    for _ in range(times):
        domain = _refined_once(domain)
    return domain


def _refined_once(domain: Domain) -> Domain:
    coarse, dim = domain.mesh, domain.mesh.topology.dim
    fine = Domain(_halved(coarse))
    children = np.asarray(fine.mesh.topology.original_cell_index)
    parents = (children - offset(coarse.comm, len(children))) // 2**dim
    # Of its parent's facets, an exterior facet lies on the one with the nearest normal.
    new = Surface(fine.mesh, fine._exterior, 1)
    old = Surface(coarse, domain._exterior, 1)
    normals = np.zeros((coarse.topology.index_map(dim).size_local, len(old.reference), dim))
    facets = np.full(normals.shape[:2], -1)
    normals[old.cells, old.sets], facets[old.cells, old.sets] = old.normals, old.facets
    sides = np.einsum("fsi,fi->fs", normals[parents[new.cells]], new.normals).argmax(axis=1)
    return _inherit(fine, domain, parents, facets[parents[new.cells], sides])


def _halved(mesh: dolfinx.mesh.Mesh) -> dolfinx.mesh.Mesh:
    """The nodes of elements of twice the order are those of the children, curved or not.

    DOLFINx's own refinement takes only straight cells, and makes a plane mesh 3D.
    """
    cell, order, comm = mesh.basix_cell(), coordinate_element(mesh).degree, mesh.comm
    equispaced, dim = basix.LagrangeVariant.equispaced, mesh.topology.dim
    linear, child, parent = (
        basix.ufl.element("P", cell, k, equispaced) for k in (1, order, 2 * order)
    )
    # Each corner of a child is the midpoint of two corners of its parent.
    corners = basix.geometry(cell)
    pairs = [[(i, j) for j in range(len(corners))] for i in range(len(corners))]
    midpoints = corners[np.array(pairs + _INNER.get(cell.name, []))].mean(axis=2)
    points = linear.tabulate(0, child.basix_element.points)[0] @ midpoints
    pattern = np.abs(points[:, :, None] - parent.basix_element.points).sum(axis=3).argmin(axis=2)

    space = fem.functionspace(mesh, parent)
    nodes = space.dofmap.list[: mesh.topology.index_map(dim).size_local, pattern]
    cells = node_numbers(space)[nodes].reshape(-1, child.dim)
    x = space.tabulate_dof_coordinates()[: owned_count(space), :dim].copy()

    def stay(*_: object) -> object:
        ranks = np.full((len(cells), 1), comm.rank, np.int32)
        return dolfinx.graph.adjacencylist(ranks)._cpp_object

    element = basix.ufl.element("P", cell, order, equispaced, shape=(dim,))
    return dolfinx.mesh.create_mesh(comm, cells, element, x, partitioner=stay)


def restricted(domain: Domain, regions: Sequence[str | int]) -> Domain:
    """Only the cells of these regions."""
    whole, dim = domain.mesh, domain.mesh.topology.dim
    chosen = [domain.regions[choose(str(name), domain.regions, "region")] for name in regions]
    mesh, entities, *_ = dolfinx.mesh.create_submesh(whole, dim, np.unique(np.concatenate(chosen)))
    part = Domain(mesh)
    cells = np.arange(mesh.topology.index_map(dim).size_local, dtype=np.int32)
    parents, new = entities.sub_topology_to_topology(cells, False), Surface(mesh, part._exterior, 1)
    facets = whole.topology.connectivity(dim, dim - 1).array.reshape(-1, len(new.reference))
    return _inherit(part, domain, parents, facets[parents[new.cells], new.sets])


def _inherit(new: Domain, old: Domain, parent_cells: Array, parent_facets: Array) -> Domain:
    for name, facets in old._facets.items():
        new._name_boundary(name, new._exterior[np.isin(parent_facets, facets)])
    for name, cells in old.regions.items():
        new._name_region(name, np.flatnonzero(np.isin(parent_cells, cells)))
    new._numbers, new._warnings = old._numbers, old._warnings
    return new
