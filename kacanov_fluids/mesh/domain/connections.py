"""Which cells of a distributed mesh hang together: as a whole, and around the nodes of a cut."""

import basix
import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh

from ...runtime.arrays import Array
from ...runtime.collective import ask_root, look_up, offset
from ...runtime.versions import cell_nodes
from ...sampling.nodes import node_numbers, sum_by_node
from ..meshing.facets import components


def piece_count(mesh: Mesh) -> int:
    """The number of parts of the mesh that share no node. All ranks ask together."""
    comm, cells, index_map = mesh.comm, cell_nodes(mesh), mesh.geometry.index_map()
    links = np.stack([cells[:, 0].repeat(cells.shape[1]), cells.ravel()])
    parts = components(links, len(mesh.geometry.x))
    own, owned = int(parts.max(initial=-1)) + 1, index_map.size_local
    parts = parts + offset(comm, own)
    # A ghost node joins its part here to its part on the rank that owns it.
    seams = np.stack([parts[owned:], look_up(comm, parts[:owned], index_map.ghosts)])
    seams = np.hstack(comm.allgather(np.unique(seams, axis=1)))
    return len(np.unique(components(seams, comm.allreduce(own))))


def node_copies(space: fem.FunctionSpace, cut: Array) -> tuple[Array, Array]:
    """Give each side of a cut its own copy of the nodes on it. Those on a free rim stay single.

    `cut` marks the sides, (owned cells, sides). Returns the global numbers of these cells' nodes,
    and which copy of each node a cell takes, from 0: both (owned cells, nodes per cell).
    """
    element, local = space.element.basix_element, space.dofmap.list[: len(cut)]
    on_side = np.array(element.entity_closure_dofs[space.mesh.topology.dim - 1])
    corners = np.array(basix.topology(element.cell_type)[-2])
    cells, sides = np.nonzero(cut)
    severed = local[cells[:, None], on_side[sides]]
    is_on_cut = sum_by_node(space, severed, np.ones((severed.size, 1)))[local, 0] > 0
    numbers, near = node_numbers(space)[local], is_on_cut.any(axis=1)

    def copies_of(rows: Array) -> Array:
        nodes, is_cut = np.split(rows, [element.dim], axis=1)
        return _copies(nodes, is_cut > 0, on_side, corners)

    copies = np.zeros_like(numbers)
    copies[near] = ask_root(space.mesh.comm, np.hstack([numbers[near], cut[near]]), copies_of)
    return numbers, copies * is_on_cut


def _copies(nodes: Array, cut: Array, on_side: Array, corners: Array) -> Array:
    """Cells share a copy of a node if a way around it leads from one to the other, past no cut.

    `on_side` and `corners` have the local numbers of each side's nodes, and of its corners.
    """
    cells, sides = np.nonzero(~cut)
    facets = np.sort(nodes[cells[:, None], corners[sides]], axis=1)
    facets = np.unique(facets, axis=0, return_inverse=True)[1].reshape(-1, 1)
    # The graph joins each use of a node by a cell to that node's place on each open facet.
    uses = cells[:, None] * nodes.shape[1] + on_side[sides]
    places = np.unique(nodes.ravel()[uses] * len(facets) + facets, return_inverse=True)[1]
    links = np.stack([uses.ravel(), nodes.size + places.ravel()])
    fans = components(links, nodes.size + places.size)[: nodes.size]
    pairs = np.column_stack([nodes.ravel(), fans])
    pairs, pair = np.unique(pairs, axis=0, return_inverse=True)
    earlier = np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0])
    return np.asarray(earlier[pair].reshape(nodes.shape))
