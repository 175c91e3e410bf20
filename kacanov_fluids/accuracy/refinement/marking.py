"""Choose the edges to cut, and find where the error gathers."""

from contextlib import suppress
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh

from ...iteration.snapshot import Snapshot
from ...mesh.meshing.lagrange import shape_element
from ...runtime.arrays import TINY, Array, inverses, lengths
from ...runtime.collective import count, largest, total
from ...runtime.versions import cell_nodes
from ...sampling.mapped import MappedPoints
from ...sampling.nodes import sum_over_ranks
from ...transport.heat_balance import Temperatures
from .degree import cost_of_cutting
from .next_mesh import Refinement, TooLarge

_AIM = 0.85  # of the accuracy, as a level that just misses it costs a whole further one
_MOST_GROWTH = 2.5  # of the cells in one level: beyond it, the forecast knows too little
_SPARE = 1.3  # times the growth that a smooth flow would need
_MOST_PASSES = 6  # in one level
_PLASTIC = 0.99  # a larger q_A means that the stress hardly rises somewhere, as at a yield stress
_LEAST_MARKED = 0.5  # of the error; less would hardly repay a pass
_MOST_MARKED = {True: 0.7, False: 0.8}  # by whether the marking is bold, and more passes follow
_GAIN = 0.7  # about so much of the marked error goes, even at a re-entrant edge
# If the mesh would be too large, the marked share shrinks by this factor, down to this value.
_RETREAT, _LAST_RESORT = 0.8, 0.15
_FOR_LENGTH = {True: 0.1, False: 0.5}  # likewise, the share that counts for a cell's long edges
_AT_A_CORNER, _ELSEWHERE = -1, 3  # the error per volume goes with these powers of a cell's size
_REENTRANT, _ALL_ROUND = 240, 359  # degrees of fluid; a coarse round wall has up to 225
_FLAT = 0.02  # of the temperatures' range: a cell that spans less has no layer in it
_ROUND_OFF = 1e-32  # a gradient that changes by less than its fourth root is constant
# Edges are ranked in a histogram of their logarithmic worth, which needs no parallel sort.
_BINS_PER_OCTAVE, _OCTAVES = 16, 60


def refined(
    mesh: Refinement, now: Snapshot, errors: Array, shortfall: float, most_growth: float
) -> Refinement:
    """Cut edges, pass after pass, until the cells' `errors` should have fallen by the `shortfall`.

    A large shortfall is divided evenly among the fewest levels. Raises `TooLarge` if no useful pass
    multiplies the cells by less than `most_growth`.
    """
    # In 2D cells are cheap, and long ones beside a plug hide its edge from the estimate.
    is_bold = now.model.mesh.topology.dim == 3 and now.history[-1].q_A < _PLASTIC
    forecast = _Forecast(mesh, now, mesh.of_ancestors(errors), _FOR_LENGTH[is_bold])
    comm, most = mesh.edges.comm, _MOST_MARKED[is_bold]
    cells = count(comm, mesh.edges.lengths)
    goal = _AIM * total(comm, forecast.parts.sum()) / shortfall
    growth = cost_of_cutting(now.model, shortfall / _AIM)
    growth = _SPARE * growth ** (1 / np.ceil(np.log(growth) / np.log(_MOST_GROWTH)))
    finer = _cut(mesh, forecast.parts, goal, most, most_growth * cells)
    for _ in range(_MOST_PASSES - 1 if is_bold else 0):
        if _SPARE * count(comm, finer.edges.lengths) > growth * cells:
            break
        forecast.follow(finer)
        if total(comm, forecast.parts.sum()) <= goal:
            break
        try:
            finer = _cut(finer, forecast.parts, goal, most, min(growth, most_growth) * cells)
        except TooLarge:
            break
    return finer


def _cut(mesh: Refinement, parts: Array, goal: float, most: float, most_cells: float) -> Refinement:
    """Dörfler's marking: cut the cheapest edges whose `parts` of the error bring it to the goal."""
    edges = mesh.edges
    needed = (1 - goal / (total(edges.comm, parts.sum()) or 1)) / _GAIN
    share = float(np.clip(needed, _LEAST_MARKED, most))
    # Cutting an edge adds a cell for each cell around it.
    worth = edges.summed(parts) / edges.summed(np.ones_like(parts))
    while share > _LAST_RESORT:
        with suppress(TooLarge):
            return mesh.cut(_best(edges.comm, worth, parts, share), most_cells)
        share *= _RETREAT
    raise TooLarge


