"""The peak of a field in each cell, which may lie between its nodes."""

from collections.abc import Callable

import basix
import numpy as np
from dolfinx import fem

from ..runtime.arrays import Array
from ..runtime.collective import largest
from .points import Points

_HIGH = 0.1  # a cell may hold the peak if a node comes within this share of the range
_BETWEEN_NODES = {2: 8, 3: 3}  # by dimension, the points tried from one node to the next
_BATCH = 4096  # cells at a time, which bounds the memory


def steps_along_an_edge(field: fem.Function) -> int:
    """How finely `peaks` divides a cell."""
    space = field.function_space
    return int(space.element.basix_element.degree * _BETWEEN_NODES[space.mesh.topology.dim])


def peaks(field: fem.Function, measure: Callable[[Array], Array], cells: Array) -> Array:
    """The largest `measure` of the field's rows in each of these cells. All ranks call together.

    Only near the highest of all is it sought between the nodes.
    """
    space, mesh = field.function_space, field.function_space.mesh
    nodal = measure(field.x.array.reshape(-1, space.dofmap.bs))[space.dofmap.list[cells]]
    tops, top, bottom = nodal.max(axis=1), largest(mesh.comm, nodal), -largest(mesh.comm, -nodal)
    high = np.flatnonzero(tops >= top - _HIGH * (top - bottom))
    steps, evenly = steps_along_an_edge(field), basix.LatticeType.equispaced
    lattice = basix.create_lattice(mesh.basix_cell(), steps, evenly, True)
    for rows in np.split(high, range(_BATCH, len(high), _BATCH)):
        between = measure(Points(mesh, lattice[None], cells[rows]).values(field))
        tops[rows] = np.maximum(tops[rows], between.reshape(-1, len(lattice)).max(axis=1))
    return np.asarray(tops)
