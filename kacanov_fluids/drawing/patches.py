"""The visible parts of a grid as triangles: its cells in 2D, and its outer faces in 3D."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from .subjects import Array, Grid

_TRIANGLES = 12_000  # a coarser mesh is cut into about so many, to show its polynomials as curves
_MOST_CUTS = 16  # of an edge; more would not show
_FINE_MESH = 4 * _TRIANGLES  # patches, from which the corners alone have more detail than pixels


@dataclass(frozen=True)
class Patches:
    """Cells or faces, each cut into the same small triangles. They share no points."""

    cells: Array  # the cell of each patch
    nodes: Array  # (patches, nodes of a patch)
    weights: Array  # (nodes of a patch, its points): the basis functions at the points
    pattern: Array  # (triangles of a patch, 3), in its points

    @property
    def triangles(self) -> Array:
        """The points of all triangles, patch by patch."""
        first = self.weights.shape[1] * np.arange(len(self.nodes))
        return np.asarray((first[:, None, None] + self.pattern).reshape(-1, 3))

    def values(self, at_nodes: Array) -> Array:
        """Interpolate a nodal field to the points of all patches, patch by patch."""
        if at_nodes.ndim > 1:
            return np.column_stack([self.values(part) for part in at_nodes.T])
        return np.asarray(at_nodes[self.nodes] @ self.weights).ravel()


def neighbours(grid: Grid) -> Array:
    """For each cell and side, the cell beyond it, or -1."""
    # A sum of random numbers names a set of corners, in whatever order they come.
    names = np.random.default_rng(0).integers(2**60, size=len(grid.x))[grid.corners]
    keys = np.column_stack([names[:, side].sum(axis=1) for side in grid.sides]).ravel()
    order = np.argsort(keys)
    pairs = np.flatnonzero(np.diff(keys[order]) == 0)
    beyond, one, other = np.full(len(keys), -1), order[pairs], order[pairs + 1]
    beyond[one], beyond[other] = other // len(grid.sides), one // len(grid.sides)
    return beyond.reshape(len(grid.cells), -1)


def whole_cells(grid: Grid) -> Patches:
    """All cells of a 2D grid."""
    return _cut(grid, np.arange(len(grid.cells)), grid.cells[:, _nodes_on(grid, [0, 1, 2])])


def outer_faces(grid: Grid, beyond: Array, kept: Array | None = None) -> Patches:
    """The surface of a 3D grid, or of its cells that are `kept`. `beyond` are its `neighbours`."""
    is_outer = beyond < 0 if kept is None else kept[:, None] & ((beyond < 0) | ~kept[beyond])
    cells, sides = np.nonzero(is_outer)
    on_sides = np.array([_nodes_on(grid, side) for side in grid.sides])
    return _cut(grid, cells, grid.cells[cells[:, None], on_sides[sides]])


def outline(grid: Grid) -> Array:
    """The boundary of a 2D grid, as (edges, points along each, 2)."""
    cells, sides = np.nonzero(neighbours(grid) < 0)
    on_sides = np.array([_nodes_on(grid, side) for side in grid.sides])
    powers = lattice(1, grid.degree, True)
    along = np.linspace(0, 1, 1 + (_MOST_CUTS // 2 if grid.degree > 1 else 1))[:, None]
    weights = monomials(along, powers) @ np.linalg.inv(monomials(powers / grid.degree, powers))
    return np.asarray(weights @ grid.x[grid.cells[cells[:, None], on_sides[sides]]])


def lattice(dim: int, degree: int, is_simplex: bool) -> Array:
    """A cell's nodes in whole numbers. They are also the powers of the monomials on it."""
    points = np.array(list(product(range(degree + 1), repeat=dim)))
    return points[points.sum(axis=1) <= degree] if is_simplex else points


def monomials(points: Array, powers: Array) -> Array:
    """(points, powers): the product of each point's coordinates to these powers."""
    return np.asarray((points[:, None, :] ** powers).prod(axis=2))


def _nodes_on(grid: Grid, corners: list[int]) -> list[int]:
    """A cell's nodes on the edge or face that these corners span, in the order of `lattice`."""
    origin, *ends = grid.lattice[corners[:3]]
    steps = (np.array(ends) - origin) // grid.degree
    places = origin + lattice(len(ends), grid.degree, grid.is_simplex) @ steps
    return [int(np.flatnonzero((grid.lattice == place).all(axis=1))[0]) for place in places]


def _cut(grid: Grid, cells: Array, nodes: Array) -> Patches:
    """Cut these cells or faces, with the `nodes` (patches, nodes per patch), into triangles."""
    least = grid.degree if len(cells) < _FINE_MESH else 1
    cuts = int(np.clip((_TRIANGLES / max(len(cells), 1)) ** 0.5, least, _MOST_CUTS))
    powers, points = lattice(2, grid.degree, grid.is_simplex), lattice(2, cuts, grid.is_simplex)
    basis = monomials(points / cuts, powers) @ np.linalg.inv(
        monomials(powers / grid.degree, powers)
    )
    number = {(i, j): k for k, (i, j) in enumerate(points.tolist())}
    halves = [((i + k, j + k), (i + 1, j), (i, j + 1)) for i, j in number for k in (0, 1)]
    pattern = [[number[point] for point in half] for half in halves if number.keys() >= set(half)]
    return Patches(cells, nodes, basis.T, np.array(pattern))
