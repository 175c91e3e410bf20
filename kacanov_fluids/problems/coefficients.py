"""The balance with the data of one solve as UFL coefficients, for the `WeakForm`."""

from collections.abc import Callable
from functools import cached_property, partial

import ufl
from dolfinx import fem

from ..laws.symbolic import Expr
from ..laws.viscosity import Viscosity
from ..runtime.arrays import Array
from ..runtime.versions import coordinate_element
from ..sampling.nodes import with_values
from . import balance
from .interpolants import in_cells, on_facets
from .kernels import pressure_power
from .loads import Loads
from .materials import Materials, laws_inside
from .model import Model
from .pointwise import applied, needs
from .ufl_laws import CellLaw, WallLaw

type Integral = Callable[[Expr], ufl.Form]


class Coefficients:
    """The measures, the resistances with their laws, the pressure's power and the load.

    `multipliers` are the excess pressures of the given flow rates and the resistances, in order.
    """

    def __init__(
        self,
        model: Model,
        loads: Loads,
        materials: Materials,
        viscosity: Viscosity,
        multipliers: tuple[float, ...],
    ) -> None:
        self._model, self._loads, self._mesh, self._spaces = model, loads, model.mesh, model.spaces
        self._inlets = list(zip(loads.flow_rates, multipliers, strict=False))
        self._motion, self._weight = model.kinematics.motion, model.kinematics.measure(self._mesh)
        self.strain_rate = model.kinematics.strain_rate
        self.dx = ufl.dx(self._mesh, degree=model.spaces.points.degree)
        self._ds = ufl.ds(self._mesh, degree=model.boundaries[0].surface.degree)
        self._walls = WallLaw(model, materials.walls)
        laws = enumerate(laws_inside(viscosity, loads.friction_points))
        self._laws = [CellLaw(model, law, partial(self._rate, k)) for k, law in laws]
        self.fluid = self._laws[0]

    def inside(self, integrand: Expr) -> ufl.Form:
        """The integral ∫ over the fluid."""
        return integrand * self._weight * self.dx

    def on_boundary(self, integrand: Expr) -> ufl.Form:
        """The integral ∮ over its boundary."""
        return integrand * self._weight * self._ds

    def resistances(
        self, u: Expr, given: bool = True
    ) -> list[tuple[Integral, CellLaw | WallLaw, Expr]]:
        """Each resistance's integral, its law, and its rate for the UFL function u.

        For a test function `given` is False, which leaves out the walls' own velocity.
        """
        known = self._motion(u) | {"w": int(given) * self._walls.velocity}
        inside = zip(self._laws, balance.RESISTANCES, strict=True)
        return [
            *((self.inside, law, applied(term, known)) for law, term in inside),
            (self.on_boundary, self._walls, applied(balance.friction, known)),
        ]

    def pressure_power(self, p: Expr, v: Expr) -> ufl.Form:
        """The power of a pressure p on a velocity v, in the fluid and on the sliding walls."""
        normal = ufl.FacetNormal(self._mesh)
        if self._model.kinematics.swirls:
            normal = ufl.as_vector([*normal, 0])
        known = self._motion(v) | {"p": p, "n": normal}
        on_walls = self._walls.indicator * applied(balance.pressure_on_wall, known)
        inside = pressure_power(self._model.kinematics, self._spaces.degree, p, v)
        return inside + self.on_boundary(on_walls)

    def load(self, v: Expr, carrier: Expr = None, carried: Expr = None) -> ufl.Form:
        """ℓ(v), with the normal stress that was found for each flow rate or resistance.

        An inertial force in it is the iterate's, or else that of a velocity `carried` by a
        `carrier`.
        """
        data, hydrostatic = self._data
        known = self._motion(v) | data
        if carrier is not None:
            known["acceleration"] = self._model.kinematics.acceleration(carrier, carried)
        terms = [term for term in balance.LOADS if set(needs(term)) <= set(known)]
        load = self.inside(sum(applied(term, known) for term in terms))
        load += self.on_boundary(applied(balance.given_traction, known))
        return load if hydrostatic is None else load - self.pressure_power(hydrostatic, v)

    @cached_property
    def flow_rate_work(self) -> ufl.Form:
        """The power of these normal stresses, which `load` holds though E has only ½ R Q² of it."""
        power = -sum(
            (rate.level + excess) * rate.outflow + rate.conductance * excess**2 / 2
            for rate, excess in self._inlets
        )
        return self.inside(fem.Constant(self._mesh, power / self._model.measures()[0]))

    def _rate(self, resistance: int, velocity: fem.Function) -> Array:
        """The rate of the resistance with this number, at the quadrature points."""
        return self._loads.samples.rates(self._spaces.motion(velocity.x.array))[resistance]

    @cached_property
    def _data(self) -> tuple[dict[str, Expr], fem.Function | None]:
        """The loads' data by name, and a pressure whose work is part of the load.

        The solver's data lack the hydrostatic pressure p₀, which is put back here. The solver
        integrates its work by parts. On curved cells that is not the same as the work of its
        interpolant, which the Function `pressure` holds, so there the load has the difference.
        """
        model, spaces = self._model, self._spaces
        samples, p0 = self._loads.samples, self._loads.hydrostatic
        is_curved = coordinate_element(self._mesh).degree > 1
        force, tractions, interpolant = samples.force, samples.tractions, None
        if spaces.pressure is not None:
            tractions = self._whole_tractions(is_curved)
            if is_curved:
                interpolant = with_values(spaces.pressure, p0.at(spaces.pressure_coordinates))
            else:
                force = force + p0.gradient
        data = {k: in_cells(model, v) for k, v in (samples.data | {"force": force}).items()}
        data["traction"] = on_facets(model, tractions, (model.kinematics.block,))
        return data, interpolant

    def _whole_tractions(self, is_curved: bool) -> dict[str, Array]:
        """The tractions of `_data` by boundary, for a problem with a pressure."""
        model, given = self._model, self._loads.samples.tractions
        inlets, tractions = {rate.name: excess for rate, excess in self._inlets}, {}
        for name, surface in ((b.name, b.surface) for b in model.boundaries):
            p0_n = self._loads.hydrostatic.at(surface.x)[:, None] * surface.normals
            if name in given:
                excess = given[name] - inlets.get(name, 0) * surface.normals
                tractions[name] = excess if is_curved else excess - p0_n
            elif is_curved and name not in model.materials.walls:
                tractions[name] = p0_n
        return tractions
