"""Where each block of the lower half of a symmetric matrix is stored."""

import numpy as np
import scipy.sparse

from ..runtime.arrays import Array
from .elements import neighbours


class Layout:
    """The block CSR pattern of that half, with the rows ordered by clusters for gauss_seidel.c.

    `cells` has the nodes of each cell, with -1 for those that are held. The first `own` of the
    `count` nodes are this rank's free ones. The rest are ghosts and periodic copies, and their rows
    come last.

    Attributes:
        leaders: For each own node, the first node of its cluster.
        order: The node of each row. `row_of` is the inverse.
        starts: Where each row's blocks start, (count + 1,). Its last block is the diagonal one.
        column_rows: For each block, the row of its column's node.
        diagonals: For each node, its diagonal block.
        first_far: The first block in a row that is not an own node's.
        firsts: The first row of each cluster, and then `own`.
        inner: For each own row, its first block that lies within its cluster.
    """

    def __init__(self, cells: Array, count: int, leaders: Array) -> None:
        self.leaders, self.own = leaders, len(leaders)
        own_order = np.argsort(leaders, kind="stable")
        self.order = np.append(own_order, np.arange(self.own, count)).astype(np.int32)
        self.row_of = np.full(count + 1, -1, dtype=np.int32)  # the last entry serves for node -1
        self.row_of[self.order] = np.arange(count)
        rows = self.row_of[cells]
        # An own node need not be in any own cell, but its diagonal is stored here.
        pattern = neighbours(rows, count, rows, count) + scipy.sparse.eye_array(count, dtype=bool)
        lower = scipy.sparse.triu(pattern, format="coo")  # by columns, these rows come out sorted
        lower = scipy.sparse.csr_array((lower.data, (lower.col, lower.row)), (count, count))
        self.starts = lower.indptr.astype(np.int64)
        self.column_rows = lower.indices.astype(np.int32)
        self.diagonals = self.starts[1:][self.row_of[:-1]] - 1
        self.first_far = self.starts[self.own]

        is_first = np.diff(leaders[own_order], prepend=-1) != 0
        self.firsts = np.append(np.flatnonzero(is_first), self.own).astype(np.int32)
        self.inner = self.starts[1 : self.own + 1] - 1
        if not is_first.all():
            near = slice(self.first_far)
            together = leaders[self.rows[near]] == leaders[self.columns[near]]
            self.inner += 1 - np.add.reduceat(together, self.starts[: self.own], dtype=np.int64)

    @property
    def rows(self) -> Array:
        """For each block, the node whose row it is in."""
        return np.repeat(self.order, np.diff(self.starts))

    @property
    def columns(self) -> Array:
        """For each block, the node whose column it is in."""
        return self.order[self.column_rows]

    def ends(self, blocks: Array) -> tuple[Array, Array]:
        """`rows` and `columns` for some of the blocks."""
        rows = np.searchsorted(self.starts, blocks, side="right") - 1
        return self.order[rows], self.order[self.column_rows[blocks]]

    def find(self, first: Array, second: Array) -> Array:
        """The blocks that couple these pairs of nodes, in whichever of their rows comes later."""
        a, b, width = self.row_of[first], self.row_of[second], np.int64(len(self.order))
        stored = self.row_of[self.rows] * width + self.column_rows
        return np.searchsorted(stored, np.maximum(a, b) * width + np.minimum(a, b))
