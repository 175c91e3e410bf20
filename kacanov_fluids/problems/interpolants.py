"""UFL coefficients that take given values at the solver's quadrature points.

The solver knows data only by these values. Each datum that varies becomes a discontinuous
polynomial through them, so forms agree with the solver to round-off, and need no mesh tags.
"""

import itertools
from collections.abc import Mapping

import basix
import numpy as np
import ufl
from dolfinx import fem

from ..laws.symbolic import Expr
from ..runtime.arrays import Array
from ..runtime.collective import largest
from .model import Model

_RCOND = 1e-4  # a polynomial that is smaller at the points is left out: it would swing between them
_ROUND_OFF = 1e-12  # a smaller misfit is none


def in_cells(model: Model, values: Array) -> Expr:
    """A coefficient with these values, (points, ...), in the cells; or a Constant for a number."""
    if not np.ndim(values):
        return fem.Constant(model.mesh, float(values))
    points = model.spaces.points
    by_cell = values.reshape(len(points.cells), points.reference.shape[1], *values.shape[1:])
    return _through(model, points.reference[0], by_cell)


def on_facets(model: Model, values: Mapping[str, Array], shape: tuple[int, ...] = ()) -> Expr:
    """A coefficient with these values, (points, *shape), on the named boundaries; 0 on the rest."""
    if not any(largest(model.comm, np.abs(part)) > 0 for part in values.values()):
        return ufl.zero(*shape)
    reference = model.boundaries[0].surface.reference
    sides, per_side, dim = reference.shape
    by_cell = np.zeros((len(model.spaces.points.cells), sides, per_side, *shape))
    for name, surface in ((b.name, b.surface) for b in model.boundaries):
        if name in values:
            by_cell[surface.cells, surface.sets] = values[name].reshape(-1, per_side, *shape)
    by_cell = by_cell.reshape(len(by_cell), sides * per_side, *shape)
    return _through(model, reference.reshape(-1, dim), by_cell)


def _through(model: Model, reference: Array, values: Array) -> fem.Function:
    """The polynomials through `values`, (cells, points, ...), at these reference points."""
    degree, matrix = _interpolation(model.mesh.basix_cell(), reference)
    space = fem.functionspace(model.mesh, ("DG", degree, values.shape[2:]))
    function, block = fem.Function(space), space.dofmap.bs
    nodal = matrix @ values.reshape(*values.shape[:2], block)
    function.x.array.reshape(-1, block)[space.dofmap.list[: len(values)]] = nodal
    function.x.scatter_forward()
    return function


def _interpolation(cell: basix.CellType, points: Array) -> tuple[int, Array]:
    """The least degree that can take any values at these points, and the map to its nodal values.

    Each degree fits only what the lower ones have left, so smooth data stay smooth in between.
    """
    family, variant = basix.ElementFamily.P, basix.LagrangeVariant.gll_warped
    left, fits = np.eye(len(points)), []
    for degree in itertools.count():
        element = basix.create_element(family, cell, degree, variant, discontinuous=True)
        table = element.tabulate(0, points)[0, :, :, 0]
        fits.append((element, np.linalg.pinv(table, rcond=_RCOND) @ left))
        left = left - table @ fits[-1][1]
        if np.abs(left).max() < _ROUND_OFF:
            break
    parts = [each.tabulate(0, element.points)[0, :, :, 0] @ fit for each, fit in fits]
    return degree, np.sum(parts, axis=0)
