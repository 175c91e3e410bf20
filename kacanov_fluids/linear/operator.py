"""A symmetric operator on the free values, stored for fast products and smoothing.

Products and sweeps take most of a multigrid solve, and wait on memory. Storing half of the matrix
and fusing the sweeps with the residual makes them five times as fast as with PETSc's formats. The
element matrices go straight into that half, so there is no other copy.
"""

from typing import Any

import numpy as np

from ..runtime.arrays import Array, Sparse, sum_by
from .clusters import MOST_NODES, better_clusters
from .elements import Elements
from .halo import Halo
from .layout import Layout
from .matrices import SymmetricMatrix
from .native import Native
from .seam import Seam
from .subspace import Subspace

_SHIFT = 1e-13  # of the diagonal: it keeps a cluster definite that can move as a rigid body


class Operator:
    """TᵀKT, for the matrix K of a form's `elements` plus the walls' `friction`.

    Its nodes are this rank's own free ones, and then the others that are not held. The few blocks
    that reach those others are this rank's shares. They take no part in the sweeps.
    """

    _layout: Layout

    def __init__(self, subspace: Subspace, elements: Elements, friction: Sparse = None) -> None:
        self.subspace, self._elements, self._friction = subspace, elements, friction
        self._kernels = Native("sweeps.c", subspace.comm, B=subspace.block, MOST=MOST_NODES)
        self._assembler = elements.assembler()
        self._nodes = np.append(subspace.free_nodes, subspace.others)  # their local numbers
        self._number = np.full(len(subspace.numbers), -1, dtype=np.int32)  # the reverse
        self._number[self._nodes] = np.arange(len(self._nodes))
        self._halo = Halo(subspace) if subspace.comm.allreduce(len(subspace.others)) else None
        self.seam: Seam | None = None  # only across flat cells
        self._arrange(np.arange(len(subspace.free_nodes), dtype=np.int32))

    def _arrange(self, leaders: Array) -> None:
        """Lay out the storage for these clusters, and find the blocks that need more work."""
        self._blocks = np.empty(0)  # the old ones go first
        self._whole: SymmetricMatrix | None = None
        cells = self._number[self._elements.tests]
        self._layout = layout = Layout(cells, len(self._nodes), leaders)
        self._local_columns = self._nodes.astype(np.int32)[layout.columns]
        self._blocks = np.empty((len(layout.columns), *self._elements.shape))
        self._confined = self._walls = np.zeros(0, dtype=int)
        self._drags = np.zeros(0)
        if (confined := self.subspace.confined[self._nodes]).any():
            self._confined = np.flatnonzero(confined[layout.rows] | confined[layout.columns])
        if self._friction is not None and self._friction.nnz:
            entries = self._friction.tocoo()
            first, second = self._number[entries.row], self._number[entries.col]
            kept = (second >= 0) & (first >= second)
            self._walls, self._drags = layout.find(first[kept], second[kept]), entries.data[kept]

    def assemble(self, coefficients: Array) -> None:
        """Take new values, from the form's coefficients: a row for each cell."""
        layout, blocks, confined = self._layout, self._blocks, self._confined
        blocks[:] = 0
        blocks[self._walls] = self._drags[:, None, None] * np.eye(self.subspace.block)
        places = layout.row_of[self._number]
        storage = layout.starts, self._local_columns, blocks
        self._elements.add(self._assembler, coefficients, places, places, *storage)
        if len(confined):
            rows, columns = self._nodes[layout.rows[confined]], self._local_columns[confined]
            blocks[confined] = self.subspace.project(rows, columns, blocks[confined])
        own, others = np.split(layout.diagonals, [layout.own])
        nodes, shares = self.subspace.to_originals(blocks[others])
        np.add.at(blocks, own[nodes], shares)
        blocks[others] = 0
        self.diagonal = np.einsum("nii->ni", blocks.take(own, axis=0)).ravel()

    def regroup(self, dim: int) -> bool:
        """Form new clusters if the values call for them. The values are then lost."""
        comm = self.subspace.comm
        if clusters := better_clusters(comm, self._kernels, self._layout, self._blocks, dim):
            self._arrange(clusters.leaders)
            self.seam = (
                Seam.of(self.subspace, self._nodes, self._layout) if clusters.are_flat else None
            )
        return clusters is not None

    def prepare_sweeps(self) -> None:
        """Invert the clusters' matrices, after new values."""
        layout, block = self._layout, self.subspace.block
        # The ranks sweep at the same time, which diverges where their coupling outweighs the
        # diagonal. Adding to it there keeps the smoother definite, as in hypre's ℓ1 smoothers.
        far = slice(layout.first_far, None)
        ends = np.append(layout.rows[far], layout.columns[far])
        sizes = np.tile(np.linalg.norm(self._blocks[far], axis=(1, 2)), 2)
        own, others = np.split(sum_by(ends, sizes, len(self._nodes)), [layout.own])
        least = np.minimum.reduce([self.diagonal[axis::block] for axis in range(block)])
        damping = (
            np.maximum(own + self.subspace.from_others(others) - least, 0) / 2 + _SHIFT * least
        )
        self._damping = np.repeat(damping, block)
        widths = block * np.diff(layout.firsts).astype(np.int64)
        self._offsets = np.append(0, np.cumsum(widths**2))
        self._inverses = np.empty(self._offsets[-1])
        self._on_clusters("invert", layout.row_of, damping)
        if self.seam:
            self.seam.update(self._blocks)

    def multiply(self, x: Array) -> Array:
        """A x."""
        if self._halo:
            return self._with_halo(self._halo, x, first_row=0).copy()
        product = np.zeros(len(x))
        self._kernels("multiply", self._layout.own, *self._rows(), np.ascontiguousarray(x), product)
        return product

    def presmooth(self, right: Array) -> tuple[Array, Array]:
        """A symmetric Gauss–Seidel sweep on each rank from zero, and its residual."""
        x, residual = np.zeros(len(right)), right.copy()
        self._on_clusters("presmooth", x, residual)
        self._add_what_sweeps_miss(residual, x)
        return x, residual

    def postsmooth(self, right: Array, x: Array) -> None:
        """The same sweep on x, in place."""
        self._add_what_sweeps_miss(right := right.copy(), x)
        self._on_clusters("postsmooth", x, right)

    def inverse_by_sweep(self, right: Array) -> Array:
        """`presmooth` without the residual, and so without a word to other ranks."""
        self._on_clusters("presmooth", x := np.zeros(len(right)), right.copy())
        return x

    def in_petsc(self) -> Any:
        """A PETSc matrix with the present values. It is the same one until the next `regroup`."""
        layout, numbers = self._layout, self.subspace.numbers[self._nodes]
        if self._whole is None:
            every = np.arange(len(layout.columns))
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
        rows = len(self._nodes) - first_row
        self._kernels("multiply", rows, *self._rows(first_row), halo.x, halo.y)
        return halo.collect()

    def _rows(self, first: int = 0) -> tuple[Array, ...]:
        layout = self._layout
        return layout.order[first:], layout.starts[first:], layout.columns, self._blocks

    def _on_clusters(self, kernel: str, *arrays: Array) -> None:
        clusters = len(self._layout.firsts) - 1, self._layout.firsts, self._layout.inner
        self._kernels(kernel, *clusters, *self._rows(), self._offsets, self._inverses, *arrays)
