"""Ways to divide cells. Each gives the children's parents and corners, for a `Subdivision`."""

from collections.abc import Callable

import basix
import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh

from ..runtime.arrays import Array, dots, sum_by
from ..runtime.collective import look_up, to_owners
from ..runtime.versions import cell_nodes
from .nodes import owned_count
from .true_shape import shape_element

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


def halves(mesh: Mesh) -> tuple[Array, Array]:
    """Halve each cell in every direction."""
    return _all_alike(mesh, _halves_of(mesh.basix_cell()))


def simplices(mesh: Mesh) -> tuple[Array, Array]:
    """Two triangles for a quadrilateral; for a hexahedron, four tetrahedra on each face."""
    corners, topology = basix.geometry(mesh.basix_cell()), basix.topology(mesh.basix_cell())
    if mesh.topology.dim == 2:
        return _all_alike(mesh, corners[[[0, 1, 3], [0, 2, 3]]])
    children = [
        [*corners[edge], corners[face].mean(axis=0), corners.mean(axis=0)]
        for face in topology[2]
        for edge in topology[1]
        if set(edge) < set(face)
    ]
    return _all_alike(mesh, np.array(children))


class Edges:
    """The edges of a mesh of simplices. Arrays have a row for each owned cell: [cell, edge].

    `originals` gives for each node of a space the global number of the one that it repeats, so
    that periodic boundaries are divided alike.
    """

    def __init__(self, mesh: Mesh, originals: Callable[[fem.FunctionSpace], Array]) -> None:
        self._cell, self._comm, dim = mesh.basix_cell(), mesh.comm, mesh.topology.dim
        space = fem.functionspace(mesh, ("Lagrange", 2))  # it has a node on each edge
        cells = mesh.topology.index_map(dim).size_local
        self._nodes, self._owned = space.dofmap.list[:cells, dim + 1 :], owned_count(space)
        self._originals, self._ends = originals(space), np.array(basix.topology(self._cell)[1])
        x = mesh.geometry.x[cell_nodes(mesh)[:cells, self._ends]]
        chords = (x[:, :, 1] - x[:, :, 0]).reshape(-1, 3) @ _SKEW
        lengths = np.zeros(len(self._originals))
        lengths[self._nodes.ravel()] = np.sqrt(dots(chords, chords))
        self.lengths = look_up(self._comm, lengths[: self._owned], self._originals)[self._nodes]

    def anywhere(self, marked: Array) -> Array:
        """The edges that are marked in any of their cells, on any rank."""
        nodes = self._originals[np.unique(self._nodes[marked])]
        (nodes,) = to_owners(self._comm, self._owned, nodes)
        hit = sum_by(nodes, np.ones(len(nodes)), self._owned) > 0
        return look_up(self._comm, hit, self._originals)[self._nodes]

    def closed(self, marked: Array) -> Array:
        """With the longest edge of each triangle that has a marked one, to keep angles fair."""
        faces = [links[1] for links in basix.cell.sub_entity_connectivity(self._cell)[2]]
        rows, marked = np.arange(len(marked)), self.anywhere(marked)
        longest = [np.array(face)[self.lengths[:, face].argmax(axis=1)] for face in faces]
        while True:
            more = np.zeros_like(marked)
            for face, edge in zip(faces, longest, strict=True):
                more[rows, edge] |= marked[:, face].any(axis=1) & ~marked[rows, edge]
            if not self._comm.allreduce(int(more.any())):
                return marked
            marked = marked | self.anywhere(more)

    def bisected(self, marked: Array) -> tuple[Array, Array]:
        """Cut the edges that `anywhere` or `closed` has marked, in each cell the longest first.

        How a face is divided then depends on its own edges alone, so neighbours agree.
        """
        points = shape_element(self._cell, 2).points  # the corners, then the middles of the edges
        corners, (first, second) = len(points) - len(self._ends), self._ends.T
        middle = np.zeros((len(points),) * 2, dtype=int)
        middle[first, second] = middle[second, first] = np.arange(corners, len(points))
        urgency = np.pad(self.lengths * marked, ((0, 0), (corners, 0)))
        # A triangle with three marked edges has four children of its own shape.
        whole = marked.all(axis=1) & (corners == 3)
        parents = np.flatnonzero(~whole)
        children = np.tile(np.arange(corners), (len(parents), 1))
        for _ in self._ends:
            middles = middle[children[:, first], children[:, second]]
            urgencies = urgency[parents[:, None], middles]
            cut = np.flatnonzero(urgencies.any(axis=1))
            edge, twins = urgencies[cut].argmax(axis=1), children[cut]
            children[cut, first[edge]] = twins[np.arange(len(cut)), second[edge]] = middles[
                cut, edge
            ]
            parents, children = np.append(parents, parents[cut]), np.vstack([children, twins])
        regular = _halves_of(self._cell)
        parents = np.append(parents, np.repeat(np.flatnonzero(whole), len(regular)))
        return parents, np.vstack([points[children], np.tile(regular, (whole.sum(), 1, 1))])


def _halves_of(cell: basix.CellType) -> Array:
    corners = basix.geometry(cell)
    pairs = [[(i, j) for j in range(len(corners))] for i in range(len(corners))]
    return np.asarray(corners[np.array(pairs + _INNER.get(cell.name, []))].mean(axis=2))


def _all_alike(mesh: Mesh, children: Array) -> tuple[Array, Array]:
    cells = mesh.topology.index_map(mesh.topology.dim).size_local
    return np.repeat(np.arange(cells), len(children)), np.tile(children, (cells, 1, 1))
