"""The work of the pressure that the elements lack, on the divergence that they allow.

In a thin gap the pressure is far above the viscous stress, so a slight leak between cells costs
much more than its own dissipation.
"""

import basix
import numpy as np
from dolfinx import fem

from ...runtime.arrays import Array
from ...sampling.points import Points, Quadrature
from ...sampling.smoothing import at_shared_corners


def missed_pressure_work(points: Quadrature, pressure: fem.Function, divergence: Array) -> Array:
    """∫ δp div u in each cell, with its sign, for a `divergence` at the points.

    δp vanishes at the cell's corners, and has there the gradient that the cell's own lacks of the
    mean of its neighbours'.
    """
    mesh, cells = points.mesh, len(points.cells)
    linear = basix.create_element(basix.ElementFamily.P, mesh.basix_cell(), 1)
    corners, dim = Points(mesh, linear.points[None]), mesh.topology.dim
    slopes = corners.gradients(pressure).reshape(cells, linear.dim, dim)
    lacking = at_shared_corners(mesh, slopes) - slopes
    # δp = ½ Σ λᵢ (x - xᵢ) · lackingᵢ, with the linear function λᵢ of each corner xᵢ.
    functions = points.basis(linear)[0]
    sources = functions.T * (points.weights * divergence).reshape(cells, 1, len(functions))
    x = corners.x[:, :dim].reshape(slopes.shape)
    x = x - x[:, :1]
    moments = (sources @ functions) @ x - sources.sum(axis=2, keepdims=True) * x
    return np.asarray(np.einsum("cia,cia->c", moments, lacking) / 2)
