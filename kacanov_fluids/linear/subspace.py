"""Linear constraints on nodal values, imposed strongly.

Every constraint is one of two kinds: a node repeats another, or its value is confined to the range
of a projector. The *free* values are those of the nodes that repeat no other and whose projector
is not zero. One matrix T maps them to all values, and an operator K becomes TᵀKT.

A *local* vector or matrix covers this rank's nodes and their ghosts. If it comes from an integral,
it holds only this rank's share; the shares meet when it is reduced to the free values.
"""

from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from ..runtime.collective import Array, exchange, look_up, offset, owners, sum_by

type Sparse = Any
type Blocks = tuple[Array, Array, Array]  # a block matrix: row starts, columns, blocks


class Subspace:
    """The values that obey the constraints.

    Local node i takes the value of the node with the global number `originals[i]`. The first
    `owned` nodes are this rank's own, and `projectors` has a matrix for each local node.
    """

    def __init__(self, comm: MPI.Comm, owned: int, originals: Array, projectors: Array) -> None:
        self.comm, self.projectors = petsc_comm(comm), projectors
        self.block = block = projectors.shape[1]
        ranks = np.rint(np.einsum("nii->n", projectors))
        is_original = originals[:owned] == offset(comm, owned) + np.arange(owned)
        self.free_nodes = np.flatnonzero(is_original & (ranks[:owned] > 0))
        free = len(self.free_nodes)
        self.size = block * free
        numbers = np.full(owned, -1)
        numbers[self.free_nodes] = offset(comm, free) + np.arange(free)
        self.numbers = look_up(comm, numbers, originals)  # -1 for a node that is held
        self.confined = (ranks > 0) & (ranks < block)

        nodes = len(originals)
        self.projector = scipy.sparse.bsr_array(
            (projectors, np.arange(nodes), np.arange(nodes + 1)), shape=(nodes * block,) * 2
        ).tocsr(copy=True)
        self.projector.eliminate_zeros()
        rows = offset(comm, nodes * block) + np.arange(nodes * block)
        self._map = distribute(comm, self.projector, rows, self.dofs, (nodes * block, self.size))
        self._free, self._local = self._map.createVecs()

    @property
    def dofs(self) -> Array:
        """The free number of each local value, or -1."""
        dofs = self.numbers[:, None] * self.block + np.arange(self.block)
        return np.where(dofs < 0, -1, dofs).ravel()

    def expand(self, free: Array) -> Array:
        """T x."""
        self._free.array[:] = free
        self._map.mult(self._free, self._local)
        return self._local.array.copy()

    def reduce(self, local: Array) -> Array:
        """Tᵀ x, for a vector of shares."""
        self._local.array[:] = local.ravel()
        self._map.multTranspose(self._local, self._free)
        return self._free.array.copy()

    def pick(self, local: Array) -> Array:
        """The free values of a function; `expand` then gives one that obeys the constraints."""
        return (self.projector @ local.ravel()).reshape(-1, self.block)[self.free_nodes].ravel()


