"""Put two cells across each gap of a mesh that follows only the shape.

The flow between two walls is even about their middle. So one cell across them gains nothing from a
degree more, and the estimate, which looks one degree ahead, would miss its error. Between a wall
and a plane of symmetry one cell will do, which is why this waits for the conditions.
"""

from functools import partial

import numpy as np
from dolfinx import fem

from ..mesh.domain.children import Edges
from ..mesh.domain.domain import Domain, details
from ..mesh.domain.subdivision import Subdivision
from ..runtime.collective import count
from ..sampling.nodes import sum_by_node
from ..sampling.surface import Surface
from .boundary import Conditions, assign
from .periodic import originals


def with_two_across(domain: Domain, conditions: Conditions | None) -> Domain:
    """A coarse domain with each edge cut that joins two walls through the fluid; else itself."""
    if not details(domain).is_coarse:
        return domain
    mesh = domain.mesh
    boundaries, *_ = assign(domain, conditions, False, lambda facets: Surface(mesh, facets, 2))
    space = fem.functionspace(mesh, ("Lagrange", 2))  # with nodes at the corners, then on the edges
    walls = [each.surface for each in boundaries if each.role.sticks or each.role.rubs]
    nodes = np.concatenate([np.zeros(0, int), *(wall.nodes(space).ravel() for wall in walls)])
    edges = Edges(mesh, partial(originals, boundaries=boundaries))
    is_on_wall = sum_by_node(space, nodes, np.ones((len(nodes), 1)))[:, 0] > 0
    by_cell = is_on_wall[space.dofmap.list[: len(edges.lengths)]]
    bridges = by_cell[:, edges.ends].all(axis=2) & ~by_cell[:, -len(edges.ends) :]
    if not count(mesh.comm, bridges[bridges]):
        return domain
    return Subdivision(domain, *edges.bisected(bridges), balanced=True).domain
