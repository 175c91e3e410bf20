"""Refine a distributed domain, or keep some regions of it. The names carry over."""

from collections.abc import Sequence

import dolfinx.mesh
import numpy as np

from ...errors import InputError, choose
from ...runtime.memory import BYTES_PER_CELL, node_memory
from .children import halves
from .domain import (
    Domain,
    all_facets,
    facets_by_side,
    inherit_from_file,
    name_boundary,
    name_region,
)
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
    facets, parent_facets = facets_by_side(mesh), facets_by_side(whole)[parents]
    for name in domain.boundaries:
        name_boundary(part, name, facets[np.isin(parent_facets, all_facets(domain, name))])
    for name, region in domain.regions.items():
        name_region(part, name, np.flatnonzero(np.isin(parents, region)))
    inherit_from_file(part, domain)
    return part