class ReducedMatrix:
    """TᵀKT for local block matrices K of one pattern, kept in one PETSc matrix."""

    def __init__(self, subspace: Subspace, kind: str = __import__("os").environ.get("K","baij")) -> None:
        self.subspace, self._kind = subspace, kind if subspace.block > 1 else "aij"
        self.petsc: Any = None

    def assemble(self, *parts: Blocks) -> None:
        """Set it to the sum of `parts`, whose data this uses up. The first has the full pattern."""
        subspace = self.subspace
        if self.petsc is None:
            # DOLFINx's pattern has columns beyond the ghosts, which hold only zeros.
            numbers = np.append(subspace.numbers, -1).astype(PETSc.IntType)
            self._rows = numbers[:-1]
            self._columns = numbers[np.minimum(parts[0][1], len(self._rows))]
            pattern = parts[0][0], self._rows, self._columns
            sizes = (len(subspace.free_nodes),) * 2
            self.petsc = _allocate(subspace.comm, *pattern, sizes, subspace.block, self._kind)
            self._create, self.petsc = self.petsc, self.petsc()
        elif self._kind == "baij":
            # A new matrix, as PETSc 3.25's block Gauss–Seidel would keep the old one's diagonal.
            self.petsc.destroy()
            self.petsc = self._create()
        else:
            self.petsc.zeroEntries()
        for k, (starts, indices, blocks) in enumerate(parts):
            if subspace.confined.any():
                self._project(starts, indices, blocks)
            columns = self._rows[indices] if k else self._columns
            self.petsc.setValuesBlockedIJV(
                starts.astype(PETSc.IntType), columns, blocks.ravel(), True, self._rows
            )
        self.petsc.assemble()

    def _project(self, starts: Array, indices: Array, data: Array) -> None:
        """Replace each block K by PKP, and fill the lost directions of the diagonal ones."""
        projectors, confined = self.subspace.projectors, np.append(self.subspace.confined, False)
        rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        columns = np.minimum(indices, len(projectors))
        touched = np.flatnonzero((confined[rows] | confined[columns]) & (columns < len(projectors)))
        rows, columns, blocks = rows[touched], columns[touched], data[touched]
        filling = (rows == columns) * np.einsum("nii->n", blocks) / self.subspace.block
        lost = np.eye(self.subspace.block) - projectors[rows]
        blocks = projectors[rows] @ blocks @ projectors[columns]
        data[touched] = blocks + filling[:, None, None] * lost


def distribute(
    comm: MPI.Comm, local: Sparse, rows: Array, columns: Array, sizes: tuple[int, int]
) -> Any:
    """Sum local CSR matrices into one, given the global number (or -1) of each row and column."""
    rows, entries = rows.astype(PETSc.IntType), columns.astype(PETSc.IntType)[local.indices]
    matrix = _allocate(petsc_comm(comm), local.indptr, rows, entries, sizes, 1, "aij")()
    matrix.setValuesIJV(local.indptr.astype(PETSc.IntType), entries, local.data, True, rows)
    matrix.assemble()
    return matrix


def petsc_comm(comm: MPI.Comm) -> MPI.Comm:
    """PETSc keeps a communicator for each one that it is given, so give it the same if possible."""
    same = MPI.Comm.Compare(comm, MPI.COMM_WORLD) in (MPI.IDENT, MPI.CONGRUENT)
    return MPI.COMM_WORLD if same else comm


def _allocate(
    comm: MPI.Comm,
    starts: Array,
    rows: Array,
    entries: Array,
    sizes: tuple[int, int],
    block: int,
    kind: str,
) -> Any:
    """Make room for the rows of all ranks. `sizes` count this rank's blocks."""
    row_owner = owners(comm, sizes[0], rows)
    edges = np.cumsum([0, *comm.allgather(sizes[1])]).astype(entries.dtype)
    counts = np.diff(starts)
    near = entries >= np.repeat(edges[row_owner], counts)
    near &= entries < np.repeat(edges[row_owner + 1], counts)
    near_counts, all_counts = (
        np.diff(np.insert(np.cumsum(mask, dtype=np.int32), 0, 0)[starts])
        for mask in (near, entries >= 0)
    )
    wanted = np.stack([near_counts, all_counts - near_counts], axis=1)
    kept = rows >= 0
    mine, wanted = exchange(comm, row_owner[kept], rows[kept], wanted[kept])
    room = sum_by(mine - offset(comm, sizes[0]), wanted, sizes[0])
    room = np.minimum(room, [sizes[1], edges[-1] - sizes[1]]).astype(PETSc.IntType)
    create = PETSc.Mat.createBAIJ if kind == "baij" else PETSc.Mat.createAIJ
    if kind == "aij":
        room = np.repeat(room * block, block, axis=0)
    return lambda: create(PETSc.Mat(),
        size=[(size * block, None) for size in sizes],
        bsize=block,
        nnz=tuple(room.T.copy()) if sizes[0] else (0, 0),
        comm=comm,
    )
