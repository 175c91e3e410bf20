"""`Goal`: the derivative of a figure by the flow, which is what its adjoint is driven by."""

from dataclasses import dataclass

from ..runtime.arrays import Array


@dataclass(frozen=True)
class Goal:
    """J′ = `load` · δu + `pressure_load` · δp + `velocity` · δR + `multiplier_load` · δλ.

    R is the force that the cells put on each node. On a boundary that is the fluid's action, so a
    force or a torque has for its `velocity` the rigid motion on which it does work. The
    part of it that is `viscous_only` does none on the inertial forces in R. λ are the further
    multipliers, whose load is this rank's part of a sum.

    With heat, J′ also has `skin_load` · δT at the points of the model's skin, and `skin_values` ·
    the heat that its facets conduct out where their temperature is given.

    Each array has this rank's local values, or is 0. The loads are unassembled, and the velocity is
    the same on all ranks that have a node. Goals add up, and scale.
    """

    load: Array | float = 0.0
    pressure_load: Array | float = 0.0
    velocity: Array | float = 0.0
    viscous_only: Array | float = 0.0
    skin_load: Array | float = 0.0
    skin_values: Array | float = 0.0
    multiplier_load: Array | float = 0.0

    def __add__(self, other: "Goal") -> "Goal":
        return Goal(*(mine + vars(other)[key] for key, mine in vars(self).items()))

    def __mul__(self, factor: float) -> "Goal":
        return Goal(*(factor * part for part in vars(self).values()))
