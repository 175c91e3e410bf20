"""Find the cells that have given points. No tolerance here has a unit."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh

from ..errors import InputError, place
from ..runtime.arrays import Array, lengths
from ..runtime.collective import extent, largest, require_same, total
from ..runtime.versions import cell_nodes, has_simplices
from .box_tree import BoxTree
from .mapped import MappedPoints

# These three are shares of a cell.
_OUTSIDE = 0.05  # a point on a curved wall may lie so far outside the cells
_ROUND_OFF = 1e-9
_BULGE = 0.2  # of a curved cell, beyond the box around its nodes
_LAST_STEP = 1e-7  # of Newton's method, which leaves an error of about its square
_MOST_STEPS = 20
_UNNAMED = "The probe"

# For each mesh, a checksum of its nodes, and the index of its cells while they are there.
_TREES: WeakKeyDictionary[Mesh, tuple[int, BoxTree]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Located:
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
        self._x, self._nodes = mesh.geometry.x[:, : self._dim], cell_nodes(mesh)
        self._element = MappedPoints(mesh, np.zeros((1, 1, self._dim))).geometry_element
        self._simplices = has_simplices(mesh)
        self._affine = self._simplices and self._element.degree == 1
        self._middle = self._element.points.mean(axis=0, keepdims=True)
        self._at_middle = self._element.tabulate(1, self._middle)[..., 0].swapaxes(0, 1)
        self._tree = _tree_of(mesh)

    def coordinates(self, points: Any, names: Sequence[str] = ()) -> Array:
        """The user's points as an array with a row for each. Refuses anything else."""
        x = _numbers(points)
        require_same(self._comm, (x.shape, zlib.crc32(x)), _UNNAMED)
        if x.shape == (0,) or (x.shape[1:] == (self._dim,) and np.isfinite(x).all()):
            return x.reshape(-1, self._dim)
        for row, point in enumerate(points if isinstance(points, list | tuple) else ()):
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
        rows, cells = self._tree.holding(x)
        reference = self._pulled_back(x[rows], cells)
        outside, least = self._outside(reference), np.full(len(x), np.inf)
        np.minimum.at(least, rows, outside)
        least = total(self._comm, least, MPI.MIN)
        if least.max(initial=0) > _ROUND_OFF:
            old, self._tree = self._tree, _tree_of(self._mesh)  # the user may have moved the mesh
            if self._comm.allreduce(old is not self._tree, MPI.LOR):
                return self.find(x, names)
            if (lost := least > _OUTSIDE).any():
                first = lost.argmax()
                raise self._refusal(x[first], names[first] if names else _UNNAMED)
        best = (outside <= least[rows] + _ROUND_OFF).nonzero()[0]
        return Located(rows[best], cells[best], reference[best])

    def _pulled_back(self, x: Array, cells: Array) -> Array:
        """Where the map of `cells[i]` gives `x[i]`, by Newton's method; infinite if it fails.

        A point that is clearly outside its cell is not followed to the end.
        """
        nodes = self._x[self._nodes[cells]]
        nodes, x = nodes - nodes[:, :1], x - nodes[:, 0]  # far from the origin, digits count
        at = self._middle + _newton_step(self._at_middle @ nodes, x)
        if self._affine:
            return at
        found, left = np.full(x.shape, np.inf), np.arange(len(x))
        for _ in range(_MOST_STEPS):
            at = np.minimum(np.maximum(at, -0.5), 1.5)  # far from its cell, a map folds over
            tables = self._element.tabulate(1, at)[..., 0].swapaxes(0, 1)
            step = _newton_step(tables @ nodes[left], x[left])
            moved, size = at + step, np.abs(step).max(axis=1)
            done = size <= _LAST_STEP
            found[left[done]] = moved[done]
            going = ~done & (self._outside(moved) <= _OUTSIDE + 2 * size)
            left, at = left[going], moved[going]
            if not len(left):
                break
        return found

    def _outside(self, reference: Array) -> Array:
        """How far each point lies outside the reference cell."""
        top = reference.sum(axis=1) if self._simplices else reference.max(axis=1)
        return np.maximum(-reference.min(axis=1, initial=0), top - 1)

    def _refusal(self, x: Array, name: str) -> InputError:
        low, high = extent(self._comm, self._x)
        distance = -largest(self._comm, -lengths(self._x - x))
        return InputError(
            f"{name} at {place(x)} lies outside the mesh, {distance:.3g} from"
            f" its nearest node. The mesh reaches from {place(low)} to {place(high)}, in scaled"
            " coordinates. Move the probe into the fluid."
        )


def _tree_of(mesh: Mesh) -> BoxTree:
    """The index of this rank's own cells. It is built again only if the nodes have moved."""
    checksum, dim = zlib.crc32(mesh.geometry.x), mesh.topology.dim
    if mesh not in _TREES or _TREES[mesh][0] != checksum:
        owned = mesh.topology.index_map(dim).size_local
        nodes = mesh.geometry.x[cell_nodes(mesh)[:owned].T, :dim]
        low, high = nodes.min(axis=0), nodes.max(axis=0)
        margin = _BULGE * (high - low)
        _TREES[mesh] = checksum, BoxTree(low - margin, high + margin)
    return _TREES[mesh][1]


def _newton_step(maps: Array, x: Array) -> Array:
    """`maps[i]` holds a map's value in its first row, and its derivatives in the others."""
    jacobians, residuals = maps[:, 1:].mT, (x - maps[:, 0])[:, :, None]
    try:
        return np.linalg.solve(jacobians, residuals)[:, :, 0]
    except np.linalg.LinAlgError:  # exactly on a fold, outside some cell
        return (np.linalg.pinv(jacobians) @ residuals)[:, :, 0]


def _numbers(given: Any) -> Array:
    """As an array; a lone NaN if it is none."""
    try:
        return np.array(given, dtype=float, order="C")
    except (TypeError, ValueError):
        return np.array(np.nan)
