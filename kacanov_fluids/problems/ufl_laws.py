"""The laws of the fluid and of the walls as UFL expressions, for the `WeakForm`.

Where φ has no closed form, its tangent in t stands in, taken at the velocity's present values. It
gives the right energy and the right first derivative there.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from ..laws.piecewise import Piecewise
from ..laws.symbolic import Expr
from ..laws.viscosity import Viscosity
from ..runtime.arrays import Array, lengths
from ..runtime.collective import largest
from .interpolants import in_cells, on_facets
from .model import Model
from .walls import Wall


class CellLaw:
    """μ and φ of a resistance in the cells: the sum of each region's indicator times its law.

    `rate` gives the resistance's rate at the quadrature points, for a velocity.
    """

    def __init__(
        self, model: Model, viscosity: Viscosity, rate: Callable[[fem.Function], Array]
    ) -> None:
        self._spaces, self._viscosity, self._rate = model.spaces, viscosity, rate
        self._regions = [
            (in_cells(model, inside), law, {k: in_cells(model, v) for k, v in law.values.items()})
            for inside, law in _regions(viscosity, len(model.spaces.points))
        ]

    def mu(self, t: Expr) -> Expr:
        """μ(t)."""
        return sum(
            inside * ufl.replace(law.mu_formula, given | {law.t: t})
            for inside, law, given in self._regions
        )

    def phi(self, t: Expr, velocity: fem.Function) -> Expr:
        """φ(t), where t is the squared rate of this `velocity`."""
        if all(law.phi_formula is not None for _, law, _ in self._regions):
            return sum(
                inside * ufl.replace(law.phi_formula, given | {law.t: t})
                for inside, law, given in self._regions
            )
        rate, law = lengths(self._rate(velocity)), self._viscosity
        phi, mu, now = (self._spaces.at_points(v) for v in (law.phi(rate), law.mu(rate), rate**2))
        return phi + mu * (t - now) / 2


class WallLaw:
    """μ_w, φ_w and the velocity w of the sliding walls. On all other boundaries they are 0.

    `indicator` is 1 on these walls.
    """

    def __init__(self, model: Model, walls: Mapping[str, Wall]) -> None:
        self._model, self._walls = model, walls
        self.indicator = self._indicator(*walls)

    @cached_property
    def velocity(self) -> Expr:
        """The walls' own velocity w."""
        own = {name: wall.own_velocity(wall.boundary.surface) for name, wall in self._walls.items()}
        return on_facets(self._model, own, (self._model.kinematics.block,))

    def mu(self, t: Expr) -> Expr:
        """μ_w(t)."""
        mu = ufl.zero()
        for name, wall in self._walls.items():
            law = wall.law.at(wall.boundary.surface)
            mu += self._on_wall(name, law, law.mu_formula, t)
        return mu

    def phi(self, t: Expr, velocity: fem.Function) -> Expr:
        """φ_w(t), where t is the squared sliding speed of this `velocity`."""
        phi = ufl.zero()
        for name, wall in self._walls.items():
            surface = wall.boundary.surface
            law = wall.law.at(surface)
            if law.phi_formula is not None:
                phi += self._on_wall(name, law, law.phi_formula, t)
            else:
                speed = lengths(wall.slip(surface, surface.values(velocity)))
                mu = law.mu(speed)
                intercept = on_facets(self._model, {name: law.phi(speed) - mu * speed**2 / 2})
                phi += intercept + on_facets(self._model, {name: mu / 2}) * t
        return phi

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
