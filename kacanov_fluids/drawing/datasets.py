"""A grid as pyvista's dataset, measured in pixels, so that VTK's tolerances suit any unit."""

import numpy as np
import pyvista as pv

from .subjects import Array, Grid

# By the dimension, and whether the cell is a simplex.
_LAGRANGE = {
    (2, True): pv.CellType.LAGRANGE_TRIANGLE,
    (2, False): pv.CellType.LAGRANGE_QUADRILATERAL,
    (3, True): pv.CellType.LAGRANGE_TETRAHEDRON,
    (3, False): pv.CellType.LAGRANGE_HEXAHEDRON,
}
_PIECES = 6000  # a coarser surface is divided into at least so many, to show its curves
_MOST_LEVELS = 4  # of that division, each of which halves the edges


def dataset_of(grid: Grid, points: Array, to_pixels: Array) -> pv.UnstructuredGrid:
    """The grid with its nodes at `points`. The matrix `to_pixels` takes a vector there.

    Beside the grid's fields, it has each cell's `number`; the `log_viscosity`, which cannot be
    interpolated to a negative viscosity; the velocity in pixels, as `heading`; and `on_wall`, which
    is 1 where there is a wall shear stress.
    """
    count, per_cell = grid.cells.shape
    kind = _LAGRANGE[grid.dim, bool(grid.lattice.sum(axis=1).max() == grid.degree)]
    if (grid.dim, per_cell) == (3, 10):
        kind = pv.CellType.QUADRATIC_TETRA  # the same cell, in which VTK is much quicker
    one_cell = pv.UnstructuredGrid([per_cell, *range(per_cell)], [kind], np.zeros((per_cell, 3)))
    places = np.reshape(one_cell.GetCell(0).GetParametricCoords(), (-1, 3))[:, : grid.dim]
    in_vtk_order = np.abs(grid.degree * places[:, None] - grid.lattice).sum(axis=2).argmin(axis=1)
    cells = np.column_stack([np.full(count, per_cell), grid.cells[:, in_vtk_order]])
    dataset = pv.UnstructuredGrid(cells.ravel(), np.full(count, kind), in_3d(points))
    dataset.cell_data["number"] = np.arange(count)
    if fields := grid.at_nodes:
        dataset.point_data.update(fields | {"log_viscosity": np.log(fields["viscosity"])})
        if "pressure" in fields:
            dataset["on_wall"] = fields["wall_shear_stress"].any(axis=1).astype(float)
            dataset["heading"] = in_3d(fields["velocity"][:, : grid.dim] @ to_pixels)
    return dataset


def surface_of(dataset: pv.UnstructuredGrid) -> pv.PolyData:
    """The outer faces of 3D cells, or else the 2D cells, in triangles that follow their curves."""
    for level in range(1, _MOST_LEVELS + 1):
        surface = dataset.extract_surface(nonlinear_subdivision=level, algorithm="dataset_surface")
        if surface.n_cells > _PIECES:
            break
    return surface


def in_3d(vectors: Array) -> Array:
    """Vectors of three components, as VTK wants them."""
    return np.pad(vectors, [(0, 0), (0, 3 - vectors.shape[1])])
