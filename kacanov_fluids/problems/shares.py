"""Assemble a bilinear form into local blocks, again and again."""

import numpy as np
from dolfinx import fem

from ..linear.subspace import Subspace
from ..runtime.arrays import Array, Sparse


class Shares:
    """This rank's shares of a form's matrix plus the walls' friction, projected onto a subspace."""

    def __init__(self, form: fem.Form, subspace: Subspace, friction: Sparse = None) -> None:
        self._form, self.subspace, self._matrix = form, subspace, fem.create_matrix(form)
        self.pattern = starts, columns = self._matrix.indptr, self._matrix.indices
        self._walls, self._friction = np.zeros(0, dtype=int), np.zeros(0)
        if friction is not None and friction.nnz:
            entries, width = friction.tocoo(), np.int64(columns.max()) + 1
            keys = np.repeat(np.arange(len(starts) - 1), np.diff(starts)) * width + columns
            self._walls = np.searchsorted(keys, entries.row * width + entries.col)
            self._friction = entries.data

    def assemble(self) -> Array:
        """The blocks, for the coefficients as they are now. The next call overwrites them."""
        block = self.subspace.block
        blocks = self._matrix.data.reshape(-1, block, block)
        blocks[:] = 0
        fem.assemble_matrix(self._matrix, self._form)
        blocks[self._walls] += self._friction[:, None, None] * np.eye(block)
        self.subspace.project(*self.pattern, blocks)
        return blocks
