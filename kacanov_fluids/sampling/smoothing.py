"""Smooth values that jump from cell to cell, by way of the cells' corners."""

import basix
import numpy as np
from dolfinx.mesh import Mesh

from ..runtime.arrays import TINY, Array, sum_by
from ..runtime.versions import cell_nodes
from .nodes import sum_over_ranks
from .points import Quadrature

_SWEEPS = 10  # of Jacobi's iteration, which leave about 1% of its first error


def around(mesh: Mesh, by_cell: Array) -> Array:
    """For each owned cell, a mean of the values in the cells that share a corner with it."""
    rows = by_cell[:, None, None].repeat(len(basix.geometry(mesh.basix_cell())), axis=1)
    return np.asarray(at_shared_corners(mesh, rows).mean(axis=(1, 2)))


def at_shared_corners(mesh: Mesh, rows: Array) -> Array:
    """The mean of rows[cell, corner] over the cells that meet at each corner, in the same shape."""
    sums = _summed_at_corners(mesh, np.pad(rows, ((0, 0), (0, 0), (0, 1)), constant_values=1))
    return np.asarray(sums[..., :-1] / sums[..., -1:])


def projected(points: Quadrature, values: Array) -> Array:
    """The continuous, piecewise linear fit to `values`, (points, columns), at the same points."""
    linear = basix.create_element(basix.ElementFamily.P, points.mesh.basix_cell(), 1)
    functions = points.basis(linear)[0]  # [point, corner]
    shape = len(points.cells), len(functions)
    tests = functions.T * points.weights.reshape(shape)[:, None]
    masses = _summed_at_corners(points.mesh, tests.sum(axis=2, keepdims=True)) + TINY
    misfit = values.reshape(*shape, values.shape[1]).copy()
    for _ in range(_SWEEPS):
        misfit -= functions @ (_summed_at_corners(points.mesh, tests @ misfit) / masses)
    return values - misfit.reshape(values.shape)


def _summed_at_corners(mesh: Mesh, rows: Array) -> Array:
    """Sum rows[cell, corner] over all ranks' cells at each corner. The result has their shape."""
    corners = cell_nodes(mesh)[: len(rows), : rows.shape[1]]
    local = sum_by(corners.ravel(), rows.reshape(corners.size, rows.shape[2]), len(mesh.geometry.x))
    return np.asarray(sum_over_ranks(mesh.geometry.index_map(), local)[corners])
