"""An iterate, with the law evaluated at its strain rate."""

from dataclasses import dataclass

from ..laws.viscosity import Viscosity
from ..problems.equations import Equations
from ..runtime.arrays import Array, lengths


@dataclass(frozen=True)
class State:
    """An iterate uⁿ. "The points" are those of `Equations`: the fluid's, then the walls'.

    Attributes:
        unknowns: This rank's part of the solver's vector: free velocities, then multipliers.
        velocity: The velocity's values at all local nodes, as in a Function's array.
        strain_rate: e(u) in Mandel form, (points, tensor_size).
        rate: Its norm |e|, (points,).
        mu: The viscosity μ(|e|²), (points,).
        flow_index: The local power-law index ξ′/μ, (points,).
    """

    unknowns: Array
    velocity: Array
    strain_rate: Array
    rate: Array
    mu: Array
    flow_index: Array

    @classmethod
    def of(cls, equations: Equations, viscosity: Viscosity, unknowns: Array) -> "State":
        """The state with these unknowns.

        e(u) is computed anew, since a sum over the steps would accumulate their round-off.
        """
        velocity = equations.velocity(unknowns)
        strain_rate = equations.strain_rate(velocity)
        rate = lengths(strain_rate)
        return cls(unknowns, velocity, strain_rate, rate, *viscosity.mu_and_flow_index(rate))

    @property
    def stress(self) -> Array:
        """The iterate's own stress μ e, as a new array."""
        return self.mu[:, None] * self.strain_rate

    def at(self, points: slice) -> "State":
        """The same at some of the points."""
        at_points = (
            values[points] for values in (self.strain_rate, self.rate, self.mu, self.flow_index)
        )
        return State(self.unknowns, self.velocity, *at_points)
