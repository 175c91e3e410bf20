"""Choose the edges to cut, and find where the error gathers."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh

from ...mesh.domain.children import Edges
from ...runtime.arrays import TINY, Array, lengths
from ...runtime.collective import largest, total
from ...runtime.versions import cell_nodes

# Edges are ranked in a histogram of their logarithmic worth, which needs no parallel sort.
_BINS_PER_OCTAVE, _OCTAVES = 16, 60
_LENGTH_POWER = 4  # an edge's weight is this power of its length, so the longest takes most


def marked_edges(edges: Edges, errors: Array, velocity: Array, share: float) -> Array:
    """Dörfler's marking: about the cheapest edges that hold this share of the cells' `errors`.

    Half of a cell's error goes to its long edges, which keeps cells in shape. Half goes to those
    along which the velocity bends most, so that a thin layer is refined across itself.
    `velocity[cell, node]` is at the corners, and then at the middles of the edges.
    """
    middles = velocity[:, -len(edges.ends) :]
    bends = ((middles - velocity[:, edges.ends].mean(axis=2)) ** 2).sum(axis=2)
    longest = edges.lengths.max(axis=1, keepdims=True)
    parts = _shares((edges.lengths / longest) ** _LENGTH_POWER) + _shares(bends)
    parts *= errors[:, None] / 2
    # Cutting an edge adds a cell for each cell around it.
    worth = edges.summed(parts) / edges.summed(np.ones_like(parts))
    return _best(edges.comm, worth, parts, share)


def _shares(weights: Array) -> Array:
    """Each row scaled to the sum 1. A row of zeros gets equal shares."""
    sums = weights.sum(axis=1, keepdims=True)
    return np.where(sums > 0, weights / np.maximum(sums, TINY), 1 / weights.shape[1])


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
