"""The equispaced Lagrange elements that describe the shapes of cells and of curved faces."""

from typing import Any

import basix
import numpy as np

from ...runtime.arrays import Array

DEGREE = 4  # of the polynomials that stand for a curved face: above that of any mesh's cells
CHECK_DEGREE = 3  # its nodes lie between theirs, so they show how well those polynomials fit


def shape_element(cell: basix.CellType, degree: int = DEGREE) -> Any:
    """The scalar Lagrange element with equispaced nodes."""
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, cell, degree, variant)


def basis_at(element: Any, points: Array) -> Array:
    """A scalar element's basis functions at points of its reference cell: (points, functions)."""
    return np.asarray(element.tabulate(0, points)[0, :, :, 0])


def barycentric(points: Array) -> Array:
    """The barycentric coordinates of points in a reference simplex: (points, corners)."""
    return np.column_stack([1 - points.sum(axis=1), points])


def nearest_nodes(points: Array, nodes: Array) -> Array:
    """For each of `points`, (..., axes), the index of the nearest of `nodes`, (nodes, axes)."""
    return np.asarray(np.abs(points[..., None, :] - nodes).sum(axis=-1).argmin(axis=-1))
