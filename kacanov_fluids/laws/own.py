"""A user's own law."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, Self

import ufl

from ..errors import InputError
from ..runtime.arrays import Array
from ..runtime.collective import together
from . import assumptions
from .definition import Definition
from .places import Anywhere, Data, Places
from .symbolic import NO_PLANE_MESH, Expr, isolate, symbol
from .viscosity import FASTEST, Viscosity


class OwnDefinition(Definition):
    """A user's own μ. It has no rules, so the assumptions are tested on its values.

    Its only parameters are a shift's: the `p` of its formula holds only the position `x`.
    """

    def __post_init__(self) -> None:
        if self.shift:  # μ was tried before it got one
            super().__post_init__()
            return
        try:
            _, _, data = self._isolate(Anywhere.position)
        except InputError:  # it may be written for an x of two components
            self._isolate(ufl.SpatialCoordinate(NO_PLANE_MESH))
            return
        if not data:  # else it is checked once there is a mesh
            self.checked_at(Anywhere())

    def unshifted(self, places: Places, values: Mapping[str, Any]) -> Viscosity:
        t, mu, data = self._isolate(places.position)
        parts = {name: places.sample(part, (), f"{part} in μ") for name, part in data.items()}
        return Viscosity(t, mu, None, parts)

    def frozen(self, freeze: Callable[[Data], Data], places: Places) -> Self:
        t, mu, data = self._isolate(places.position)
        parts = {name: ufl.as_ufl(freeze(part)) for name, part in data.items()}
        law = super().frozen(freeze, places)
        return replace(law, mu=lambda variable, _: ufl.replace(mu, parts | {t: variable}))

    def _isolate(self, x: Expr) -> tuple[Expr, Expr, dict[Expr, Expr]]:
        """t, μ with a symbol for each part that does not involve t, and these parts by symbol."""
        t = ufl.variable(symbol())
        return t, *isolate(self.mu(t, SimpleNamespace(x=x)), t)

    def _check(self, viscosity: Viscosity, x: Array | None) -> None:
        assumptions.check(viscosity, x)

    def confirm(self, places: Places, rates: Array, mu: Array, flow_index: Array) -> None:
        with together(places.comm):
            known = rates < FASTEST  # beyond it the iteration has diverged, and says so
            values = rates[known], mu[known], flow_index[known]
            assumptions.require_admissible(*values, places.x, known)
