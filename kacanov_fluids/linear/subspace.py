"""Linear constraints on nodal values, imposed strongly.

Every constraint is one of two kinds: a node repeats another, as across a period, or its value is
confined to the range of a projector. A node is *held* if its projector is zero, as under a
Dirichlet condition. The *free* values are those of the nodes that repeat no other and are not held.
One matrix T maps them to all values, and an operator K becomes TᵀKT.

A *local* vector or matrix covers this rank's nodes and their ghosts. One that comes from an
integral is *unassembled*: it holds only the contributions of this rank's cells. Reducing it to the
free values sums them over the ranks.
"""

from functools import cached_property

from mpi4py import MPI

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from ..runtime.arrays import Array, Sparse
from ..runtime.collective import look_up, offset, petsc_comm, to_owners


class Subspace:
    """The nodal values that obey the constraints.

    Local node i takes the value of the node with the global number `originals[i]`. The first
    `owned` local nodes are this rank's own.

    Attributes:
        projectors: One for each local node, (nodes, block, block).
        block: The number of a node's components.
        free_nodes: The local numbers of this rank's free nodes.
        size: The number of its free values, `block` for each free node.
        numbers: For each local node, the global number of its free node, or -1 if it is held.
        confined: For each local node, whether its projector is neither zero nor the identity.
        others: The local numbers of the ghosts and periodic copies of free nodes.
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
        self.numbers = look_up(comm, numbers, originals)
        self.confined = (ranks > 0) & (ranks < block)

        others = self.numbers >= 0
        others[self.free_nodes] = False
        self.others = np.flatnonzero(others)

        # T is a scatter to the local nodes that are not held, followed by their projectors.
        moving = np.flatnonzero(self.numbers >= 0).astype(PETSc.IntType)
        self._free = PETSc.Vec().createMPI((self.size, None), comm=self.comm)
        self._local = PETSc.Vec().createSeq(block * len(originals), comm=MPI.COMM_SELF)
        ends = (self.numbers[moving].astype(PETSc.IntType), moving)
        source, target = (PETSc.IS().createBlock(block, end, comm=MPI.COMM_SELF) for end in ends)
        self._scatter = PETSc.Scatter().create(self._free, source, self._local, target)

    @cached_property
    def projector(self) -> Sparse:
        """All the projectors, as one local matrix."""
        nodes = len(self.projectors)
        pattern = (self.projectors, np.arange(nodes), np.arange(nodes + 1))
        matrix = scipy.sparse.bsr_array(pattern, shape=(nodes * self.block,) * 2).tocsr(copy=True)
        matrix.eliminate_zeros()
        return matrix

    @property
    def dofs(self) -> Array:
        """For each local value, the global number of its free value, or -1 if it is held."""
        dofs = self.numbers[:, None] * self.block + np.arange(self.block)
        return np.where(dofs < 0, -1, dofs).ravel()

    def expand(self, free: Array) -> Array:
        """T x: all local values, from this rank's free ones."""
        self._free.array[:] = free
        self._local.zeroEntries()
        self._scatter.scatter(self._free, self._local)
        return self._confine(self._local.array_r).ravel()

    def reduce(self, local: Array) -> Array:
        """Tᵀ x: the free values of an unassembled local vector, summed over the ranks."""
        self._local.array[:] = self._confine(local).ravel()
        self._free.zeroEntries()
        self._scatter.scatter(self._local, self._free, addv=True, mode="reverse")
        return self._free.array_r.copy()

    def pick(self, local: Array) -> Array:
        """The free values of a function; `expand` then gives one that obeys the constraints."""
        return self._confine(local)[self.free_nodes].ravel()

    def add_up(self, rows: Array) -> Array:
        """Assemble an array with a row for each local node into one for each free node."""
        return rows[self.free_nodes] + self.from_others(rows[self.others])

    def from_others(self, rows: Array) -> Array:
        """For each free node, the sum of the rows of all ranks' `others` that repeat it."""
        sums = np.zeros((len(self.free_nodes), *rows.shape[1:]))
        np.add.at(sums, *self.to_originals(rows))
        return sums

    def to_originals(self, rows: Array) -> list[Array]:
        """Send a row for each of `others` to its free node; return those nodes, and the rows."""
        return to_owners(self.comm, len(self.free_nodes), self.numbers[self.others], rows)

    def project(self, rows: Array, columns: Array, blocks: Array) -> Array:
        """Pᵢ Kᵢⱼ Pⱼ for the `blocks` between these local nodes, with their projectors P.

        A diagonal block gets its mean diagonal entry in the directions that P removes, so that it
        stays regular.
        """
        # With the blocks on the last axis, NumPy's loops are long.
        projectors = self.projectors.transpose(1, 2, 0)
        left, right = projectors.take(rows, axis=2), projectors.take(columns, axis=2)
        middle = np.einsum("ijn,jkn->ikn", left, np.ascontiguousarray(blocks.transpose(1, 2, 0)))
        projected = np.einsum("ijn,jkn->ikn", middle, right).transpose(2, 0, 1).copy()
        diagonal = np.flatnonzero(rows == columns)
        filling = np.einsum("nii->n", blocks[diagonal])[:, None, None] / self.block
        projected[diagonal] += filling * (np.eye(self.block) - self.projectors[rows[diagonal]])
        return projected

    def _confine(self, local: Array) -> Array:
        values, nodes = local.reshape(-1, self.block).copy(), np.flatnonzero(self.confined)
        values[nodes] = np.einsum("nij,nj->ni", self.projectors[nodes], values[nodes])
        return values
