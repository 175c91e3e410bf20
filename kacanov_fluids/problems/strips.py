"""The strips of equal width into which a user divides an opening, to see how even its flow is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..errors import InputError, choose
from ..runtime.arrays import Array, in_3d
from ..runtime.collective import extent
from ..sampling.surface import Surface

_MOST = 1000
_FLAT = 1e-6  # of an opening's size: one that is no wider along a direction lies across it


@dataclass(frozen=True)
class Strips:
    """So many strips, one after another `along` a unit vector of three components."""

    along: Array
    count: int

    @classmethod
    def of(cls, given: Any, name: str, surface: Surface) -> Self:
        """The user's `strips` for the boundary `name`, once they are checked against it."""
        dim, whose = surface.mesh.topology.dim, f"The strips of {name!r}"
        is_table = isinstance(given, Mapping)
        keys = (
            {choose(k, ("along", "count"), "key of strips"): given[k] for k in given}
            if is_table
            else {}
        )
        if len(keys) < 2:
            raise InputError(f"{whose} need a direction `along` and a `count`, not {given!r:.60}.")
        if not (np.issubdtype(type(count := keys["count"]), np.integer) and 1 <= count <= _MOST):
            raise InputError(
                f"{whose}: count must be a whole number from 1 to {_MOST}, not {count!r:.60}."
            )
        try:
            along = np.array(keys["along"], float)
        except (TypeError, ValueError):
            along = np.zeros(0)
        if along.shape not in ((dim,), (3,)) or not 0 < np.abs(along).max() < np.inf:
            raise InputError(
                f"{whose}: along must be a direction of {dim} components,"
                f" not {keys['along']!r:.60}."
            )
        along = in_3d(along / np.abs(along).max())
        low, high = extent(surface.comm, np.column_stack([surface.x @ along, surface.x]))
        if high[0] - low[0] <= _FLAT * (high - low)[1:].max():
            raise InputError(
                f"{whose}: the opening has no width along {keys['along']}. Give a direction that"
                " lies in the opening, such as that of a die's lip."
            )
        return cls(along / np.linalg.norm(along), int(count))
