"""Ways to divide cells, for a `Subdivision`.

Each returns the children's parent cells, (children,), and their corners in the parent's reference
cell, (children, corners, dimension).
"""

from collections.abc import Callable

import basix
import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh

from ...runtime.arrays import Array, dots, sum_by
from ...runtime.collective import look_up, to_owners
from ...runtime.versions import cell_nodes
from ...sampling.nodes import owned_count
from ..meshing.lagrange import shape_element

# The children that touch no corner, each corner as the middle of two of the parent's. A
# tetrahedron's are in Bey's order, which keeps their shapes.
_INNER = {
    "triangle": [[(0, 1), (1, 2), (0, 2)]],
    "tetrahedron": [
        [(0, 1), (0, 2), (0, 3), (1, 3)],
        [(0, 1), (0, 2), (1, 2), (1, 3)],
        [(0, 2), (0, 3), (1, 3), (2, 3)],
        [(0, 2), (1, 2), (1, 3), (2, 3)],
    ],
}
# Lengths are measured in a slightly skew metric. Then no two edges of a cell tie for the longest,
# and the outcome does not depend on round-off, on the numbering or on the number of ranks.
_SKEW = np.eye(3) + 1e-4 * np.sqrt([[2, 3, 5], [7, 11, 13], [17, 19, 23]])
_UPHILL = np.sqrt([2, 3, 5])  # a direction that no edge is square to, for the same reason


def halves(mesh: Mesh) -> tuple[Array, Array]:
    """Halve each cell in every direction."""
    return _all_alike(mesh, _halves_of(mesh.basix_cell()))


def unchanged(mesh: Mesh) -> tuple[Array, Array]:
    """Each cell is its own only child."""
    return _all_alike(mesh, basix.geometry(mesh.basix_cell())[None])


def simplices(mesh: Mesh) -> tuple[Array, Array]:
    """Two triangles for each quadrilateral, or six tetrahedra for each hexahedron."""
    cell, cells = mesh.basix_cell(), mesh.topology.index_map(mesh.topology.dim).size_local
    corners = basix.geometry(cell)
    x = mesh.geometry.x[cell_nodes(mesh)[:cells, : len(corners)]]
    parents, children = cones(cell, x @ _UPHILL)
    return parents, corners[children]


def cones(cell: basix.CellType, heights: Array) -> tuple[Array, Array]:
    """Split cells of any shape into conforming simplices.

    Returns each simplex's parent, and its corners as local numbers in that parent. Each
    quadrilateral face is cut along the diagonal from its lowest corner, by `heights` (cells,
    corners), so neighbours agree. The cell's own lowest corner is then joined to the faces that it
    is not on.
    """
    apex, every = heights.argmin(axis=1), np.arange(len(heights))
    parents, children = [], []
    for side in map(np.array, basix.topology(cell)[-2]):
        facing = every[~np.isin(apex, side)]
        bases = np.broadcast_to(side, (len(facing), 1, len(side)))
        if len(side) == 4:  # Basix's corners 0 and 3 are opposite
            from_first = np.isin(heights[facing][:, side].argmin(axis=1), (0, 3))[:, None, None]
            bases = side[np.where(from_first, [[0, 1, 3], [0, 2, 3]], [[1, 0, 2], [1, 3, 2]])]
        parents.append(np.repeat(facing, bases.shape[1]))
        children.append(np.column_stack([apex[parents[-1]], bases.reshape(-1, bases.shape[2])]))
    return np.concatenate(parents), np.concatenate(children)


class Edges:
    """The edges of a mesh of simplices. Arrays are (owned cells, edges per cell).

    `ends` has the local corners of each local edge. `originals` maps each node of a space to the
    global number of its periodic master, or to its own, so that periodic boundaries are divided
    alike.
    """

    def __init__(self, mesh: Mesh, originals: Callable[[fem.FunctionSpace], Array]) -> None:
        self._cell, self.comm, dim = mesh.basix_cell(), mesh.comm, mesh.topology.dim
        space = fem.functionspace(mesh, ("Lagrange", 2))  # it has a node on each edge
        cells = mesh.topology.index_map(dim).size_local
        self._nodes, self._owned = space.dofmap.list[:cells, dim + 1 :], owned_count(space)
        self._originals, self.ends = originals(space), np.array(basix.topology(self._cell)[1])
        x = mesh.geometry.x[cell_nodes(mesh)[:cells, self.ends]]
        chords = (x[:, :, 1] - x[:, :, 0]).reshape(-1, 3) @ _SKEW
        lengths = np.zeros(len(self._originals))
        lengths[self._nodes.ravel()] = np.sqrt(dots(chords, chords))
        self.lengths = look_up(self.comm, lengths[: self._owned], self._originals)[self._nodes]

    def summed(self, values: Array) -> Array:
        """For each edge, the sum of its values in all of its cells, on all ranks."""
        local = np.bincount(self._nodes.ravel(), values.ravel(), len(self._originals))
        used = np.flatnonzero(local)
        nodes, partial_sums = to_owners(self.comm, self._owned, self._originals[used], local[used])
        sums = sum_by(nodes, partial_sums, self._owned)
        return look_up(self.comm, sums, self._originals)[self._nodes]

    def bisected(self, marked: Array) -> tuple[Array, Array]:
        """Cut the edges that are marked in any of their cells, in each cell the longest first.

        How a face is divided then depends on its own edges alone, so neighbours agree.
        """
        marked = self.summed(marked) > 0
        points = shape_element(self._cell, 2).points  # the corners, then the middles of the edges
        corners, (first, second) = len(points) - len(self.ends), self.ends.T
        middle = np.zeros((len(points),) * 2, dtype=int)
        middle[first, second] = middle[second, first] = np.arange(corners, len(points))
        urgency = np.pad(self.lengths * marked, ((0, 0), (corners, 0)))
        # A triangle with three marked edges has four children of its own shape.
        whole = marked.all(axis=1) & (corners == 3)
        parents = np.flatnonzero(~whole)
        children = np.tile(np.arange(corners), (len(parents), 1))
        for _ in self.ends:
            middles = middle[children[:, first], children[:, second]]
            urgencies = urgency[parents[:, None], middles]
            cut = np.flatnonzero(urgencies.any(axis=1))
            edge, twins = urgencies[cut].argmax(axis=1), children[cut]
            # One half takes the edge's middle for its first end, and the other for its second.
            children[cut, first[edge]] = middles[cut, edge]
            twins[np.arange(len(cut)), second[edge]] = middles[cut, edge]
            parents, children = np.append(parents, parents[cut]), np.vstack([children, twins])
        regular = _halves_of(self._cell)
        parents = np.append(parents, np.repeat(np.flatnonzero(whole), len(regular)))
        return parents, np.vstack([points[children], np.tile(regular, (int(whole.sum()), 1, 1))])


def _halves_of(cell: basix.CellType) -> Array:
    """The children of the reference cell under uniform refinement: (children, corners, axes)."""
    corners = basix.geometry(cell)
    pairs = [[(i, j) for j in range(len(corners))] for i in range(len(corners))]
    return np.asarray(corners[np.array(pairs + _INNER.get(cell.name, []))].mean(axis=2))


def _all_alike(mesh: Mesh, children: Array) -> tuple[Array, Array]:
    cells = mesh.topology.index_map(mesh.topology.dim).size_local
    return np.repeat(np.arange(cells), len(children)), np.tile(children, (cells, 1, 1))
