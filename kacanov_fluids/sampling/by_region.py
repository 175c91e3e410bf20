"""Data that are given region by region."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..runtime.arrays import Array

if TYPE_CHECKING:
    from .points import Points


@dataclass(frozen=True, eq=False)
class ByRegion[T]:
    """`values` by region name. `labels` has each owned cell's index into them, or -1 for none."""

    values: Mapping[str, T]
    labels: Array

    def map[S](self, change: Callable[[T], S]) -> "ByRegion[S]":
        """The same regions with other values."""
        return ByRegion({name: change(value) for name, value in self.values.items()}, self.labels)

    def split(self, points: "Points") -> Iterator[tuple[str, T, "Points", Array]]:
        """For each region: its name, its value, the points that lie in it, and their rows."""
        for label, (name, value) in enumerate(self.values.items()):
            chosen = self.labels[points.cells] == label
            rows = np.flatnonzero(chosen.repeat(points.reference.shape[1]))
            yield name, value, points.among(chosen), rows
