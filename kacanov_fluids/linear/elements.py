"""A bilinear form as a source of element matrices, and the sparse matrix that they add up to."""

from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse

from ..runtime.arrays import Array, Sparse
from .native import Native


@dataclass(frozen=True)
class Elements:
    """FFCx's `kernel` for a form, on the cells that have the nodes `mesh_nodes` of the points `x`.

    `tests` and `trials` are each cell's nodes in the two spaces, and `shape` is that of the block
    for a pair of nodes. `module` keeps the kernel's code loaded.
    """

    comm: MPI.Comm
    kernel: int
    module: Any
    x: Array
    mesh_nodes: Array
    tests: Array
    trials: Array
    shape: tuple[int, int]

    def matrix(self, rows: int, columns: int) -> Sparse:
        """This rank's shares of a form without coefficients, for so many local nodes."""
        pattern = neighbours(self.tests, rows, self.trials, columns)
        starts, blocks = pattern.indptr.astype(np.int64), np.zeros((pattern.nnz, *self.shape))
        every = np.arange(rows, dtype=np.int32), np.zeros(columns, dtype=np.int32)
        native = self.assembler()
        self.add(native, np.zeros((len(self.tests), 0)), *every, starts, pattern.indices, blocks)
        size = (rows * self.shape[0], columns * self.shape[1])
        return scipy.sparse.bsr_array((blocks, pattern.indices, pattern.indptr), size)

    def assembler(self) -> Native:
        """What `add` needs. All ranks ask for it together."""
        return Native("assembly.c", self.comm, R=self.shape[0], C=self.shape[1])

    def add(
        self,
        assembler: Native,
        coefficients: Array,
        row_of: Array,
        place_of: Array,
        starts: Array,
        columns: Array,
        blocks: Array,
    ) -> None:
        """Add all element matrices to `blocks`, as assembly.c describes."""
        tests, trials = self.tests, self.trials
        scratch = np.empty(tests.shape[1] * trials.shape[1] * self.shape[0] * self.shape[1])
        assembler(
            "assemble",
            *(len(tests), self.kernel, coefficients.shape[1], coefficients),
            *(self.mesh_nodes.shape[1], self.mesh_nodes, self.x),
            *(tests.shape[1], tests, row_of, trials.shape[1], trials, place_of),
            *(starts, columns, blocks, scratch),
        )


def neighbours(tests: Array, rows: int, trials: Array, columns: int) -> Sparse:
    """The pattern of the pairs that share a cell, in CSR. A negative number stands for no node."""

    def incidence(nodes: Array, count: int) -> Sparse:
        kept = nodes >= 0
        starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))]).astype(np.int32)
        return scipy.sparse.csr_array((kept[kept], nodes[kept], starts), (len(nodes), count))

    pattern = incidence(tests, rows).T.tocsr() @ incidence(trials, columns)
    pattern.indices = pattern.indices.astype(np.int32, copy=False)
    return pattern
