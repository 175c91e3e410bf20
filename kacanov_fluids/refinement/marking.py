"""Choose the cells to refine, and find where the error gathers."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh

from ..runtime.arrays import Array, lengths
from ..runtime.collective import largest, total
from ..runtime.versions import cell_nodes

_BINS_PER_OCTAVE, _OCTAVES = 16, 60


def marked(comm: MPI.Comm, errors: Array, share: float) -> Array:
    """Dörfler's marking: about the fewest cells that hold this share of all ranks' `errors`.

    Cells are sorted into bins, so that cells with equal errors are treated alike.
    """
    bins = _BINS_PER_OCTAVE * _OCTAVES
    with np.errstate(divide="ignore"):
        octaves = -np.log2(errors / largest(comm, errors))
    rank = np.minimum(_BINS_PER_OCTAVE * octaves + 0.5, bins - 1).astype(int)
    held = np.cumsum(total(comm, np.bincount(rank, errors, bins)))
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
        middle = x.mean(axis=0)
        worst, spot = errors.max(), Spot(tuple(middle.tolist()), 2 * lengths(x - middle).max())
    return max(mesh.comm.allgather((worst, spot)), key=lambda pair: pair[0])[1]
