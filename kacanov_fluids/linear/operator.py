"""A symmetric operator on the free values, stored for fast products and smoothing.

Products and sweeps take most of a multigrid solve, and wait on memory. So only half of the matrix
is stored, and the sweeps give their residual in the same pass. The element matrices go straight
into that half.
"""

from typing import Any

import numpy as np
import scipy.sparse

from ..runtime.arrays import Array, Sparse, sum_by
from .clusters import MOST_NODES, better_clusters
from .elements import Elements
from .halo import Halo
from .interface import Interface
from .layout import Layout
from .matrices import SymmetricMatrix
from .native import Native
from .subspace import Subspace

_SHIFT = 1e-13  # of the diagonal: it keeps a cluster definite that can move as a rigid body


class Operator:
    """TᵀKT, for the matrix K of a form's `elements` plus the walls' friction.

    The friction acts at some points, where the matrix `trace` gives a function's values.

    Its nodes are this rank's own free ones, and then the others that are not held. The few blocks
    that reach those others are this rank's shares. They take no part in the sweeps.
    """

    _layout: Layout

    def __init__(self, subspace: Subspace, elements: Elements, trace: Sparse = None) -> None:
        self.subspace, self._elements, self._trace = subspace, elements, trace
        self._sweeps, self._joining = (
            Native(name, subspace.comm, B=subspace.block, MOST=MOST_NODES)
            for name in ("sweeps.c", "clusters.c")
        )
        self._nodes = np.append(subspace.free_nodes, subspace.others)  # their local numbers
        self._number = np.full(len(subspace.numbers), -1, dtype=np.int32)  # the reverse
        self._number[self._nodes] = np.arange(len(self._nodes))
        self._halo = Halo(subspace) if subspace.comm.allreduce(len(subspace.others)) else None
        width = 4 if subspace.block == 3 else subspace.block  # WIDTH in sweeps.c
        self._work = _aligned(width * len(self._nodes)), _aligned(width * len(self._nodes))
        self.interface: Interface | None = None  # only across flat cells
        self._arrange(np.arange(len(subspace.free_nodes), dtype=np.int32))

    def _arrange(self, leaders: Array) -> None:
        """Lay out the storage for these clusters, and find the blocks that need more work."""
        self._blocks = np.empty(0)  # the old ones go first
        self._whole: SymmetricMatrix | None = None
        cells = self._number[self._elements.tests.nodes]
        self._layout = layout = Layout(cells, len(self._nodes), leaders)
        # The kernels may read one number past the last block.
        self._blocks = np.zeros((len(layout.column_rows) + 1, *self._elements.shape))[:-1]
        self._rounded: Array | None = None
        self._far = layout.ends(np.arange(layout.first_far, len(self._blocks)))
        self._confined = self._walls = np.zeros(0, dtype=int)
        if (confined := self.subspace.confined[self._nodes]).any():
            self._confined = np.flatnonzero(confined[layout.rows] | confined[layout.columns])
        if self._trace is not None and (points := self._trace.shape[0]):
            nodes, values = (
                part.reshape(points, -1) for part in (self._trace.indices, self._trace.data)
            )
            nodes = self._number[nodes]
            point, a, b = np.nonzero((nodes[:, :, None] >= nodes[:, None]) & (nodes[:, None] >= 0))
            self._walls, block = np.unique(
                layout.find(nodes[point, a], nodes[point, b]), return_inverse=True
            )
            products = values[point, a] * values[point, b], (block, point)
            self._from_points = scipy.sparse.csr_array(products, (len(self._walls), points))

    def assemble(self, coefficients: Array, friction: Array | None = None) -> None:
        """Take new values: the form's coefficients in a row for each cell, and a weighted, symmetric
        matrix of `friction` for each point.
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
        own, others = np.split(layout.diagonals, [layout.own])
        nodes, shares = self.subspace.to_originals(blocks[others])
        np.add.at(blocks, own[nodes], shares)
        blocks[others] = 0
        self.diagonal = np.einsum("nii->ni", blocks.take(own, axis=0)).ravel()

    def regroup(self, dim: int) -> bool:
        """Form new clusters if the values call for them. The values are then lost."""
        comm = self.subspace.comm
        if clusters := better_clusters(comm, self._joining, self._layout, self._blocks, dim):
            self._arrange(clusters.leaders)
            self.interface = (
                Interface.of(self.subspace, self._nodes, self._layout)
                if clusters.are_flat
                else None
            )
        return clusters is not None

    def prepare_sweeps(self) -> None:
        """Invert the clusters' matrices, after new values."""
        layout, block = self._layout, self.subspace.block
        # The ranks sweep at the same time, which diverges where their coupling outweighs the
        # diagonal. Adding to it there keeps the smoother definite, as in hypre's ℓ1 smoothers.
        ends = np.concatenate(self._far)
        sizes = np.tile(np.linalg.norm(self._blocks[layout.first_far :], axis=(1, 2)), 2)
        own, others = np.split(sum_by(ends, sizes, len(self._nodes)), [layout.own])
        least = np.minimum.reduce([self.diagonal[axis::block] for axis in range(block)])
        damping = (
            np.maximum(own + self.subspace.from_others(others) - least, 0) / 2 + _SHIFT * least
        )
        self._damping = np.repeat(damping, block)
        if self._rounded is None:
            members = np.diff(layout.firsts).astype(np.int64)
            self._offsets = np.append(0, np.cumsum(members * (members + 1) // 2))
            self._rounded, self._factors = (
                np.zeros((count + 1, block, block), np.float32)
                for count in (layout.first_far, self._offsets[-1])
            )
            self._scale = np.empty(layout.own)
        self._smoother("prepare", self._blocks, damping)
        if self.interface:
            self.interface.update(self._blocks)

    def multiply(self, x: Array) -> Array:
        """A x."""
        if self._halo:
            return self._with_halo(self._halo, x, first_row=0).copy()
        return self._product(np.ascontiguousarray(x), np.empty(len(x)), first_row=0)

    def presmooth(self, right: Array) -> tuple[Array, Array]:
        """A symmetric Gauss–Seidel sweep on each rank from zero, and its residual."""
        x, residual = self._from_zero(right)
        self._add_what_sweeps_miss(residual, x)
        return x, residual

    def postsmooth(self, right: Array, x: Array) -> None:
        """The same sweep on x, in place."""
        self._add_what_sweeps_miss(right := right.copy(), x)
        self._smoother("postsmooth", right, x, *self._work)

    def inverse_by_sweep(self, right: Array) -> Array:
        """`presmooth` without the residual, and so without a word to other ranks."""
        return self._from_zero(right)[0]

    def in_petsc(self) -> Any:
        """A PETSc matrix with the present values. It is the same one until the next `regroup`."""
        layout, numbers = self._layout, self.subspace.numbers[self._nodes]
        if self._whole is None:
            every = np.arange(len(self._blocks))
            self._whole = SymmetricMatrix(
                self.subspace, numbers, layout.rows, layout.columns, every
            )
        self._whole.set(self._blocks)
        return self._whole.petsc

    def _add_what_sweeps_miss(self, residual: Array, x: Array) -> None:
        if self._halo:
            residual += self._damping * x
            residual -= self._with_halo(self._halo, x, self._layout.own)

    def _with_halo(self, halo: Halo, x: Array, first_row: int) -> Array:
        halo.spread(x)
        self._product(halo.x, halo.y, first_row)
        return halo.collect()

    def _product(self, x: Array, product: Array, first_row: int) -> Array:
        rows = self._rows(len(self._nodes))
        self._sweeps("multiply", *rows, first_row, self._blocks, x, product, *self._work)
        return product

    def _from_zero(self, right: Array) -> tuple[Array, Array]:
        x, residual = np.empty(len(right)), np.empty(len(right))
        self._smoother("presmooth", np.ascontiguousarray(right), x, residual, *self._work)
        return x, residual

    def _rows(self, count: int) -> tuple[int, Array, Array, Array]:
        return count, self._layout.order, self._layout.starts, self._layout.column_rows

    def _smoother(self, function: str, *arrays: Array) -> None:
        layout = self._layout
        clusters = len(layout.firsts) - 1, layout.firsts, layout.inner, self._offsets
        copy = self._scale, self._rounded, self._factors
        self._sweeps(function, *self._rows(layout.own), *clusters, *copy, *arrays)


def _aligned(size: int) -> Array:
    """Zeros that start with a cache line, so that no node's values straddle two."""
    room = np.zeros(size + 8)
    return room[-room.ctypes.data % 64 // 8 :][:size]
