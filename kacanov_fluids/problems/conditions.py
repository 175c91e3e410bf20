"""Boundary conditions.

A value may be numbers, a callable of x, a UFL expression, a `Constant` or a `Function`. It may hold
`ufl.FacetNormal`. Where conditions meet, `NoSlip` wins, then `Velocity`, then `Slip`.
"""

from dataclasses import KW_ONLY, dataclass

from ..laws.places import Data


@dataclass(frozen=True)
class NoSlip:
    """The Dirichlet condition u = 0. It wins where it meets another condition."""


@dataclass(frozen=True)
class Velocity:
    """A Dirichlet condition: u is given, and exactly its flow passes the boundary.

    The flow that a wall's zero takes from an inlet is made up in the facets at its rim. All other
    nodes keep their given values.

    Attributes:
        value: The velocity, a vector. For a `DuctFlow` it is one number, along the duct.
    """

    value: Data


@dataclass(frozen=True)
class FlowRate:
    """A given volume per time flows in, with no tangential velocity.

    The solver finds the normal stress, which is uniform but for the hydrostatic part that a body
    force causes. So the fluid's own developed profile results.

    Attributes:
        value: The flow rate, one number. It is negative for an outflow, and per unit depth in a
            plane flow. On a half model, give half of it.
    """

    value: Data


@dataclass(frozen=True)
class Pressure:
    """An opening with a given normal stress, and no tangential velocity.

    Developed flow passes it undisturbed.

    Attributes:
        value: The pressure. The normal stress is minus this.
    """

    value: Data


@dataclass(frozen=True)
class Traction:
    """A Neumann condition: the stress vector (μ e - p I) n is given.

    Attributes:
        value: The stress vector. For a `DuctFlow` it is one number, along the duct. Zero is a free
            surface, which does not move.
    """

    value: Data = 0


@dataclass(frozen=True)
class Slip:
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
    velocity: Data = 0


@dataclass(frozen=True)
class Axis:
    """The axis y = 0 of an axisymmetric flow. The default condition becomes this there."""


@dataclass(frozen=True)
class Periodic:
    """This boundary is another one, translated.

    The two must be meshed alike. The pressure is periodic too, so drive the flow with a body force.

    Attributes:
        partner: The other boundary's name or number. It needs no condition of its own.
    """

    partner: str | int


type Condition = NoSlip | Velocity | FlowRate | Pressure | Traction | Slip | Axis | Periodic
