"""A symmetric operator on the free values, stored for fast products and smoothing.

Products and sweeps take most of a multigrid solve, and wait on memory. Storing half of the matrix
and fusing the sweeps with the residual makes them five times as fast as with PETSc's formats. The
element matrices go straight into that half, so there is no other copy.
"""

from typing import Any

import numpy as np

from ..runtime.arrays import Array, Sparse, sum_by
from .elements import Elements
from .layout import Layout
from .matrices import SymmetricMatrix
from .native import Native
from .seam import Seam
from .subspace import Subspace

_MOST_NODES = 24  # in a cluster; larger ones gained little
# A coupling is strong above this share of its diagonals, by dimension. Even cells stay below it.
_STRONG = {2: 0.42, 3: 0.3}
_WORTH_REGROUPING = 0.05  # strong couplings gained for each node
_SHIFT = 1e-13  # keeps a cluster definite that can move as a rigid body


class Operator:
    """TᵀKT, for the matrix K of a form's `elements` plus the walls' `friction`.

    It is the sum of two parts: the blocks among this rank's own free nodes; and the few that reach
    another rank or a periodic copy, which a PETSc matrix takes care of.
    """

    def __init__(self, subspace: Subspace, elements: Elements, friction: Sparse = None) -> None:
        self.subspace, block = subspace, subspace.block
        self._sweeps = Native("sweeps.c", subspace.comm, B=block, MOST=_MOST_NODES)
        self._assembler = elements.assembler()
        # Here the nodes are numbered: the own free ones, then the others that are not held.
        self._nodes = np.append(subspace.free_nodes, subspace.others)
        self._number = np.full(len(subspace.numbers), -1, dtype=np.int32)
        self._number[self._nodes] = np.arange(len(self._nodes))
        self.seam: Seam | None = None  # once there are clusters
        self._elements, self._friction = elements, friction
        self._arrange(np.arange(len(subspace.free_nodes), dtype=np.int32))
        self._coupling = self._in_petsc(self._layout.first_far, with_diagonal=False)
        self._x, self._y = self._coupling.petsc.createVecs()

    def assemble(self, coefficients: Array) -> None:
        """Take new values, from the form's coefficients: a row for each cell."""
        layout, blocks = self._layout, self._blocks
        blocks[:] = 0
        blocks[self._walls] = self._drags[:, None, None] * np.eye(self.subspace.block)
        places = layout.row_of[self._number]
        storage = layout.starts, self._local_columns, blocks
        self._elements.add(self._assembler, coefficients, places, places, *storage)
        if len(self._confined):
            ends = (self._nodes[end[self._confined]] for end in (layout.rows, layout.columns))
            blocks[self._confined] = self.subspace.project(*ends, blocks[self._confined])
        own, others = np.split(layout.diagonals, [layout.own])
        nodes, shares = self.subspace.to_originals(blocks[others])
        np.add.at(blocks, own[nodes], shares)
        blocks[others] = 0
        self._coupling.set(blocks)
        self.diagonal = np.einsum("nii->ni", blocks.take(own, axis=0)).ravel()

    def regroup(self, dim: int) -> bool:
        """Form clusters of strongly coupled nodes, as across flat cells, if the present ones are poor.

        If so, the values are lost. Gauss–Seidel on single nodes does not smooth such a matrix.
        """
        layout, comm = self._layout, self.subspace.comm
        sizes = np.empty(layout.first_far)
        self._sweeps("norms", len(sizes), self._blocks, sizes)
        scale = sizes[layout.diagonals[: layout.own]] ** -0.5
        rows, columns = layout.rows[: len(sizes)], layout.columns[: len(sizes)]
        sizes *= scale[rows]
        sizes *= scale[columns]
        sizes[layout.diagonals[: layout.own]] = 0
        strong = np.flatnonzero(sizes > _STRONG[dim])
        strong = strong[np.argsort(-sizes[strong])]
        ends = np.column_stack([rows[strong], columns[strong]])
        leaders = np.arange(layout.own, dtype=np.int32)
        self._sweeps("join", len(ends), ends, layout.own, leaders, np.ones_like(leaders))
        now, then = (np.equal(*each[ends].T).sum() for each in (layout.leaders, leaders))
        if comm.allreduce(int(then - now)) <= _WORTH_REGROUPING * comm.allreduce(layout.own):
            return False
        self._arrange(leaders)
        self._coupling = self._in_petsc(self._layout.first_far, with_diagonal=False)
        self.seam = Seam.of(self.subspace, self._nodes, self._layout)
        return True

    def prepare_sweeps(self) -> None:
        """Invert the clusters' matrices, after new values."""
        layout, block = self._layout, self.subspace.block
        # The ranks sweep at the same time, which diverges where their coupling outweighs the
        # diagonal. Adding to it there keeps the smoother definite, as in hypre's ℓ1 smoothers.
        far = slice(layout.first_far, None)
        sizes = np.linalg.norm(self._blocks[far], axis=(1, 2))
        coupling = sum(
            sum_by(end[far], sizes, len(self._nodes)) for end in (layout.rows, layout.columns)
        )
        coupling = coupling[: layout.own] + self.subspace.from_others(coupling[layout.own :])
        least = np.minimum.reduce([self.diagonal[axis::block] for axis in range(block)])
        damping = np.maximum(coupling - least, 0) / 2 + _SHIFT * least
        self._damping = np.repeat(damping, block)
        self._offsets = np.append(
            0, np.cumsum((block * np.diff(layout.firsts).astype(np.int64)) ** 2)
        )
        self._inverses = np.empty(self._offsets[-1])
        self._on_clusters("invert", layout.row_of, damping)
        if self.seam:
            self.seam.update(self._blocks)

    def multiply(self, x: Array) -> Array:
        """A x."""
        x, layout = np.ascontiguousarray(x), self._layout
        product = self._coupled(x).copy()
        self._sweeps("multiply", layout.own, *self._matrix(), x, product)
        return product

    def presmooth(self, right: Array) -> tuple[Array, Array]:
        """A symmetric Gauss–Seidel sweep on each rank from zero, and its residual."""
        x, residual = np.zeros(len(right)), right.copy()
        self._on_clusters("presmooth", x, residual)
        if self._has_coupling:
            residual += self._damping * x - self._coupled(x)
        return x, residual

    def postsmooth(self, right: Array, x: Array) -> None:
        """The same sweep on x, in place."""
        right = right + self._damping * x - self._coupled(x) if self._has_coupling else right.copy()
        self._on_clusters("postsmooth", x, right)

    def in_petsc(self) -> Any:
        """A PETSc matrix with the present values. It is the same one until the next `regroup`."""
        self._whole = self._whole or self._in_petsc(0, with_diagonal=True)
        self._whole.set(self._blocks)
        return self._whole.petsc

    def _arrange(self, leaders: Array) -> None:
        self._blocks = np.empty(0)  # the old ones go first
        self._whole: SymmetricMatrix | None = None
        self._layout = layout = Layout(
            self._number[self._elements.tests], len(self._nodes), leaders
        )
        self._local_columns = self._nodes.astype(np.int32)[layout.columns]
        self._blocks = np.empty((len(layout.columns), *self._elements.shape))
        far = len(layout.columns) - int(layout.first_far)
        self._has_coupling = self.subspace.comm.allreduce(far) > 0
        confined = self.subspace.confined[self._nodes]
        self._confined = np.zeros(0, dtype=int)
        if confined.any():
            self._confined = np.flatnonzero(confined[layout.rows] | confined[layout.columns])
        self._walls, self._drags = np.zeros(0, dtype=int), np.zeros(0)
        if self._friction is not None and self._friction.nnz:
            entries = self._friction.tocoo()
            first, second = self._number[entries.row], self._number[entries.col]
            kept = (second >= 0) & (first >= second)
            self._walls, self._drags = layout.find(first[kept], second[kept]), entries.data[kept]

    def _in_petsc(self, first: int, with_diagonal: bool) -> SymmetricMatrix:
        layout, numbers = self._layout, self.subspace.numbers[self._nodes]
        chosen = np.arange(first, len(layout.columns))
        if not with_diagonal:
            chosen = chosen[layout.rows[first:] != layout.columns[first:]]
        return SymmetricMatrix(self.subspace, numbers, layout.rows, layout.columns, chosen)

    def _matrix(self) -> tuple[Array, ...]:
        return self._layout.order, self._layout.starts, self._layout.columns, self._blocks

    def _on_clusters(self, kernel: str, *arrays: Array) -> None:
        clusters = len(self._layout.firsts) - 1, self._layout.firsts, self._layout.inner
        self._sweeps(kernel, *clusters, *self._matrix(), self._offsets, self._inverses, *arrays)

    def _coupled(self, x: Array) -> Array:
        self._x.array[:] = x
        self._coupling.petsc.mult(self._x, self._y)
        return self._y.array_r
