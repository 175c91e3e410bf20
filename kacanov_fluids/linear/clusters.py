"""Find the groups of nodes that Gauss–Seidel must solve for together.

Across a flat cell, or along the edge of a plug, nodes are coupled so strongly that relaxing them
one by one smooths nothing.
"""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from ..runtime.arrays import Array
from ..runtime.collective import total
from .block_layout import Layout
from .native import Native

MOST_NODES = 24  # in a cluster; larger ones gained little
# By dimension, the ‖Aᵢⱼ‖ / √(‖Aᵢᵢ‖‖Aⱼⱼ‖) above which a coupling is strong, and above which it is
# taken for one across a flat cell. On even cells nearly all are weak, and on flat ones near 0.5.
_STRONG, _FLAT = {2: 0.42, 3: 0.3}, {2: 0.48, 3: 0.4}
_MANY = 0.15  # couplings for each node; fewer do not slow the sweeps enough to pay for the change


@dataclass(frozen=True)
class Clusters:
    """The blocks of the smoother, and whether many of them lie across flat cells.

    `leaders` has for each of this rank's free nodes the first node of its cluster.
    """

    leaders: Array
    are_flat: bool


def better_clusters(
    comm: MPI.Comm, kernels: Native, layout: Layout, blocks: Array, dim: int
) -> Clusters | None:
    """Join nodes, the most strongly coupled first. None if the layout's own are about as good.

    `blocks` has the matrix's values, as `layout` stores them, and `kernels` is couplings.c.
    """
    squares, rows = np.empty(layout.first_far, np.float32), (layout.starts, layout.column_rows)
    kernels("squared_strengths", layout.own, *rows, blocks, np.empty(layout.own), squares)
    strong = np.flatnonzero(squares > _STRONG[dim] ** 2)
    ends = np.column_stack(layout.ends(strong))[np.argsort(-squares[strong])]
    leaders = np.arange(layout.own, dtype=np.int32)
    kernels("join", len(ends), ends, layout.own, leaders, np.ones_like(leaders))
    inside = [np.equal(*each[ends].T).sum() for each in (layout.leaders, leaders)]
    counts = np.array([*inside, (squares[strong] > _FLAT[dim] ** 2).sum(), layout.own])
    inside_old, inside_new, flat, nodes = total(comm, counts)
    if inside_new - inside_old <= _MANY * nodes:
        return None
    return Clusters(leaders, are_flat=flat > _MANY * nodes)
