"""A symmetric operator on the free values, stored for fast products and smoothing.

Products and sweeps take most of a multigrid solve, and wait on memory. Storing half of the matrix
and fusing the sweeps with the residual makes them five times as fast as with PETSc's formats.
"""

import ctypes
from pathlib import Path

import numpy as np

from ..runtime.arrays import Array, sum_by
from ..runtime.compiler import compile_library
from .matrices import BlockMatrix
from .subspace import Subspace

_SOURCE = Path(__file__).with_name("sweeps.c").read_text(encoding="utf-8")


class Operator:
    """TᵀKT, for the local shares K of a block matrix whose pattern is given here.

    It is the sum of three parts: the diagonal blocks; the blocks among this rank's own free nodes;
    and the few that reach another rank or a periodic copy, which a PETSc matrix takes care of.
    """

    def __init__(self, subspace: Subspace, starts: Array, columns: Array) -> None:
        self.subspace, self.pattern, block = subspace, (starts, columns), subspace.block
        self._kernels = compile_library(f"#define B {block}\n{_SOURCE}", subspace.comm)
        nodes = len(starts) - 1
        rows = np.repeat(np.arange(nodes, dtype=np.int32), np.diff(starts))
        # -1 for a held node, and for DOLFINx's empty columns beyond the ghosts; -2 for a far one.
        own = np.full(max(nodes, columns.max(initial=0) + 1), -1, dtype=np.int32)
        own[:nodes][subspace.numbers >= 0] = -2
        own[subspace.free_nodes] = np.arange(len(subspace.free_nodes))
        i, j = own[rows], own[columns]

        self._on_diagonal = np.flatnonzero(rows == columns)
        self._diagonal_nodes = rows[self._on_diagonal]
        self._below = np.flatnonzero((j >= 0) & (j < i))
        self._columns = j[self._below]
        self._starts = np.searchsorted(self._below, np.append(starts[subspace.free_nodes], len(i)))
        far = np.flatnonzero((np.minimum(i, j) == -2) & (i != -1) & (j != -1) & (rows != columns))
        self._coupling = BlockMatrix(subspace, np.searchsorted(far, starts), columns[far])
        self._far, self._far_nodes = far, rows[far]
        self._x, self._y = self._coupling.petsc.createVecs()
        self._lower = np.empty((len(self._below), block, block))

    def set(self, blocks: Array) -> None:
        """Take new values, which `Subspace.project` has seen."""
        self.blocks, block = blocks, self.subspace.block
        np.take(blocks, self._below, axis=0, out=self._lower, mode="clip")
        self._coupling.set(blocks[self._far])
        shares = np.zeros((len(self.subspace.numbers), block, block))
        shares[self._diagonal_nodes] = blocks[self._on_diagonal]
        self._diagonal = self.subspace.add_up(shares)
        # The ranks sweep at the same time, which diverges where their coupling outweighs the
        # diagonal. Adding to it there keeps the smoother definite, as in hypre's ℓ1 smoothers.
        sizes = np.linalg.norm(blocks[self._far], axis=(1, 2))
        coupling = self.subspace.add_up(sum_by(self._far_nodes, sizes, len(shares)))
        excess = np.maximum(coupling - self.diagonal.reshape(-1, block).min(axis=1), 0) / 2
        self._damping = np.repeat(excess, block)
        self._inverse = self._diagonal + excess[:, None, None] * np.eye(block)
        self._call("invert", self._inverse)

    @property
    def diagonal(self) -> Array:
        """The entries on the diagonal."""
        return np.einsum("nii->ni", self._diagonal).ravel()

    def multiply(self, x: Array) -> Array:
        """A x."""
        x = np.ascontiguousarray(x)
        product = self._coupled(x).copy()
        self._call("multiply", self._starts, self._columns, self._lower, self._diagonal, x, product)
        return product

    def presmooth(self, right: Array) -> tuple[Array, Array]:
        """A symmetric Gauss–Seidel sweep on each rank from zero, and its residual."""
        x, residual = np.zeros(len(right)), right.copy()
        self._call("smooth", self._starts, self._columns, self._lower, self._inverse, x, residual)
        residual += self._damping * x - self._coupled(x)
        return x, residual

    def postsmooth(self, right: Array, x: Array) -> None:
        """The same sweep on x, in place."""
        right = right + self._damping * x - self._coupled(x)
        self._call("smooth", self._starts, self._columns, self._lower, self._inverse, x, right)

    def _coupled(self, x: Array) -> Array:
        self._x.array[:] = x
        self._coupling.petsc.mult(self._x, self._y)
        return self._y.array_r

    def _call(self, kernel: str, *arrays: Array) -> None:
        pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
        getattr(self._kernels, kernel)(ctypes.c_int64(len(self._inverse)), *pointers)
