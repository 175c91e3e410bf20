"""Refine a distributed domain, or keep some regions of it. The names carry over."""

from collections.abc import Sequence

import dolfinx.mesh
import numpy as np

from ...errors import InputError, choose
from ...runtime.arrays import Array
from ...runtime.memory import BYTES_PER_CELL, node_memory
from ...sampling.surface import Surface
from .children import halves
from .domain import Domain, details, inherit_tags, name_boundary, name_region
from .subdivision import Subdivision

_MOST_TIMES = 99  # more fit in no memory either, and would overflow the count of cells


def refined(domain: Domain, times: int) -> Domain:
    """Halve each cell in every direction, so many times. Cells stay on their ranks."""
    mesh, dim = domain.mesh, domain.mesh.topology.dim
    growth = 2.0 ** (dim * min(times, _MOST_TIMES))
    each = mesh.topology.index_map(dim).size_global / mesh.comm.size * growth
    if times and each * BYTES_PER_CELL > node_memory(mesh.comm):
        raise InputError(
            f"refine = {times} would give each rank {each:.2g} cells, which do not fit in memory."
            " Refine less, or use more ranks."
        )
    for _ in range(times):
        domain = Subdivision(domain, *halves(domain.mesh), balanced=False).domain
    return domain


def restricted(domain: Domain, regions: Sequence[str | int]) -> Domain:
    """The domain that has only the cells of these regions."""
    whole, dim = domain.mesh, domain.mesh.topology.dim
    chosen = [domain.regions[choose(str(name), domain.regions, "region")] for name in regions]
    mesh, entities, *_ = dolfinx.mesh.create_submesh(whole, dim, np.unique(np.concatenate(chosen)))
    part = Domain(mesh)
    cells = np.arange(mesh.topology.index_map(dim).size_local, dtype=np.int32)
    parents = entities.sub_topology_to_topology(cells, False)
    new = Surface(mesh, details(part).exterior, 1)
    facets = whole.topology.connectivity(dim, dim - 1).array.reshape(-1, len(new.reference))
    return _inherit(part, domain, parents, facets[parents[new.cells], new.sets])


def _inherit(new: Domain, old: Domain, parent_cells: Array, parent_facets: Array) -> Domain:
    """Give a part the names of the whole, from the parents of its cells and exterior facets."""
    for name, facets in old.boundaries.items():
        facets = np.append(facets, details(old).inner[name])
        name_boundary(new, name, details(new).exterior[np.isin(parent_facets, facets)])
    for name, cells in old.regions.items():
        name_region(new, name, np.flatnonzero(np.isin(parent_cells, cells)))
    inherit_tags(new, old)
    return new
