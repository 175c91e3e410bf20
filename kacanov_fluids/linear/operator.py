"""A symmetric operator on the free values, stored for fast products and smoothing.

Products and sweeps take most of a multigrid solve, and wait on memory. So only half of the matrix
is stored, and the sweeps give their residual in the same pass. The element matrices go straight
into that half.
"""

from typing import Any

import numpy as np
import scipy.sparse

from ..runtime.arrays import Array, Sparse, sum_by
from .block_layout import Layout
from .clusters import MOST_NODES, better_clusters
from .elements import Elements
from .halo import Halo
from .interface import Interface
from .matrices import SymmetricMatrix
from .native import Native
from .subspace import Subspace

_SHIFT = 1e-13  # of the diagonal: it keeps a cluster definite that can move as a rigid body
_CACHE_LINE, _DOUBLE = 64, 8  # bytes


class Operator:
    """A = TᵀKT, where T is the `subspace`'s, and K the matrix of a form's `elements`.

    K may also have friction at some points of the walls. `trace` is the sparse matrix from the
    local nodes to these points.

    The operator's nodes are this rank's free ones, and then its ghosts and periodic copies of free
    nodes. The few blocks that couple to the latter stay unassembled, and take no part in the
    sweeps. Vectors hold this rank's free values, and so does `diagonal`, which `assemble` sets.
    """

    _layout: Layout

    def __init__(self, subspace: Subspace, elements: Elements, trace: Sparse = None) -> None:
        self.subspace, self._elements, self._trace = subspace, elements, trace
        self._sweeps, self._joining = (
            Native(name, subspace.comm, B=subspace.block, MOST=MOST_NODES)
            for name in ("gauss_seidel.c", "couplings.c")
        )
        self._nodes = np.append(subspace.free_nodes, subspace.others)  # their local numbers
        self._number = np.full(len(subspace.numbers), -1, dtype=np.int32)  # the reverse
        self._number[self._nodes] = np.arange(len(self._nodes))
        self._halo = Halo(subspace) if subspace.comm.allreduce(len(subspace.others)) else None
        width = 4 if subspace.block == 3 else subspace.block  # WIDTH in gauss_seidel.c
        self._work = _aligned(width * len(self._nodes)), _aligned(width * len(self._nodes))
        self.interface: Interface | None = None  # only across flat cells
        self._arrange(np.arange(len(subspace.free_nodes), dtype=np.int32))

    def _arrange(self, leaders: Array) -> None:
        """Lay out the storage for these clusters; find the blocks with projectors or friction."""
        self._blocks = np.empty(0)  # frees the old ones before the new ones are made
        self._whole: SymmetricMatrix | None = None
        cells = self._number[self._elements.tests.nodes]
        self._layout = layout = Layout(cells, len(self._nodes), leaders)
        # The kernels may read one number past the last block.
        self._blocks = np.zeros((len(layout.column_rows) + 1, *self._elements.shape))[:-1]
        self._singles: Array | None = None  # the sweeps' copy of the blocks, in single precision
        self._far = layout.ends(np.arange(layout.first_far, len(self._blocks)))
        self._confined = self._walls = np.zeros(0, dtype=int)
        if (confined := self.subspace.confined[self._nodes]).any():
            self._confined = np.flatnonzero(confined[layout.rows] | confined[layout.columns])
        if self._trace is not None and self._trace.shape[0]:
            self._walls, self._from_points = self._friction_blocks()

    def _friction_blocks(self) -> tuple[Array, Sparse]:
        """The blocks (i, j) that friction adds to, and the matrix of ψᵢ ψⱼ: (blocks, points)."""
        points = self._trace.shape[0]
        nodes = self._number[self._trace.indices.reshape(points, -1)]
        values = self._trace.data.reshape(points, -1)
        point, i, j = np.nonzero((nodes[:, :, None] >= nodes[:, None]) & (nodes[:, None] >= 0))
        found = self._layout.find(nodes[point, i], nodes[point, j])
        blocks, block = np.unique(found, return_inverse=True)
        products = values[point, i] * values[point, j], (block, point)
        return blocks, scipy.sparse.csr_array(products, (len(blocks), points))

    def assemble(self, coefficients: Array, friction: Array | None = None) -> None:
        """Assemble new values.

        `coefficients` are the form's, in a row for each cell. `friction` has a symmetric matrix for
        each point of the walls, times its quadrature weight: (points, block, block).
        """
        layout, blocks, confined = self._layout, self._blocks, self._confined
        blocks[:] = 0
        if friction is not None and len(self._walls):
            sums = self._from_points @ friction.reshape(len(friction), -1)
            blocks[self._walls] = sums.reshape(-1, *blocks.shape[1:])
        places = layout.row_of[self._number]
        self._elements.add(coefficients, places, places, layout.starts, layout.column_rows, blocks)
        if len(confined):
            rows, columns = self._nodes[np.array(layout.ends(confined))]
            blocks[confined] = self.subspace.project(rows, columns, blocks[confined])
        # The sweeps need whole diagonal blocks, so these are assembled on their owners.
        own, others = np.split(layout.diagonals, [layout.own])
        nodes, contributions = self.subspace.to_originals(blocks[others])
        np.add.at(blocks, own[nodes], contributions)
        blocks[others] = 0
        self.diagonal = np.einsum("nii->ni", blocks.take(own, axis=0)).ravel()

    def regroup(self, dim: int) -> bool:
        """Form new clusters if the values call for them. If so, the caller must assemble again."""
        subspace = self.subspace
        clusters = better_clusters(subspace.comm, self._joining, self._layout, self._blocks, dim)
        if clusters is None:
            return False
        self._arrange(clusters.leaders)
        self.interface = None
        if clusters.are_flat:
            self.interface = Interface.of(subspace, self._nodes, self._layout)
        return True

    def prepare_sweeps(self) -> None:
        """After new values: copy them to single precision, and factorise the clusters' matrices."""
        damping = self._l1_damping()
        self._damping = np.repeat(damping, self.subspace.block)
        if self._singles is None:
            self._allocate_smoother()
        self._smoother("prepare", self._blocks, damping)
        if self.interface:
            self.interface.update(self._blocks)

    def _l1_damping(self) -> Array:
        """What the smoother adds to the diagonal of each own node, as hypre's ℓ1 smoothers do.

        The ranks sweep at the same time, which diverges where their coupling outweighs the
        diagonal. Half of the excess keeps the smoother definite.
        """
        layout, block = self._layout, self.subspace.block
        ends = np.concatenate(self._far)
        sizes = np.tile(np.linalg.norm(self._blocks[layout.first_far :], axis=(1, 2)), 2)
        own, others = np.split(sum_by(ends, sizes, len(self._nodes)), [layout.own])
        coupling = own + self.subspace.from_others(others)
        least = np.minimum.reduce([self.diagonal[axis::block] for axis in range(block)])
        return np.asarray(np.maximum(coupling - least, 0) / 2 + _SHIFT * least)

    def _allocate_smoother(self) -> None:
        """Each array of blocks has one to spare, as the kernels may read past its end."""
        layout, block = self._layout, self.subspace.block
        members = np.diff(layout.firsts).astype(np.int64)
        self._offsets = np.append(0, np.cumsum(members * (members + 1) // 2))  # of the factors
        self._singles = np.zeros((layout.first_far + 1, block, block), np.float32)
        self._factors = np.zeros((self._offsets[-1] + 1, block, block), np.float32)
        self._scale = np.empty(layout.own)

    def multiply(self, x: Array) -> Array:
        """A x."""
        if self._halo:
            return self._with_halo(self._halo, x, first_row=0).copy()
        return self._product(np.ascontiguousarray(x), np.empty(len(x)), first_row=0)

    def presmooth(self, right: Array) -> tuple[Array, Array]:
        """x after a symmetric Gauss–Seidel sweep from zero on each rank, and its residual."""
        x, residual = self._from_zero(right)
        self._add_what_sweeps_miss(residual, x)
        return x, residual

    def postsmooth(self, right: Array, x: Array) -> None:
        """The same sweep on x, in place."""
        self._add_what_sweeps_miss(right := right.copy(), x)
        self._smoother("postsmooth", right, x, *self._work)

    def inverse_by_sweep(self, right: Array) -> Array:
        """The x of `presmooth` alone, which needs no communication."""
        return self._from_zero(right)[0]

    def in_petsc(self) -> Any:
        """A PETSc matrix with the present values. It is the same one until the next `regroup`."""
        if self._whole is None:
            numbers, every = self.subspace.numbers[self._nodes], np.arange(len(self._blocks))
            rows, columns = self._layout.rows, self._layout.columns
            self._whole = SymmetricMatrix(self.subspace, numbers, rows, columns, every)
        self._whole.set(self._blocks)
        return self._whole.petsc

    def by_node(self) -> Sparse:
        """The mean of each block's diagonal, for the couplings of this rank's free nodes."""
        layout = self._layout
        rows, columns = layout.rows[: layout.first_far], layout.columns[: layout.first_far]
        means = np.einsum("nii->n", self._blocks[: layout.first_far]) / self.subspace.block
        half = means / (1 + (rows == columns)), (rows, columns)
        matrix = scipy.sparse.csr_array(half, (layout.own, layout.own))
        return matrix + matrix.T

    def _add_what_sweeps_miss(self, residual: Array, x: Array) -> None:
        """Turn the residual of the sweeps' matrix into A's: undo the damping, add the coupling."""
        if self._halo:
            residual += self._damping * x
            residual -= self._with_halo(self._halo, x, self._layout.own)

    def _with_halo(self, halo: Halo, x: Array, first_row: int) -> Array:
        halo.spread(x)
        self._product(halo.x, halo.y, first_row)
        return halo.collect()

    def _product(self, x: Array, product: Array, first_row: int) -> Array:
        """Set `product` to the unassembled A x, with only the stored rows from `first_row` on."""
        rows = self._rows(len(self._nodes))
        self._sweeps("multiply", *rows, first_row, self._blocks, x, product, *self._work)
        return product

    def _from_zero(self, right: Array) -> tuple[Array, Array]:
        x, residual = np.empty(len(right)), np.empty(len(right))
        self._smoother("presmooth", np.ascontiguousarray(right), x, residual, *self._work)
        return x, residual

    def _rows(self, count: int) -> tuple[int, Array, Array, Array]:
        """The arguments ROWS of gauss_seidel.c."""
        return count, self._layout.order, self._layout.starts, self._layout.column_rows

    def _smoother(self, function: str, *arrays: Array) -> None:
        """Call a function of gauss_seidel.c whose first arguments are SMOOTHER."""
        layout = self._layout
        clusters = len(layout.firsts) - 1, layout.firsts, layout.inner, self._offsets
        copy = self._scale, self._singles, self._factors
        self._sweeps(function, *self._rows(layout.own), *clusters, *copy, *arrays)


def _aligned(size: int) -> Array:
    """Zeros that start with a cache line, so that no node's values straddle two."""
    room = np.zeros(size + _CACHE_LINE // _DOUBLE)
    return room[-room.ctypes.data % _CACHE_LINE // _DOUBLE :][:size]
