"""Boundary conditions. A value is numbers, a callable of x, a UFL expression or a Function."""

from dataclasses import dataclass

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
    """No flow through, and shear stress = friction × velocity. Zero is also a symmetry plane."""

    friction: Data = 0


@dataclass(frozen=True)
class Axis:
    """The axis y = 0 of an axisymmetric flow."""


@dataclass(frozen=True)
class Periodic:
    """This boundary is `partner`, translated. The partner needs no condition of its own."""

    partner: str | int


type Condition = NoSlip | Velocity | FlowRate | Pressure | Traction | Slip | Axis | Periodic
