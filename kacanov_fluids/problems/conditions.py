"""Boundary conditions.

A value may be numbers, a callable of x, a UFL expression, a `Constant` or a `Function`. It may hold
`ufl.FacetNormal`. Where conditions meet, `NoSlip` wins, then `Velocity` and `Rotating`, then
`Slip`.

Each condition says what it does by its `Role`. No other code asks for its class. A field that is
not compared only asks for answers, and changes no flow.
"""

from collections.abc import Mapping
from dataclasses import KW_ONLY, Field, dataclass, field, fields
from typing import Any

from ..laws.definition import Definition
from ..laws.friction import friction_law
from ..laws.places import Data, is_number
from .role import Held, Role
from .rotation import Rotation

type Vector = Data  # a datum with the velocity's shape. If its default is 0, a plain 0 will do.


@dataclass(frozen=True)
class Condition:
    """The base of all boundary conditions, with the keys that `Heat` reads.

    Attributes:
        temperature: The fluid's temperature there. Fluid that enters needs one.
        heat_transfer: Such as `{"coefficient": 500, "ambient": 453.15}`. The heat flux out of the
            fluid is coefficient × (T - ambient).
        heat_flux: A given one, into the fluid. It may go with `heat_transfer`.
    """

    _: KW_ONLY
    temperature: Data = field(default=None, repr=False)
    heat_transfer: Mapping[str, Data] | None = field(default=None, repr=False)
    heat_flux: Data = field(default=None, repr=False)

    def _role(self) -> Role:
        raise NotImplementedError


THERMAL = [datum.name for datum in fields(Condition)]


def role_of(condition: Condition) -> Role:
    """What this condition holds and loads."""
    return condition._role()


def data_of(condition: Condition) -> list[Field[Any]]:
    """The fields that shape the flow, without the `THERMAL` ones."""
    return [datum for datum in fields(condition) if datum.compare and datum.name not in THERMAL]


@dataclass(frozen=True)
class NoSlip(Condition):
    """The Dirichlet condition u = 0. It wins where it meets another condition."""

    def _role(self) -> Role:
        return Role(Held.ALL)


@dataclass(frozen=True)
class Velocity(Condition):
    """A Dirichlet condition: u is given, and exactly its flow passes the boundary.

    The flow that a wall's zero takes from an inlet is made up in the facets at its rim. All other
    nodes keep their given values.

    Attributes:
        value: The velocity, a vector. For a `DuctFlow` it is one number, along the duct. In an
            axisymmetric flow a third component is azimuthal, and brings swirl.
        strips: As for `Pressure`.
    """

    value: Vector
    _: KW_ONLY
    strips: Mapping[str, Any] | None = field(default=None, compare=False)

    def _role(self) -> Role:
        return Role(Held.ALL, velocity=self.value)


@dataclass(frozen=True)
class Rotating(Condition):
    """A wall without slip that turns. It must be a surface of revolution about its axis.

    In an axisymmetric flow it turns about the x axis, and brings swirl.

    Attributes:
        angular_velocity: In radians per time, by the right-hand rule. It is one number on a 2D
            mesh, and in 3D a vector along the axis.
        centre: A point of the axis. By default it is the origin.
    """

    angular_velocity: Data
    _: KW_ONLY
    centre: Vector = None

    def _role(self) -> Role:
        return Role(Held.ALL, velocity=Rotation(self.angular_velocity, self.centre))


@dataclass(frozen=True)
class FlowRate(Condition):
    """A given volume per time flows in, with no tangential velocity.

    The solver finds the normal stress, which is uniform but for the hydrostatic part that a body
    force causes. So the fluid's own developed profile results.

    Attributes:
        value: The flow rate, one number. It is negative for an outflow, and per unit depth in a
            plane flow. On a half model, give half of it.
        strips: As for `Pressure`.
    """

    value: Data
    _: KW_ONLY
    strips: Mapping[str, Any] | None = field(default=None, compare=False)

    def _role(self) -> Role:
        return Role(Held.TANGENTIAL, flow_rate=self.value)


@dataclass(frozen=True)
class Pressure(Condition):
    """An opening with a given normal stress, and no tangential velocity.

    Developed flow passes it undisturbed.

    Attributes:
        value: The pressure. The normal stress is -(value + resistance × the flow out).
        resistance: That of whatever lies beyond the opening: one number, 0 or more. The flow is
            per unit depth in a plane flow. On a half model, give twice the resistance.
        strips: Such as `{"along": [0, 1, 0], "count": 20}`, for the flow through so many strips
            of equal width.
    """

    value: Data
    _: KW_ONLY
    resistance: Data = 0
    strips: Mapping[str, Any] | None = field(default=None, compare=False)

    def _role(self) -> Role:
        resistance = None if is_number(self.resistance, 0) else self.resistance
        return Role(Held.TANGENTIAL, pressure=self.value, resistance=resistance)


@dataclass(frozen=True)
class Traction(Condition):
    """A Neumann condition: the stress vector (μ e - p I) n is given.

    Attributes:
        value: The stress vector. For a `DuctFlow` it is one number, along the duct. Zero is a free
            surface, which does not move.
        strips: As for `Pressure`.
    """

    value: Vector = 0
    _: KW_ONLY
    strips: Mapping[str, Any] | None = field(default=None, compare=False)

    def _role(self) -> Role:
        return Role(Held.NOTHING, traction=self.value)


@dataclass(frozen=True)
class Slip(Condition):
    """A sliding wall: no flow through it, and a shear stress that depends on the sliding speed s.

    That stress is threshold + τ, with τ = friction × s^exponent. The defaults give Navier's linear
    law, and with no friction a plane of symmetry. Sliding faces that meet at less than 40° count as
    one smooth wall. At a sharper edge the fluid slides along both.

    Attributes:
        friction: The coefficient, 0 or more.
        exponent: That of the speed, in (0, 1]. Weertman's m = 3 is 1/3 here.
        threshold: The stress, 0 or more, below which the fluid sticks to the wall.
        max_stress: A positive limit of τ, which then becomes
            τ/(1 + (τ/max_stress)^(1/exponent))^exponent: the regularised Coulomb law.
        velocity: The wall's own velocity, a vector along the wall. s is relative to it.
    """

    friction: Data = 0
    _: KW_ONLY
    exponent: Data = 1
    threshold: Data = 0
    max_stress: Data = None
    velocity: Vector = 0

    def _role(self) -> Role:
        rubs = not (is_number(self.friction, 0) and is_number(self.threshold, 0))
        return Role(Held.NORMAL, friction=self._law, wall_velocity=self.velocity, rubs=rubs)

    def _law(self, name: str, length: float) -> Definition:
        parameters = self.friction, self.exponent, self.threshold, self.max_stress
        return friction_law(name, *parameters, length)


@dataclass(frozen=True)
class Axis(Condition):
    """The axis y = 0 of an axisymmetric flow. The default condition becomes this there."""

    def _role(self) -> Role:
        return Role(Held.NORMAL, is_axis=True)


@dataclass(frozen=True)
class Periodic(Condition):
    """This boundary is another one, translated.

    The two must be meshed alike. The pressure is periodic too, so drive the flow with a body force.

    Attributes:
        partner: The other boundary's name or number. It needs no condition of its own.
    """

    partner: str | int

    def _role(self) -> Role:
        return Role(Held.NOTHING, partner=str(self.partner))
