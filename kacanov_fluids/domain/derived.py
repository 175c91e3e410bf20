"""Refine a distributed domain, or keep some regions of it. The names carry over."""

from collections.abc import Sequence

import dolfinx.mesh
import numpy as np

from ..errors import InputError, choose
from ..runtime.collective import Array, offset
from ..runtime.memory import node_memory
from .domain import Domain
from .surface import Surface

_BYTES_PER_CELL = 4000  # less than any solve needs


def refined(domain: Domain, times: int) -> Domain:
    """Halve each cell in every direction, so many times. Cells stay on their ranks."""
    mesh, dim = domain.mesh, domain.mesh.topology.dim
    if times and mesh.geometry.cmaps[0].degree > 1:
        raise InputError(
            "refine needs straight-sided cells. Mesh the curved geometry finer in Gmsh instead."
        )
    each = mesh.topology.index_map(dim).size_global / mesh.comm.size * 2.0 ** (dim * min(times, 99))
    if times and each * _BYTES_PER_CELL > node_memory(mesh.comm):
        raise InputError(
            f"refine = {times} would give each rank {each:.2g} cells, which do not fit in memory. Refine less, or use more ranks."
        )
    for _ in range(times):
        domain = _refined_once(domain)
    return domain


def _refined_once(domain: Domain) -> Domain:
    coarse, dim = domain.mesh, domain.mesh.topology.dim
    for k in range(1, dim):
        coarse.topology.create_entities(k)
    fine = Domain(dolfinx.mesh.uniform_refine(coarse))
    # DOLFINx makes the children in the order of their parents.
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
    new._numbers = old._numbers
    return new
