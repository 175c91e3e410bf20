"""The laws of the fluid and of the walls as UFL expressions, for the `WeakForm`.

Where φ has no closed form, its tangent in t stands in, taken at the velocity's present values. It
gives the right energy and the right first derivative there.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from ..laws.piecewise import Piecewise
from ..laws.symbolic import Expr
from ..laws.viscosity import SLOWEST, Viscosity
from ..runtime.arrays import Array, lengths
from ..runtime.collective import largest
from .interpolants import in_cells, on_facets
from .model import Model
from .walls import Wall


class FluidInUfl:
    """μ and φ of the fluid: the sum over the regions of each one's indicator times its law."""

    def __init__(self, model: Model, viscosity: Viscosity) -> None:
        self._forms, self._viscosity = model.forms, viscosity
        self._regions = [
            (in_cells(model, inside), law, {k: in_cells(model, v) for k, v in law.values.items()})
            for inside, law in _regions(viscosity, len(model.forms.points))
        ]

    def mu(self, t: Expr) -> Expr:
        """μ(t)."""
        return sum(
            inside * ufl.replace(law.mu_formula, given | {law.t: t})
            for inside, law, given in self._regions
        )

    def phi(self, t: Expr, velocity: fem.Function) -> Expr:
        """φ(t), where t = |e|² of this `velocity`."""
        if all(law.phi_formula is not None for _, law, _ in self._regions):
            return sum(
                inside * ufl.replace(law.phi_formula, given | {law.t: t})
                for inside, law, given in self._regions
            )
        rate = lengths(self._forms.strain_rate(velocity.x.array))
        law = self._viscosity.at_points(np.arange(len(rate)))
        phi, mu, now = (self._forms.at_points(v) for v in (law.phi(rate), law.mu(rate), rate**2))
        return phi + mu * (t - now) / 2


class WallsInUfl:
    """μ_w, φ_w and the velocity w of the sliding walls. On all other boundaries they are 0.

    `indicator` is 1 on these walls.
    """

    def __init__(self, model: Model, walls: Mapping[str, Wall]) -> None:
        self._model, self._walls = model, walls
        self.indicator = self._indicator(*walls)

    @cached_property
    def velocity(self) -> Expr:
        """The walls' own velocity w."""
        shape = self._model.forms.shape
        own = {
            name: wall.own_velocity(wall.boundary.surface).reshape(-1, *shape)
            for name, wall in self._walls.items()
        }
        return on_facets(self._model, own, shape)

    def mu(self, velocity: fem.Function) -> Expr:
        """μ_w(|u - w|²)."""
        t, mu = self._squared_slip(velocity), ufl.zero()
        for name, wall in self._walls.items():
            law = wall.law.at(wall.boundary.surface)
            mu += self._on_wall(name, law, law.mu_formula, t)
        return mu

    def phi(self, velocity: fem.Function) -> Expr:
        """φ_w(|u - w|²)."""
        t, phi = self._squared_slip(velocity), ufl.zero()
        for name, wall in self._walls.items():
            surface = wall.boundary.surface
            law = wall.law.at(surface)
            if law.phi_formula is not None:
                phi += self._on_wall(name, law, law.phi_formula, t)
            else:
                speed = lengths(surface.values(velocity) - wall.own_velocity(surface))
                mu = law.mu(speed)
                intercept = on_facets(self._model, {name: law.phi(speed) - mu * speed**2 / 2})
                phi += intercept + on_facets(self._model, {name: mu / 2}) * t
        return phi

    def _squared_slip(self, velocity: fem.Function) -> Expr:
        slip = velocity - self.velocity
        return ufl.max_value(ufl.inner(slip, slip), SLOWEST**2)

    def _on_wall(self, name: str, law: Viscosity, formula: Expr, t: Expr) -> Expr:
        """One of the formulas of this wall's law, and 0 elsewhere."""
        here = self._indicator(name)
        given = {symbol: self._parameter(name, values) for symbol, values in law.values.items()}
        return here * ufl.replace(formula, given | {law.t: t})

    def _indicator(self, *names: str) -> Expr:
        ones = {name: np.ones(len(self._walls[name].boundary.surface)) for name in names}
        return on_facets(self._model, ones)

    def _parameter(self, name: str, values: Array) -> Expr:
        """A parameter of this wall's law. Elsewhere it is 1, at which the law is still a number."""
        if not largest(self._model.comm, np.array(np.ndim(values))):
            return fem.Constant(self._model.mesh, float(values))
        values = np.broadcast_to(values, len(self._walls[name].boundary.surface))
        # Round-off must not take it below zero, where a power of it has no value.
        return abs(on_facets(self._model, {name: values}) + (1 - self._indicator(name)))


def _regions(viscosity: Viscosity, points: int) -> list[tuple[Array, Viscosity]]:
    """Each region's indicator at the fluid's `points`, and its law, whose data are 1 elsewhere."""
    if isinstance(viscosity, Piecewise) and len(viscosity.labels) > points:  # it has walls too
        viscosity = viscosity.parts[0]
    if not isinstance(viscosity, Piecewise):
        return [(np.array(1.0), viscosity)]
    regions = []
    for label, law in enumerate(viscosity.parts):
        inside, values = viscosity.labels == label, dict(law.values)
        for name in [name for name in values if np.ndim(values[name])]:
            values[name] = np.ones(points)
            values[name][inside] = law.values[name]
        regions.append((1.0 * inside, replace(law, values=values)))
    return regions
