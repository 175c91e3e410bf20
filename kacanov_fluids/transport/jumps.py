"""Where two given temperatures meet and differ. The heat flow between them has no limit.

A wall that is hotter than the inlet conducts ever more heat straight out of that inlet as the cells
shrink, and none of it reaches the flow. So the inlet's conduction is taken off the nearest such
wall's, which leaves what the fluid gains. Between two walls there is no such remedy.
"""

import basix
import numpy as np
import scipy

from ..runtime.arrays import TINY, Array
from ..runtime.collective import offset, total
from .solver import Transport

_NOTICEABLE = 1e-3  # of the range of the given temperatures
_ROUND_OFF = 1e-12


class Jumps:
    """Those of the `given` temperatures, [facet, node], on the `held` facets of the model's skin.

    Attributes:
        at_corners: Whether there is one at each corner of each owned cell.
        on_facets: Whether each of the skin's facets touches one, and is held.
    """

    def __init__(self, transport: Transport, given: Array, held: Array, span: float) -> None:
        self._transport, self._given, self._held = transport, given, held
        model, space = transport.model, transport.space
        self._nodes = model.skin.nodes(space)
        self._least = _NOTICEABLE * span + _ROUND_OFF * np.abs(given)
        at_nodes = self._differing(held)
        corners = len(basix.geometry(model.mesh.basix_cell()))
        self.at_corners = at_nodes[space.dofmap.list[model.spaces.points.cells, :corners]]
        self.on_facets = at_nodes[self._nodes].any(axis=1) & held

    def at_nodes(self, inlets: Array) -> Array:
        """The given temperature at each local node, or 0. Where they differ, it is their mean.

        These facets win, as a fast flow would carry a wall's value at their rim far downstream.
        """
        return np.where(self._touches(inlets), self._means(inlets), self._means(self._held))

    def among(self, facets: Array) -> Array:
        """Whether each of these held facets meets another of them at a jump."""
        return self._differing(facets)[self._nodes].any(axis=1) & facets

    def rims(self, inlets: Array) -> Array:
        """Whether each facet is a held one that meets these facets at another temperature."""
        differs = np.abs(self._given - self._means(inlets)[self._nodes]) > self._least
        return (differs & self._touches(inlets)[self._nodes]).any(axis=1) & self._held & ~inlets

    def _touches(self, facets: Array) -> Array:
        return np.asarray(self._transport.pooled(self._transport.on_nodes(1.0 * facets)) > 0)

    def _means(self, facets: Array) -> Array:
        sums, counts = (
            self._transport.pooled(self._transport.on_nodes(each))
            for each in (self._given * facets[:, None], 1.0 * facets)
        )
        return np.asarray(sums / np.maximum(counts, TINY))

    def _differing(self, facets: Array) -> Array:
        """Whether these facets disagree, at each local node."""
        differs = np.abs(self._given - self._means(facets)[self._nodes]) > self._least
        marks = self._transport.on_nodes(1.0 * differs * facets[:, None])
        return np.asarray(self._transport.pooled(marks) > 0)


class Credits:
    """Hands what the skin's facets `givers` conduct to the nearest of its facets `takers`."""

    def __init__(self, transport: Transport, givers: Array, takers: Array) -> None:
        skin = transport.model.skin
        middles = skin.x.reshape(len(givers), skin.reference.shape[1], 3).mean(axis=1)
        self._comm, self.givers, self._takers = skin.comm, givers, takers
        everyones = np.concatenate(skin.comm.allgather(middles[takers]))
        order = np.lexsort(everyones.T)  # so that no tie depends on the ranks
        self._nearest = order[scipy.spatial.KDTree(everyones[order]).query(middles[givers])[1]]
        self._count = len(everyones)
        self._mine = offset(skin.comm, int(takers.sum())) + np.arange(takers.sum())

    def handed_on(self, by_facet: Array) -> Array:
        """The facets' values afterwards."""
        taken = total(self._comm, np.bincount(self._nearest, by_facet[self.givers], self._count))
        values = by_facet * ~self.givers
        values[self._takers] += taken[self._mine]
        return np.asarray(values)

    def traced_back(self, weights: Array) -> Array:
        """The transpose: each giver gets its taker's weight."""
        everyones = np.concatenate(self._comm.allgather(weights[self._takers]))
        values = weights.copy()
        values[self.givers] = everyones[self._nearest]
        return values
