"""What a boundary condition does, in the few terms that the rest of the package understands."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from ..laws.definition import Definition
from ..laws.places import Data
from .rotation import Rotation


class Held(Enum):
    """The components of the velocity that a condition fixes. In those, the stress is a reaction."""

    NOTHING = auto()
    NORMAL = auto()
    TANGENTIAL = auto()
    ALL = auto()


@dataclass(frozen=True, eq=False)
class Role:
    """What a condition holds and what it loads. A datum that it does not have is None.

    Attributes:
        holds: The components of the velocity that are fixed. They are 0, unless there is a
            `velocity`.
        velocity: The given velocity, or a `Rotation`.
        pressure: The given pressure.
        resistance: What that pressure rises by, for each unit of the flow out.
        traction: The given stress vector.
        flow_rate: The given flow in, whose multiplier is a uniform pressure.
        friction: For a sliding wall, a function that makes its law. It takes what messages call
            the wall, and the length that turns the fluid's cut-off into a speed.
        wall_velocity: A sliding wall's own.
        rubs: Whether a sliding wall has any friction, which a plane of symmetry has not.
        partner: The name of the boundary that this one repeats.
        is_axis: Whether this is the axis of an axisymmetric flow, which has no area.
    """

    holds: Held
    velocity: Data = None
    pressure: Data = None
    resistance: Data = None
    traction: Data = None
    flow_rate: Data = None
    friction: Callable[[str, float], Definition] | None = None
    wall_velocity: Data = 0
    rubs: bool = False
    partner: str | None = None
    is_axis: bool = False

    def __post_init__(self) -> None:
        # The rest of the package would take any other mixture for one of these, and say nothing.
        is_wall = self.slides or self.is_axis
        if (self.holds is Held.NORMAL) != is_wall or (is_wall and self.is_loaded):
            raise TypeError("Only a sliding wall or the axis holds the normal, and has no load.")
        if self.moves and not self.sticks:
            raise TypeError("A given velocity needs all components held.")

    @property
    def sticks(self) -> bool:
        """Whether the whole velocity is fixed, as by a Dirichlet condition."""
        return self.holds is Held.ALL

    @property
    def moves(self) -> bool:
        """Whether a velocity is given, which may be a wall's or an inlet's."""
        return self.velocity is not None

    @property
    def rotates(self) -> bool:
        """Whether this is a wall that turns."""
        return isinstance(self.velocity, Rotation)

    @property
    def rests(self) -> bool:
        """Whether the velocity is 0."""
        return self.sticks and not self.moves

    @property
    def slides(self) -> bool:
        """Whether this is a sliding wall, or a plane of symmetry."""
        return self.friction is not None

    @property
    def is_loaded(self) -> bool:
        """Whether a stress is given, so that the flow through it is free."""
        return self.pressure is not None or self.traction is not None

    @property
    def is_metered(self) -> bool:
        """Whether its flow rate is given."""
        return self.flow_rate is not None

    @property
    def is_open(self) -> bool:
        """Whether fluid may pass it with a profile of its own."""
        return self.is_loaded or self.is_metered

    @property
    def is_resisted(self) -> bool:
        """Whether its pressure rises with its flow."""
        return self.resistance is not None

    @property
    def is_periodic(self) -> bool:
        """Whether it repeats another boundary."""
        return self.partner is not None

    @property
    def fixes_its_flow(self) -> bool:
        """Whether the flow through it is a given number, on any mesh."""
        return self.rests or self.rotates or self.is_metered or self.holds is Held.NORMAL
