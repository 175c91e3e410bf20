"""Find the cells that have given points. No tolerance here has a unit."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh

from ..errors import InputError, place
from ..runtime.arrays import Array, inverses, lengths
from ..runtime.collective import extent, largest, require_same
from ..runtime.versions import cell_nodes, has_simplices
from .cell_index import index_of
from .mapped import MappedPoints

# These three are shares of a cell.
_OUTSIDE = 0.05  # a point on a curved wall may lie so far outside the cells
_ROUND_OFF = 1e-9
_LAST_STEP = 1e-7  # of Newton's method, which leaves an error of about its square
_MOST_STEPS = 20  # of Newton's method, which takes about four where it converges
_NEAR_CELL = (-0.5, 1.5)  # reference coordinates are kept in this range, as far out a map folds
_NOWHERE = -1.0  # the reference coordinates of a point on which it has given up
_UNNAMED = "The probe"


class Located(NamedTuple):
    """Point `rows[i]` lies at `reference[i]` in this rank's cell `cells[i]`.

    A point on a facet, an edge or a vertex is listed for each cell there.
    """

    rows: Array
    cells: Array
    reference: Array


class Locator:
    """Searches one mesh. All ranks call it together, with the same points.

    `names` are what the messages call the points, one for each.
    """

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._comm, self._dim = mesh, mesh.comm, mesh.topology.dim
        self._x, self._nodes = mesh.geometry.x, cell_nodes(mesh)
        self._element = MappedPoints(mesh, np.zeros((1, 1, self._dim))).geometry_element
        self._index = index_of(mesh, self._element)
        # A point r is beyond each side of the reference cell by r @ normals - levels.
        upper = np.ones((self._dim, 1)) if has_simplices(mesh) else np.eye(self._dim)
        self._normals = np.hstack([-np.eye(self._dim), upper])
        self._levels = np.repeat([0.0, 1.0], [self._dim, upper.shape[1]])

    def coordinates(self, points: Any, names: Sequence[str] = ()) -> Array:
        """The user's points as an array with a row for each. Refuses anything else."""
        x = _numbers(points)
        if self._comm.size > 1:
            require_same(self._comm, (x.shape, zlib.crc32(x)), _UNNAMED)
        if x.shape == (0,) or (
            x.shape[1:] == (self._dim,) and np.count_nonzero(np.isfinite(x)) == x.size
        ):
            return x.reshape(-1, self._dim)
        are_rows = isinstance(points, list | tuple) and (x.ndim != 1 or len(points) == 1)
        for row, point in enumerate(points if are_rows else ()):
            if _numbers(point).shape != (self._dim,) or not np.isfinite(_numbers(point)).all():
                raise InputError(
                    f"{names[row] if names else _UNNAMED} needs {self._dim} finite coordinates,"
                    f" not {point!r:.60}."
                )
        raise InputError(
            f"The points need {self._dim} finite coordinates each, in an array of shape (points,"
            f" {self._dim}), not {points!r:.60}{f' of shape {x.shape}' * bool(x.ndim)}."
        )

    def find(self, x: Array, names: Sequence[str] = ()) -> Located:
        """The cells that have the rows of `x`, or are nearest. Refuses a point outside the mesh."""
        located, outside = self._nearest(x)
        if len(lost := (outside > _OUTSIDE).nonzero()[0]):
            raise self.refusal(x[lost[0]], names[lost[0]] if names else _UNNAMED)
        return located

    def holds(self, x: Array) -> Array:
        """Which rows of `x` are in the mesh."""
        return self._nearest(x)[1] <= _OUTSIDE

    def _nearest(self, x: Array) -> tuple[Located, Array]:
        """The nearest cells, and how far each point is outside them, in reference coordinates."""
        if not self._index.seems_to_fit(self._x):
            self._index = index_of(self._mesh, self._element)
        rows, cells = self._index.near(x)
        maps, bent = self._index.maps.take(cells, axis=0), self._index.bent.take(cells)
        offsets = x.take(rows, axis=0) - maps[:, 0]
        reference = (offsets[:, None] @ maps[:, 2:])[:, 0] + maps[:, 1]
        if np.count_nonzero(bent):
            reference[bent] = self._pulled_back(offsets[bent], cells[bent], reference[bent])
        outside, least = self._outside(reference), np.array([np.inf]).repeat(len(x))
        np.minimum.at(least, rows, outside)
        if self._comm.size > 1:
            self._comm.Allreduce(MPI.IN_PLACE, least, MPI.MIN)
        best = (outside <= (least + _ROUND_OFF).take(rows)).nonzero()[0]
        return Located(rows.take(best), cells.take(best), reference.take(best, axis=0)), least

    def _pulled_back(self, offsets: Array, cells: Array, at: Array) -> Array:
        """The reference points that lie at `offsets` from their cells' first nodes.

        Newton's method starts `at` a guess, and gives up on a point that is clearly outside.
        """
        nodes = self._x.take(self._nodes.take(cells, axis=0), axis=0)[:, :, : self._dim]
        nodes = nodes - nodes[:, :1] - offsets[:, None]  # so that the map's value is the residual
        found, left = np.full(at.shape, _NOWHERE), np.arange(len(at))
        for _ in range(_MOST_STEPS):
            at = np.fmin(np.fmax(at, _NEAR_CELL[0]), _NEAR_CELL[1])
            maps = self._element.tabulate(1, at)[..., 0].swapaxes(0, 1) @ nodes.take(left, axis=0)
            inverse = inverses(maps[:, 1:])[0]
            inverse[np.isinf(inverse)] = np.nan  # where the map folds, the point is given up
            step = (maps[:, :1] @ inverse)[:, 0]
            at, size = at - step, lengths(step)
            if np.count_nonzero(done := size <= _LAST_STEP):
                found[left[done]] = at[done]
            going = (~done & (self._outside(at) <= _OUTSIDE + 2 * size)).nonzero()[0]
            if not len(going):
                break
            left, at = left.take(going), at.take(going, axis=0)
        return found

    def _outside(self, reference: Array) -> Array:
        """How far each point lies outside the reference cell."""
        return np.maximum.reduce(reference @ self._normals - self._levels, axis=1, initial=0)

    def refusal(self, x: Array, name: str) -> InputError:
        """The error for a point `x` outside the mesh. All ranks make it together."""
        nodes = self._x[:, : self._dim]
        low, high = extent(self._comm, nodes)
        distance = -largest(self._comm, -lengths(nodes - x))
        return InputError(
            f"{name} at {place(x)} lies outside the mesh, {distance:.3g} from"
            f" its nearest node. The mesh reaches from {place(low)} to {place(high)}, in scaled"
            " coordinates. Move it into the fluid."
        )


def _numbers(given: Any) -> Array:
    """The input as an array of floats, or a lone NaN if it cannot be converted."""
    try:
        return np.array(given, dtype=float, order="C")
    except (TypeError, ValueError):
        return np.array(np.nan)