class _Forecast:
    """Each edge's part of the `errors` of the cells of `mesh`, and then of their children.

    A cell's error lies along the edges on which the gradients of the velocity and the temperature
    change most. So a gap, a
    wall's layer or a re-entrant edge is cut across, and the cells stay long along it. The error per
    volume goes with a power of the cell's size, as these changes measure it.

    Attributes:
        parts: Those on the last mesh that it has followed, (cells, edges per cell).
    """

    def __init__(self, mesh: Refinement, now: Snapshot, errors: Array, for_length: float) -> None:
        self._for_length = for_length
        self._element = shape_element(now.model.mesh.basix_cell(), now.model.spaces.degree)
        nodes = MappedPoints(now.model.mesh, self._element.points[None])
        self._gradients = _scaled_gradients(nodes, now.fields["velocity"], 0.0)
        if found := now.temperatures:
            self._gradients = _with_heat(self._gradients, nodes, found)
        long, bent = self._measures(mesh)
        sums = [long.sum(axis=1), bent.sum(axis=1), np.ones(len(long))]
        self._rows = np.column_stack([errors / _volumes(mesh.domain.mesh), *sums])
        self._share_out(mesh, long, bent, powers=0)

    def follow(self, mesh: Refinement) -> None:
        """Move on to a mesh that is one cut further."""
        self._rows = mesh.steps[-1].of_parents(self._rows)
        powers = np.where(_touches_a_corner(mesh), _AT_A_CORNER, _ELSEWHERE)[:, None]
        self._share_out(mesh, *self._measures(mesh), powers)

    def _share_out(self, mesh: Refinement, long: Array, bent: Array, powers: Array | int) -> None:
        density, all_long, all_bent, before = self._rows.T[:, :, None]  # views of `_rows`
        shares = self._for_length * long / all_long + (1 - self._for_length) * bent / all_bent
        whole = shares.sum(axis=1, keepdims=True)
        density *= (whole / before) ** (powers / 4)
        before[:] = whole
        self.parts = density * _volumes(mesh.domain.mesh)[:, None] * shares / whole

    def _measures(self, mesh: Refinement) -> tuple[Array, Array]:
        """The fourth powers of each edge's length, and of the gradient's change along it."""
        cell, edges = mesh.domain.mesh.basix_cell(), mesh.edges
        element = shape_element(cell, max(self._element.degree - 1, 1))
        inner = np.array(element.entity_dofs[1], int)
        in_line = np.column_stack([edges.ends[:, 0], inner, edges.ends[:, 1]])
        gradients = mesh.nodal(self._element, self._gradients, element)
        changes = (np.diff(gradients[:, in_line], axis=2) ** 2).sum(axis=(2, 3))
        long = edges.lengths**4
        return long, changes**2 + _ROUND_OFF * long / long.max(axis=1, keepdims=True)


def _scaled_gradients(nodes: MappedPoints, field: fem.Function, flat: float) -> Array:
    """Over the largest in each cell, unless the field is `flat` there: [cell, node, entry]."""
    gradients = nodes.gradients(field)
    shape = len(nodes.cells), nodes.reference.shape[1], int(np.prod(gradients.shape[1:]))
    gradients = gradients.reshape(shape)
    spread = np.ptp(nodes.values(field)[:, 0].reshape(shape[:2]), axis=1)[:, None, None] + TINY
    steepest = np.abs(gradients).max(axis=(1, 2), keepdims=True) + TINY
    return np.asarray(gradients / steepest * (spread / (spread + flat)))


def _with_heat(of_the_flow: Array, nodes: MappedPoints, found: Temperatures) -> Array:
    """The gradients with the temperature's. At a jump, all edges that lead away from it count."""
    values = found.field.x.array
    span = largest(nodes.comm, values) + largest(nodes.comm, -values)
    gradients = np.dstack([of_the_flow, _scaled_gradients(nodes, found.field, _FLAT * span)])
    gradients[found.jumps.any(axis=1)] = 0
    linear = nodes.basis(shape_element(nodes.mesh.basix_cell(), 1))[0]
    return np.dstack([gradients, found.jumps @ linear.T])


def _touches_a_corner(mesh: Refinement) -> Array:
    """Whether each tetrahedron has a point on a re-entrant edge."""
    geometry, edges = mesh.domain.mesh.geometry, mesh.edges
    corners = cell_nodes(mesh.domain.mesh)[: len(edges.lengths), :4]
    x = geometry.x[corners]
    normals = inverses(x[:, 1:] - x[:, :1])[0].mT  # of the side opposite each corner but the first
    normals = np.concatenate([-normals.sum(axis=1, keepdims=True), normals], axis=1)
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    # The sides opposite an edge's two ends meet in the opposite edge.
    cosines = -normals[:, edges.ends[::-1]].prod(axis=2).sum(axis=2)
    around = edges.summed(np.degrees(np.arccos(cosines.clip(-1, 1))))
    is_on_one = np.zeros((len(geometry.x), 1))
    is_on_one[corners[:, edges.ends][(around > _REENTRANT) & (around < _ALL_ROUND)]] = 1
    return np.asarray(sum_over_ranks(geometry.index_map(), is_on_one)[corners, 0].any(axis=1))


def _volumes(mesh: Mesh) -> Array:
    """Those of the straight simplices, up to a factor."""
    dim = mesh.topology.dim
    x = mesh.geometry.x[
        cell_nodes(mesh)[: mesh.topology.index_map(dim).size_local, : dim + 1], :dim
    ]
    return np.asarray(np.abs(inverses(x[:, 1:] - x[:, :1])[1]))


def _best(comm: MPI.Comm, worth: Array, parts: Array, share: float) -> Array:
    """The entries of most worth whose `parts` make up the share. Bins treat equal ones alike."""
    bins = _BINS_PER_OCTAVE * _OCTAVES
    with np.errstate(divide="ignore"):
        octaves = -np.log2(worth / (largest(comm, worth) or 1))
    rank = np.minimum(_BINS_PER_OCTAVE * octaves + 0.5, bins - 1).astype(int)
    held = np.cumsum(total(comm, np.bincount(rank.ravel(), parts.ravel(), bins)))
    return np.asarray(rank <= np.searchsorted(held, share * held[-1]))


@dataclass(frozen=True)
class Spot:
    """The middle and the diameter of a cell."""

    x: tuple[float, ...]
    size: float


def worst_spot(mesh: Mesh, errors: Array) -> Spot:
    """The cell with the largest error."""
    worst, spot = -np.inf, Spot((), 0.0)
    if len(errors):
        x = mesh.geometry.x[cell_nodes(mesh)[errors.argmax()], : mesh.topology.dim]
        middle, worst = x.mean(axis=0), errors.max()
        spot = Spot(tuple(middle.tolist()), float(2 * lengths(x - middle).max()))
    return max(mesh.comm.allgather((worst, spot)), key=lambda pair: pair[0])[1]
