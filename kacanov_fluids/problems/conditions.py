"""Boundary conditions. A value is numbers, a callable of x, a UFL expression or a Function."""

from dataclasses import KW_ONLY, dataclass

from ..laws.places import Data


@dataclass(frozen=True)
class NoSlip:
    """u = 0. It wins where it meets another condition."""


@dataclass(frozen=True)
class Velocity:
    """u is given."""

    value: Data


@dataclass(frozen=True)
class FlowRate:
    """This volume per time flows in, with no tangential velocity.

    The normal stress is uniform, but for the hydrostatic part that a body force causes.
    """

    value: Data


@dataclass(frozen=True)
class Pressure:
    """The normal stress is -value, and there is no tangential velocity."""

    value: Data


@dataclass(frozen=True)
class Traction:
    """The stress vector is given. Zero is a free surface."""

    value: Data = 0


@dataclass(frozen=True)
class Slip:
    """No flow through. At the speed s along the wall, the shear stress is τ = friction × s^exponent.

    With a `threshold` the stress is threshold + τ, and the fluid sticks below it. With a
    `max_stress`, τ becomes τ/(1 + (τ/max_stress)^(1/exponent))^exponent, the regularised Coulomb
    law. s is relative to the wall's own `velocity`. No friction at all is also a plane of symmetry.
    """

    friction: Data = 0
    _: KW_ONLY
    exponent: Data = 1
    threshold: Data = 0
    max_stress: Data = None
    velocity: Data = 0


@dataclass(frozen=True)
class Axis:
    """The axis y = 0 of an axisymmetric flow."""


@dataclass(frozen=True)
class Periodic:
    """This boundary is `partner`, translated. The partner needs no condition of its own."""

    partner: str | int


type Condition = NoSlip | Velocity | FlowRate | Pressure | Traction | Slip | Axis | Periodic
