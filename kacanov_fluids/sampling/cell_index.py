"""What a search for points needs to know of a mesh's cells. It is built once for each mesh."""

import zlib
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from dolfinx.geometry import bb_tree, compute_collisions_points
from dolfinx.mesh import Mesh

from ..runtime.arrays import Array, in_3d, inverses
from ..runtime.versions import cell_nodes

# These two are shares of a cell.
_BULGE = 0.2  # of a curved cell, beyond the box around its nodes
_STRAIGHT = 1e-12  # a cell's nodes may lie so far from those of an affine one
_SPOT_CHECKS = 64  # nodes that each search compares, to see whether the mesh has been moved


class CellIndex:
    """This rank's own cells, whose shapes the Basix `element` describes.

    `maps[cell]` is an affine map back to the reference cell,
    x ↦ (x - maps[cell, 0]) @ maps[cell, 2:] + maps[cell, 1], which is exact unless it is `bent`.
    """

    def __init__(self, mesh: Mesh, element: Any) -> None:
        dim, x = mesh.topology.dim, mesh.geometry.x
        self.checksum = zlib.crc32(x)
        self._spots = slice(None, None, len(x) // _SPOT_CHECKS + 1)
        self._at_spots = x[self._spots].tobytes()
        owned = mesh.topology.index_map(dim).size_local
        nodes = x.take(cell_nodes(mesh)[:owned].T, axis=0)[:, :, :dim]  # [node, cell, axis]
        # A tree pads all its boxes by one length, so cells of like size get a tree of their own.
        sizes = np.ptp(nodes, axis=0).max(axis=1)
        octaves = np.frexp(sizes)[1]
        alike = (np.flatnonzero(octaves == each).astype(np.int32) for each in np.unique(octaves))
        self._trees = []
        for cells in alike:
            copies = 1 + (len(cells) == 1)  # DOLFINx reads beyond a tree that has only one leaf
            padding, leaves = _BULGE * sizes[cells].max(), cells.repeat(copies)
            self._trees.append((bb_tree(mesh, dim, padding=padding, entities=leaves), copies))

        middle = element.points.mean(axis=0, keepdims=True)
        first, nodes = nodes[:1], nodes - nodes[:1]  # far from the origin, digits count
        tangent = np.tensordot(element.tabulate(1, middle)[:, 0, :, 0], nodes, 1).swapaxes(0, 1)
        inverse = np.ascontiguousarray(inverses(tangent[:, 1:])[0])
        offset = middle - tangent[:, :1] @ inverse
        self.maps = np.concatenate([first.swapaxes(0, 1), offset, inverse], axis=1)
        self.bent = np.zeros(owned, dtype=bool)
        if element.dim > dim + 1:
            misfit = nodes.swapaxes(0, 1) @ inverse + offset - element.points
            self.bent = (np.abs(misfit) > _STRAIGHT).any(axis=(1, 2))

    def near(self, x: Array) -> tuple[Array, Array]:
        """All pairs of a row of `x` and a cell that may hold it, as two arrays sorted by row."""
        points, pairs = in_3d(x), [np.zeros((2, 0), dtype=np.int32)]
        for tree, copies in self._trees:
            hits = compute_collisions_points(tree, points)
            found = np.stack([np.arange(len(x)).repeat(np.diff(hits.offsets)), hits.array])
            pairs.append(found[:, ::copies])
        rows, cells = np.hstack(pairs)
        order = np.argsort(rows, kind="stable")
        return rows[order], cells[order].astype(np.int32)

    def seems_to_fit(self, x: Array) -> bool:
        """Whether a few of the mesh's nodes `x` are still in their places."""
        return bool(x[self._spots].tobytes() == self._at_spots)


_INDICES: WeakKeyDictionary[Mesh, CellIndex] = WeakKeyDictionary()


def index_of(mesh: Mesh, element: Any) -> CellIndex:
    """The mesh's index. It is built again only if the user has moved the nodes."""
    if mesh not in _INDICES or _INDICES[mesh].checksum != zlib.crc32(mesh.geometry.x):
        _INDICES[mesh] = CellIndex(mesh, element)
    return _INDICES[mesh]
