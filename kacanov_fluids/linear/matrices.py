"""Assemble the ranks' local sparse matrices into PETSc's parallel ones."""

from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from ..runtime.arrays import Array, Sparse, sum_by
from ..runtime.collective import owners, petsc_comm, to_owners
from .subspace import Subspace


class SymmetricMatrix:
    """A PETSc matrix on the free values, made from the `chosen` blocks of a stored half.

    Block k couples the nodes `rows[k]` and `columns[k]`, whose global numbers are in `numbers`.
    """

    def __init__(
        self, subspace: Subspace, numbers: Array, rows: Array, columns: Array, chosen: Array
    ) -> None:
        mirrored = chosen[rows[chosen] != columns[chosen]]
        all_rows = np.append(rows[chosen], columns[mirrored])
        all_columns = np.append(columns[chosen], rows[mirrored])
        order = np.argsort(all_rows, kind="stable")
        self._source = np.append(chosen, mirrored)[order]  # the stored block of each entry
        self._flipped = np.flatnonzero(order >= len(chosen))  # the entries that transpose it
        starts = np.searchsorted(all_rows[order], np.arange(len(numbers) + 1))
        self._starts, self._rows = starts.astype(PETSc.IntType), numbers.astype(PETSc.IntType)
        self._columns = self._rows[all_columns[order]]
        pattern, sizes = (self._starts, self._rows, self._columns), (len(subspace.free_nodes),) * 2
        self.petsc = _allocate(subspace.comm, *pattern, sizes, subspace.block)

    def set(self, blocks: Array) -> None:
        """Take new values from all the stored blocks, (blocks, block size, block size)."""
        if self.petsc.assembled:
            self.petsc.zeroEntries()
        values = blocks[self._source]
        values[self._flipped] = values[self._flipped].transpose(0, 2, 1)
        self.petsc.setValuesBlockedIJV(
            self._starts, self._columns, values.ravel(), True, self._rows
        )
        self.petsc.assemble()


def on_free_values(subspace: Subspace, local: Sparse) -> Any:
    """The PETSc matrix TᵀKT, for an unassembled matrix K on all local values."""
    local = local.tocsr()
    if subspace.confined.any():
        local = subspace.projector @ local @ subspace.projector
    return distribute(subspace.comm, local, subspace.dofs, subspace.dofs, (subspace.size,) * 2)


def distribute(
    comm: MPI.Comm, local: Sparse, rows: Array, columns: Array, sizes: tuple[int, int]
) -> Any:
    """Sum the ranks' `local` CSR matrices into one PETSc matrix.

    `rows` and `columns` have the global number of each local one, or -1 to drop it. `sizes` are the
    numbers of rows and columns that this rank is to own.
    """
    rows, entries = rows.astype(PETSc.IntType), columns.astype(PETSc.IntType)[local.indices]
    matrix = _allocate(petsc_comm(comm), local.indptr, rows, entries, sizes, 1)
    matrix.setValuesIJV(local.indptr.astype(PETSc.IntType), entries, local.data, True, rows)
    matrix.assemble()
    return matrix


def _allocate(
    comm: MPI.Comm, starts: Array, rows: Array, entries: Array, sizes: tuple[int, int], block: int
) -> Any:
    """An empty AIJ matrix, preallocated for the CSR patterns of all ranks.

    `rows` and `entries` are global numbers of rows and columns. All, like `sizes`, count blocks.
    """
    row_owner = owners(comm, sizes[0], rows)
    edges = np.cumsum([0, *comm.allgather(sizes[1])]).astype(entries.dtype)
    counts = np.diff(starts)
    # The room is counted apart for the columns of a row's own rank and for all others.
    far = entries < np.repeat(edges[row_owner], counts)
    far |= entries >= np.repeat(edges[row_owner + 1], counts)
    far_counts = np.diff(np.searchsorted(np.flatnonzero(far), starts))
    wanted = np.stack([counts - far_counts, far_counts], axis=1)
    rows, wanted = to_owners(comm, sizes[0], rows[rows >= 0], wanted[rows >= 0])
    room = sum_by(rows, wanted, sizes[0])
    room = np.minimum(room, [sizes[1], edges[-1] - sizes[1]]).astype(PETSc.IntType)
    room = np.repeat(room.T * block, block, axis=1)
    return PETSc.Mat().createAIJ(
        size=[(size * block, None) for size in sizes],
        bsize=block,
        nnz=tuple(room) if sizes[0] else (0, 0),
        comm=comm,
    )
