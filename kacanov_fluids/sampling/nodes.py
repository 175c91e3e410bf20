"""The nodes of a Lagrange space on this rank, its own before the ghosts, and values at them."""

import basix
import numpy as np
import scipy.sparse
from dolfinx import fem, la
from dolfinx.common import IndexMap

from ..runtime.arrays import Array, Sparse, sum_by


def owned_count(space: fem.FunctionSpace) -> int:
    """How many nodes are this rank's own."""
    return int(space.dofmap.index_map.size_local)


def node_count(space: fem.FunctionSpace) -> int:
    """How many nodes this rank has, ghosts included."""
    return owned_count(space) + int(space.dofmap.index_map.num_ghosts)


def node_numbers(space: fem.FunctionSpace) -> Array:
    """The global number of each node."""
    index_map = space.dofmap.index_map
    return np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])


def with_values(template: fem.Function, values: Array | float) -> fem.Function:
    """A new Function like `template`. As a copy, it needs no new MPI communicator."""
    function = template.copy()
    function.name, function.x.array[:] = template.name, values
    return function


def nodal_values(source: fem.Function, template: fem.Function) -> Array:
    """The values of `source` at the nodes of `template`, which is on the same mesh."""
    target = template.copy()
    target.interpolate(source)
    target.x.scatter_forward()
    return target.x.array.copy()


def interpolation(
    target: fem.FunctionSpace, source: fem.FunctionSpace | None = None, through: int | None = None
) -> Sparse:
    """The local matrix that interpolates from one scalar space to another, or to itself.

    It may go by way of the elements of the degree `through`.
    """
    source = source or target
    to, start = target.element.basix_element, source.element.basix_element
    between = to
    if through is not None:
        between = basix.create_element(to.family, to.cell_type, through, to.lagrange_variant)
    in_a_cell = (
        between.tabulate(0, to.points)[0, :, :, 0] @ start.tabulate(0, between.points)[0, :, :, 0]
    )
    # The row of a node is the same in all its cells.
    cells, nodes = np.divmod(np.unique(target.dofmap.list, return_index=True)[1], to.dim)
    values, starts = in_a_cell.round(14)[nodes].ravel(), start.dim * np.arange(len(nodes) + 1)
    shape = node_count(target), node_count(source)
    matrix = scipy.sparse.csr_array((values, source.dofmap.list[cells].ravel(), starts), shape)
    matrix.eliminate_zeros()
    return matrix


def sum_over_ranks(index_map: IndexMap, rows: Array) -> Array:
    """Sum each node's row over the ranks that have the node. `rows` is (local nodes, columns)."""
    vector = la.vector(index_map, rows.shape[1])
    vector.array[:] = rows.ravel()
    vector.scatter_reverse(la.InsertMode.add)
    vector.scatter_forward()
    return vector.array.reshape(rows.shape).copy()


def sum_by_node(space: fem.FunctionSpace, nodes: Array, rows: Array) -> Array:
    """Assemble `rows`, one for each entry of `nodes`, over all ranks: (local nodes, columns)."""
    return sum_over_ranks(space.dofmap.index_map, sum_by(nodes.ravel(), rows, node_count(space)))
