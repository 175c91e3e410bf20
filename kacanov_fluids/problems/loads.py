"""A problem's data as they are now: the load, the given velocities, friction and flow rates."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..errors import InputError
from ..laws.places import Data
from ..runtime.arrays import Array
from ..runtime.collective import largest, mean, total
from .boundary import Boundary
from .constraints import Constraints
from .enclosure import even_out, is_enclosed, judge_balance
from .inertia import Inertia
from .inflow import GivenFlow
from .periodic import pairs, translation
from .restraints import Restraints
from .rigid import RigidMotions
from .sampled_balance import SampledBalance, Source
from .spaces import Spaces
from .walls import FrictionPoints, Wall

_ROUND_OFF = 1e-9  # a boundary's net flow below this share of ∫ |u| is none
_NO_RESISTANCE = 1e-100  # a smaller one does nothing in any units, and its inverse may overflow


@dataclass(frozen=True)
class GivenRate:
    """The constraint ∫ u·n = `outflow` + `conductance` × λ on the boundary `name`.

    Its multiplier λ is a pressure there. A given flow rate has no conductance. A resistance R has
    1/R and no outflow, so λ = R Q, and the energy gains ½ λ²/R. `functional` is ∫ v·n, unassembled.
    `level` is the mean of the hydrostatic pressure, if λ is the excess over that.
    """

    name: str
    functional: Array
    outflow: float = 0.0
    level: float = 0.0
    conductance: float = 0.0


class Loads:
    """The data of one solve, and their integrals against the velocity's test functions.

    Vectors have an entry for each local value. The loads are unassembled, and leave out what the
    hydrostatic pressure p₀ balances.

    Attributes:
        samples: The balance with its data at the quadrature points.
        hydrostatic: p₀.
        body: The loads in the volume.
        load: The whole load ℓ(v), with the tractions.
        lift: The Dirichlet values at their nodes, and zero elsewhere.
        flow_rates: The constraints of the given flow rates, and then those of the resistances.
        resisted: The names of the openings that have a resistance.
        confined: Whether fluid passes the boundary only there, or where its flow is given.
        enclosed: Whether it passes only where its flow is given.
        friction_points: The quadrature points of the walls that have friction.
        motions: The rigid motions of the mesh.
        free_motions: Those that nothing resists, each as its coefficients in `motions`.
        sliding_speed: About how fast the load would slide a rigid fluid against linear friction. It
            is 0 unless friction alone holds the fluid.
        warnings: What the user must know of these data.
        inertia: The inertial forces that are among the loads, if any are.
    """

    inertia: Inertia | None = None

    def __init__(
        self,
        spaces: Spaces,
        boundaries: list[Boundary],
        constraints: Constraints,
        source: Source,
        walls: Mapping[str, Wall],
    ) -> None:
        self._spaces, self._comm, self._boundaries = spaces, spaces.mesh.comm, boundaries
        self.warnings: list[str] = []
        self.samples = SampledBalance(spaces, spaces.points, boundaries, source)
        self.hydrostatic = self.samples.hydrostatic
        self.flow_rates = [self._rate(b) for b in boundaries if b.role.is_metered]
        self.flow_rates += filter(None, [self._resistance(b) for b in boundaries])
        self.resisted = [rate.name for rate in self.flow_rates if rate.conductance]
        self.body, self.load = self._integrals(self.samples)
        self.confined = spaces.kinematics.incompressible and is_enclosed(
            spaces, boundaries, constraints, but_for=self.resisted
        )
        self.enclosed = self.confined and not self.resisted
        self.lift = self._given_velocities(constraints).ravel()

        self.motions = RigidMotions(spaces)
        periods = [translation(*pair) for pair in pairs(boundaries)]
        self.friction_points = FrictionPoints(walls, spaces)
        restraints = Restraints(
            self.motions,
            spaces.node_coordinates,
            constraints.subspace,
            self.friction_points,
            [rate.functional for rate in self.flow_rates],
            periods,
        )
        self.free_motions = restraints.free_motions(self.load)
        self.sliding_speed = restraints.sliding_speed(self.load)

    def with_inertia(self, inertia: Inertia) -> Self:
        """These loads and the inertial forces. They must have none yet."""
        new = copy.copy(self)
        new.inertia, new.samples = inertia, self.samples.with_inertia(inertia)
        new.body, new.load = self._integrals(new.samples)
        return new

    def hydrostatic_power(self) -> float:
        """∮ p₀ u·n where the flow is given. The energy is that of the excess loads, less this."""
        power, lift = 0.0, self.lift.reshape(-1, self._spaces.velocities.dofmap.bs)
        for boundary in self._boundaries if self._spaces.kinematics.incompressible else ():
            if boundary.role.sticks:
                surface = boundary.surface
                p0_n = self.hydrostatic.at(surface.x)[:, None] * surface.normals
                power += np.vdot(surface.against(self._spaces.velocities, p0_n), lift)
        return total(self._comm, power) + sum(rate.level * rate.outflow for rate in self.flow_rates)

    def _integrals(self, samples: SampledBalance) -> tuple[Array, Array]:
        """`body` and `load`."""
        body = self._spaces.work(samples.loads())
        load, space = body.copy(), self._spaces.velocities
        for boundary in (each for each in self._boundaries if each.name in samples.tractions):
            load += boundary.surface.against(space, samples.load_on(boundary)).ravel()
        return body, load

    def _rate(self, boundary: Boundary) -> GivenRate:
        surface = boundary.surface
        inflow = _one_number(boundary, boundary.role.flow_rate, "The flow rate")
        level = mean(self._comm, surface.weights, self.hydrostatic.at(surface.x))
        return GivenRate(boundary.name, self._outward(boundary), -inflow, float(level))

    def _resistance(self, boundary: Boundary) -> GivenRate | None:
        if not boundary.role.is_resisted:
            return None
        resistance = _one_number(boundary, boundary.role.resistance, "The resistance")
        if resistance < 0:
            raise InputError(f"The resistance on {boundary.name!r} is negative. Keep it ≥ 0.")
        if resistance < _NO_RESISTANCE:
            return None
        return GivenRate(boundary.name, self._outward(boundary), conductance=1 / resistance)

    def _outward(self, boundary: Boundary) -> Array:
        return boundary.surface.against(self._spaces.velocities, boundary.surface.normals).ravel()

    def _given_velocities(self, constraints: Constraints) -> Array:
        """The Dirichlet values, (local nodes, components), mended so that they conserve mass."""
        spaces, boundaries, lift = self._spaces, self._boundaries, constraints.given_values()
        if not spaces.kinematics.incompressible:
            return lift
        given = [GivenFlow(spaces, b) for b in boundaries if b.role.moves]
        for flow in given:
            is_restored = flow.restore(lift, boundaries, constraints)
            if not is_restored and abs(flow.net) > _ROUND_OFF * flow.swept:
                self.warnings.append(
                    f"All nodes of {flow.boundary.name!r} lie on other boundaries, so it does not"
                    " pass the flow of its given velocity. Refine the mesh there."
                )
        if self.enclosed:
            outflows = [rate.outflow for rate in self.flow_rates]
            if warning := judge_balance(given, outflows):
                self.warnings.append(warning)
            even_out(spaces, boundaries, constraints, outflows, lift)
        return lift


def _one_number(boundary: Boundary, datum: Data, what: str) -> float:
    name = f"{what} on {boundary.name!r}"
    value = boundary.surface.sample(datum, (), name)
    if largest(boundary.surface.comm, np.array(value.ndim)):
        raise InputError(f"{name} must be one number, not a field.")
    return float(value)
