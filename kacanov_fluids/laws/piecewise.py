"""Several laws side by side, each at some points: those of regions, or a fluid and its walls."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..runtime.arrays import Array
from .viscosity import ALL, Viscosity, Which


@dataclass(frozen=True)
class Piecewise(Viscosity):
    """A `Viscosity` that has no formula of its own, and hands each point to one of its `parts`.

    Point i is the point `places[i]` of the law `parts[labels[i]]`. Both arrays are (points,).
    """

    parts: Sequence[Viscosity] = field(kw_only=True)
    labels: Array = field(kw_only=True)
    places: Array = field(kw_only=True)

    @property
    def uniform(self) -> bool:
        return False

    def at_points(self, points: Array | int) -> Viscosity:
        if not np.ndim(points):
            return self.parts[int(self.labels[points])].at_points(self.places[points])
        return replace(self, labels=self.labels[points], places=self.places[points])

    def mu(self, s: Array, at: Which = ALL) -> Array:
        mu = np.empty(s.shape)
        for law, rows, places in self._laws(at):
            mu[..., rows] = law.mu(s[..., rows], places)
        return mu

    def mu_and_flow_index(self, s: Array, at: Which = ALL) -> tuple[Array, Array]:
        mu, flow_index = np.empty((2, len(s)))
        for law, rows, places in self._laws(at):
            mu[rows], flow_index[rows] = law.mu_and_flow_index(s[rows], places)
        return mu, flow_index

    def phi(self, s: Array) -> Array:
        phi = np.empty(len(s))
        for law, rows, places in self._laws(ALL):
            phi[rows] = law.at_points(places).phi(s[rows])
        return phi

    def least_stiffness(self, slow: Array, fast: Array) -> Array:
        least = np.empty(len(slow))
        for law, rows, places in self._laws(ALL):
            least[rows] = law.at_points(places).least_stiffness(slow[rows], fast[rows])
        return least

    def _laws(self, at: Which) -> Iterator[tuple[Viscosity, Array, Array]]:
        """Each law that holds at some of the points `at`: their rows, and their places in it."""
        labels, places = self.labels[at], self.places[at]
        for label, part in enumerate(self.parts):
            if len(rows := np.flatnonzero(labels == label)):
                yield part, rows, places[rows]


def in_turn(parts: Sequence[Viscosity], counts: Sequence[int]) -> Piecewise:
    """The law that has the `counts[k]` points of each of `parts` in turn."""
    ends = np.cumsum([0, *counts])
    return piecewise(parts, list(map(np.arange, ends, ends[1:])))


def piecewise(parts: Sequence[Viscosity], rows: Sequence[Array]) -> Piecewise:
    """The law whose points `rows[k]` are those of `parts[k]`, in their order."""
    labels, places = np.empty((2, sum(map(len, rows))), dtype=np.int32)
    for label, own in enumerate(rows):
        labels[own], places[own] = label, np.arange(len(own))
    return Piecewise(None, None, None, {}, parts=parts, labels=labels, places=places)
