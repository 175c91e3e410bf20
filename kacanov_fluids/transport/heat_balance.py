"""The heat balance ρ c u·∇T = div(k ∇T) + 2η|e|², stated for the transport solver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from dolfinx import fem

from ..laws.definition import Definition
from ..linear.options import Options
from ..problems.heat import ThermalConditions, require_temperature
from ..problems.model import Model
from ..problems.walls import FrictionPoints
from ..runtime.arrays import TINY, Array, dots, lengths
from ..runtime.collective import total
from ..sampling.nodes import sum_over_ranks, with_values
from .equation import Terms
from .inflow import Crossing
from .jumps import Credits, Jumps
from .solenoidal import Solenoidal
from .solver import Transport


@dataclass(frozen=True, eq=False)
class Temperatures:
    """The temperature of one flow, and what crosses the model's `skin`. It holds no matrix.

    Attributes:
        field: The temperature.
        conditions: The data that it was solved for.
        on_skin: The temperature at the skin's points. Where it is given, it is the datum itself.
        crossing: u·n at those points, on the boundaries that have a net flow; else 0.
        conducted: The heat that is conducted out of each facet.
        credits: Which inlets' conduction counts as a wall's.
        is_endless: Whether each facet's heat flow has no limit, as its temperature jumps.
        jumps: Whether each corner of each owned cell is at such a place.
    """

    field: fem.Function
    conditions: ThermalConditions
    on_skin: Array
    crossing: Array
    conducted: Array
    credits: Credits
    is_endless: Array
    jumps: Array


class Heating(NamedTuple):
    """A flow, with its mend, and the heat that it makes at the balance's points and the skin's."""

    velocity: fem.Function
    mend: Array
    inside: Array | float
    friction: Array


class HeatBalance:
    """That of a model with the data of `conditions`, on this `space`. All ranks call together.

    The unknown is the excess over the hottest given temperature, so that no digits are lost.

    Attributes:
        points: Those of its quadrature rule.
        last: What it was last assembled for.
    """

    def __init__(
        self,
        model: Model,
        conditions: ThermalConditions,
        space: fem.FunctionSpace,
        options: Options,
    ) -> None:
        self.model, self.conditions, self.options = model, conditions, options
        self.points = points = model.spaces.points_for_carrying
        self.transport = Transport(model, space, conditions.held, options, points)
        self._level, span = conditions.hottest, conditions.hottest - conditions.coldest
        self._jumps = Jumps(self.transport, conditions.at_nodes(space), conditions.held, span)
        self._capacity = model.source.heat_per_degree(points)
        self._conductivity = model.source.conducts(points)

    @cached_property
    def solenoidal(self) -> Solenoidal:
        """Mends the velocity that carries the heat."""
        return Solenoidal(self.model)

    def heating(
        self,
        velocity: fem.Function,
        law: Definition,
        rates: Array,
        powers: Array,
        walls: FrictionPoints,
    ) -> Heating:
        """That of a flow with the strain `rates` and the `powers` μ|e|² of its `Equations`' points.

        Each cell gets just its part of the flow's dissipation, spread over this finer rule.
        """
        model, points, own = self.model, self.points, self.model.spaces.points
        inside, friction = powers[: len(own)], np.zeros(len(model.skin))
        mend = self.solenoidal.mend(velocity)
        if not model.source.viscous_heating:
            return Heating(velocity, mend, 0.0, friction)
        rubbing = np.flatnonzero(model.on_skin(lambda each: each.role.slides, at_points=True))
        friction[rubbing[walls.kept]] = powers[len(powers) - len(walls.kept) :]
        if points is not own:
            rates = lengths(model.spaces.for_carrying(rates[: len(own)]))
            finer = law.at(points).mu(rates) * rates**2
            factors = own.cell_integrals(inside) / (points.cell_integrals(finer) + TINY)
            inside = finer * factors.repeat(len(points.rule[1]))
        return Heating(velocity, mend, inside, friction)

    def assemble(self, heating: Heating) -> None:
        """Take this flow."""
        self.last, given = heating, self.conditions
        self._crossing = Crossing(self.model, heating.velocity)
        self._inlets = self._crossing.inlets & given.held
        self._supply = given.flux + given.coefficient * (given.ambient - self._level)
        terms = Terms(
            heating.velocity, self._capacity, self._conductivity, heating.inside, mend=heating.mend
        )
        self.transport.assemble(terms, given.coefficient, self._supply + heating.friction)

    def solve(self, guess: Array, rtol: float) -> Array:
        """The temperature at the local nodes. The error of the `guess` falls by about `rtol`."""
        guess = np.where(self.transport.is_held, self._jumps.at_nodes(self._inlets), guess)
        return self._level + self.transport.solve(guess - self._level, rtol)

    def temperatures(self, values: Array, is_final: bool) -> Temperatures:
        """The record of a solution. If it `is_final`, an inlet with no temperature is refused."""
        model, skin, given = self.model, self.model.skin, self.conditions
        field, per_facet = (
            with_values(model.templates["temperature"], values),
            skin.reference.shape[1],
        )
        self._require_inflows(is_final)
        crossing, inlets = self._crossing.speeds, self._inlets
        solved = self.transport.trace @ values
        on_skin = np.where(given.held.repeat(per_facet), given.temperature, solved)
        lost = given.coefficient * (solved - self._level) - self._supply
        lost += model.source.heat_per_degree(skin) * crossing * (solved - on_skin)
        conducted = skin.cell_integrals(lost) + self._reactions(field)

        jumping = {
            each.name: total(model.comm, self._jumps.on_facets @ model.part_of_skin(each))
            for each in model.boundaries
        }
        takers = self._jumps.rims(inlets)
        givers = inlets & model.on_skin(lambda each: jumping[each.name] > 0)
        endless = self._jumps.among(given.held & ~inlets)
        if total(model.comm, self._jumps.among(inlets).sum()):  # two inlets, side by side
            givers, endless = givers & False, self._jumps.on_facets
        credits = Credits(self.transport, givers, takers)
        on_boundary = on_skin, crossing, credits.handed_on(conducted), credits
        return Temperatures(field, given, *on_boundary, endless, self._jumps.at_corners)

    def _reactions(self, field: fem.Function) -> Array:
        """What each held or periodic facet conducts out, from the residual at its nodes.

        A held facet takes its own -k ∂T/∂n, and the rest at a node is shared by area.
        """
        model, skin, transport = self.model, self.model.skin, self.transport
        held, nodes = self.conditions.held, skin.nodes(transport.space)
        slopes = dots(skin.gradients(field)[:, 0], skin.normals[:, : model.mesh.topology.dim])
        functions = skin.shape_functions(transport.space)
        fluxes = (-skin.weights * model.source.conducts(skin) * slopes).reshape(functions.shape[:2])
        own = np.einsum("fp,fpn->fn", fluxes * held[:, None], functions)
        rest = transport.residual(field.x.array - self._level) - transport.on_nodes(own)

        def shared(rest: Array, facets: Array, add_up: Callable[[Array], Array]) -> Array:
            areas = skin.cell_integrals(1) * facets
            whole = add_up(transport.on_nodes(areas))[nodes]
            return np.asarray((add_up(rest)[nodes] * areas[:, None] / (whole + TINY)).sum(axis=1))

        def on_one_side(values: Array) -> Array:
            return sum_over_ranks(transport.space.dofmap.index_map, values[:, None])[:, 0]

        periodic = model.on_skin(lambda each: each.role.is_periodic)
        across = shared(rest * ~transport.is_held, periodic, on_one_side)
        return np.asarray(own.sum(axis=1) + shared(rest, held, transport.pooled) + across)

    def _require_inflows(self, is_final: bool) -> None:
        """A rough flow may yet turn round at an opening whose pressure is given."""
        for boundary in self._crossing.entered:
            if is_final or not boundary.role.is_loaded:
                require_temperature(boundary)
