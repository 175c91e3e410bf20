"""Streamlines in 3D. They are followed from cell to cell, so no passage is too thin for them."""

import numpy as np

from .patches import lattice, monomials
from .subjects import Array, Grid

_SEEDS = 48  # lines; more would hide each other
_STEP = 0.3  # of a cell, in the direction of the flow
_LONGEST_STEP = 0.015  # of the domain's diagonal, so that lines in large cells are smooth
_ROUNDS = 2000  # each takes all lines a step on, or into the next cell
_MOST_HOPS = 25  # a line that finds no cell in so many is lost
_SLACK = 0.03  # of a cell: so far outside it, its polynomials still serve
_ROUND = 0.4  # a line that is only this share of its length from its seed has gone half round
_STILL = 1e-5  # of the largest speed


class _Cell:
    """The reference cell: its basis functions, and how far a point lies beyond each side."""

    def __init__(self, grid: Grid) -> None:
        nodes = grid.lattice / grid.degree
        self.middle = nodes.mean(axis=0)
        self._powers = powers = lattice(3, grid.degree, grid.is_simplex)
        basis = np.linalg.inv(monomials(nodes, powers))
        # The derivative of a monomial is a multiple of the one whose power is lower by one.
        lower = [(powers[:, None] == powers - step).all(axis=2) for step in np.eye(3, dtype=int)]
        self._tables = np.hstack([basis, *(lower[k] * powers[:, k] @ basis for k in range(3))])
        first, second, third = nodes[np.array(grid.sides).T[:3]]
        normals = np.cross(second - first, third - first)
        normals *= np.sign(((first - self.middle) * normals).sum(axis=1))[:, None]
        self._normals, self._levels = normals, (normals * first).sum(axis=1)

    def basis(self, points: Array) -> Array:
        """(points, 4, nodes): the values, then the three derivatives."""
        return np.asarray(monomials(points, self._powers) @ self._tables).reshape(
            len(points), 4, -1
        )

    def beyond(self, points: Array) -> Array:
        return np.asarray(points @ self._normals.T - self._levels)


def space_streamlines(grid: Grid, neighbours: Array) -> tuple[Array, Array]:
    """The lines' pieces as (pieces, 2 ends, 3), and the speed along each."""
    velocity, cell = grid.at_nodes["velocity"], _Cell(grid)
    fastest, diagonal = np.abs(velocity).max(), np.linalg.norm(np.ptp(grid.x, axis=0))
    pieces, speeds = [np.zeros((0, 2, 3))], [np.zeros(0)]
    if not 0 < fastest < np.inf:
        return pieces[0], speeds[0]
    cells = np.tile(_seed_cells(grid), 2)
    signs = np.repeat([1.0, -1.0], len(cells) // 2)[:, None]
    seeds = x = cell.basis(cell.middle[None])[0, 0] @ grid.x[grid.cells[cells]]
    before, headings = x, np.zeros_like(x)
    steps, lengths, hops = np.full(len(x), np.inf), np.zeros(len(x)), np.zeros(len(x), int)
    going = np.ones(len(x), bool)
    for _ in range(_ROUNDS):
        nodes = grid.cells[cells]
        place, inverse = _located(cell, grid.x[nodes], x)
        outside = cell.beyond(place)
        inside = going & (outside.max(axis=1) <= _SLACK)
        u = (cell.basis(place)[:, :1] @ velocity[nodes])[:, 0]
        speed = np.maximum(np.linalg.norm(u, axis=1), _STILL * fastest)
        pieces.append(np.stack([before[inside], x[inside]], axis=1))
        speeds.append(speed[inside])

        heading = signs * u / speed[:, None]
        crossing = np.linalg.norm(heading[:, None] @ inverse, axis=(1, 2))  # cells per length
        step = _STEP / np.maximum(crossing, _STEP / (_LONGEST_STEP * diagonal))
        step = np.minimum(step, 2 * steps)
        # Adams and Bashforth's rule is of second order, and needs no second search for a cell.
        move = step[:, None] * (heading + (step / steps / 2)[:, None] * (heading - headings))
        closed = np.linalg.norm(x - seeds, axis=1) < _ROUND * lengths
        ended = closed | (speed <= _STILL * fastest) | ((heading * headings).sum(axis=1) < 0)
        next_cells = neighbours[cells, outside.argmax(axis=1)]
        going &= np.where(inside, ~ended, (next_cells >= 0) & (hops < _MOST_HOPS))
        if not going.any():
            break
        moves = inside[:, None]
        before, x = np.where(moves, x, before), np.where(moves, x + move, x)
        headings, steps = np.where(moves, heading, headings), np.where(inside, step, steps)
        lengths, hops = lengths + inside * step, np.where(inside, 0, hops + 1)
        cells = np.where(going & ~inside, next_cells, cells)
    return np.concatenate(pieces), np.concatenate(speeds)


def _seed_cells(grid: Grid) -> Array:
    """Cells at random, but more where more fluid moves, however fine the mesh is there."""
    corners = grid.corners[:, [0, 1, 2, 3 if grid.is_simplex else 4]]
    a, b, c = (grid.x[corners[:, k]] - grid.x[corners[:, 0]] for k in (1, 2, 3))
    volumes = np.abs((np.cross(a, b) * c).sum(axis=1))
    speeds = np.linalg.norm(grid.at_nodes["velocity"], axis=1)[grid.cells].mean(axis=1)
    shares = np.cumsum(volumes * np.sqrt(speeds))
    return np.unique(np.searchsorted(shares, shares[-1] * np.random.default_rng(0).random(_SEEDS)))


def _located(cell: _Cell, nodes: Array, x: Array) -> tuple[Array, Array]:
    """Each point's reference coordinates in its cell, by two Newton steps; and ∂ξ/∂x."""

    def newton(place: Array) -> tuple[Array, Array]:
        mapped = cell.basis(place) @ nodes
        inverse = _inverses(mapped[:, 1:])
        return place + ((x - mapped[:, 0])[:, None] @ inverse)[:, 0], inverse

    rough, _ = newton(cell.middle[None])
    # Far outside a curved cell its map may fold over, so there the first step stands.
    is_near = (cell.beyond(rough).max(axis=1) < _STEP)[:, None]
    return newton(np.where(is_near, rough, cell.middle))


def _inverses(matrices: Array) -> Array:
    """By cofactors, which for many 3×3 matrices is far quicker than LAPACK."""
    wrapped = np.tile(matrices, (1, 2, 2))
    cofactors = wrapped[:, 1:4, 1:4] * wrapped[:, 2:5, 2:5]
    cofactors -= wrapped[:, 1:4, 2:5] * wrapped[:, 2:5, 1:4]
    determinants = (matrices[:, 0] * cofactors[:, 0]).sum(axis=1)
    return np.asarray(cofactors.swapaxes(1, 2) / determinants[:, None, None])
