"""Assembly: a kernel on all of this rank's cells, as a map of arrays or as a sparse matrix."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
import scipy.sparse

from ..runtime.arrays import Array, Sparse
from .lanes import LANES, Kernel
from .native import Native


@dataclass(frozen=True)
class Cells:
    """This rank's own cells, of which cell c has the points `x[nodes[c]]`."""

    comm: MPI.Comm
    nodes: Array
    x: Array


@dataclass(frozen=True)
class Space:
    """An array of `count` rows of `block` numbers, of which `per_cell` belong to each cell.

    `nodes[cell]` lists these rows. Without it, as at quadrature points, cells take them in turn.
    """

    count: int
    block: int
    per_cell: int
    nodes: Array | None = None


class Elements:
    """A form's `kernel` between the `tests` and the `trials`. All ranks make it together.

    For a linear form or an expression, `trials` is the space of its one coefficient. The kernel of
    a `symmetric` form need only give the components on and below the diagonal.
    """

    def __init__(
        self, kernel: Kernel, cells: Cells, tests: Space, trials: Space, symmetric: bool = False
    ) -> None:
        self.tests, self.trials, self.shape = tests, trials, (tests.block, trials.block)
        self._cells = len(cells.nodes), cells.nodes, cells.x
        sizes = {"M": tests.per_cell, "R": tests.block, "N": trials.per_cell, "C": trials.block}
        sizes |= {"CORNERS": cells.nodes.shape[1], "SYMMETRIC": int(symmetric)}
        self._native = Native("assembly.c", cells.comm, kernel, **sizes)

    def __call__(self, coefficient: Array) -> Array:
        """The linear form, unassembled, or the expression's values: (tests.count, tests.block)."""
        tests, trials = self.tests, self.trials
        given = np.broadcast_to(coefficient.reshape(-1, trials.block), (trials.count, trials.block))
        result = np.zeros((tests.count, tests.block))
        self._native(
            "apply",
            *self._cells,
            *(trials.nodes, np.ascontiguousarray(given, float), tests.nodes, result),
            *(np.empty((space.per_cell, space.block, LANES)) for space in (trials, tests)),
        )
        return result

    def matrix(self, coefficients: Array | None = None) -> Sparse:
        """A bilinear form's unassembled matrix. `coefficients` has a row for each cell."""
        tests, trials = self.tests, self.trials
        assert tests.nodes is not None and trials.nodes is not None
        pattern = neighbours(tests.nodes, tests.count, trials.nodes, trials.count)
        pattern.sort_indices()
        # `add` leaves out what lies above the diagonal, so the rows are numbered after the columns.
        rows = np.arange(trials.count, trials.count + tests.count, dtype=np.int32)
        starts = np.pad(pattern.indptr.astype(np.int64), (trials.count, 0))
        columns = np.arange(trials.count, dtype=np.int32)
        blocks = np.zeros((pattern.nnz, *self.shape))
        given = np.zeros((0, 0)) if coefficients is None else coefficients
        self.add(given, rows, columns, starts, pattern.indices, blocks)
        size = (tests.count * tests.block, trials.count * trials.block)
        return scipy.sparse.bsr_array((blocks, pattern.indices, pattern.indptr), size)

    def add(
        self,
        coefficients: Array,
        row_of: Array,
        column_of: Array,
        starts: Array,
        columns: Array,
        blocks: Array,
    ) -> None:
        """Add all element matrices to `blocks`, the values of a block CSR matrix.

        `starts` and `columns` are its pattern. The test node i has the row `row_of[i]`, and the
        trial node j the column `column_of[j]`; -1 drops a node. Only the blocks on and below the
        diagonal are added. `coefficients` has a row for each cell.
        """
        tests, trials, width = self.tests, self.trials, coefficients.shape[1]
        element = np.empty((tests.per_cell, trials.per_cell, *self.shape, LANES))
        self._native(
            "assemble",
            *(*self._cells, width, coefficients),
            *(tests.nodes, row_of, trials.nodes, column_of, starts, columns, blocks),
            *(np.empty(len(column_of), np.int32), np.empty((width, LANES)), element),
        )


def neighbours(tests: Array, rows: int, trials: Array, columns: int) -> Sparse:
    """The sparsity pattern, (rows, columns) in CSR, of the pairs of nodes that share a cell.

    `tests` and `trials` list each cell's nodes, (cells, nodes in each). -1 stands for no node.
    """

    def incidence(nodes: Array, count: int) -> Sparse:
        kept = nodes >= 0
        starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))]).astype(np.int32)
        return scipy.sparse.csr_array((kept[kept], nodes[kept], starts), (len(nodes), count))

    pattern = incidence(tests, rows).T.tocsr() @ incidence(trials, columns)
    pattern.indices = pattern.indices.astype(np.int32, copy=False)
    return pattern
