"""An iterate, with the law evaluated at its strain."""

from dataclasses import dataclass

from ..laws.viscosity import Viscosity
from ..problems.equations import Equations
from ..runtime.arrays import Array, lengths
from ..runtime.collective import total


@dataclass(frozen=True)
class State:
    """The unknowns, and at the `Equations`' points e, |e|, μ and ξ′/μ."""

    unknowns: Array
    velocity: Array
    strain_rate: Array
    rate: Array
    mu: Array
    flow_index: Array

    @classmethod
    def of(cls, equations: Equations, viscosity: Viscosity, unknowns: Array) -> "State":
        """Always from the unknowns: a strain summed over steps would keep their round-off."""
        velocity = equations.velocity(unknowns)
        strain_rate = equations.strain_rate(velocity)
        rate = lengths(strain_rate)
        return cls(unknowns, velocity, strain_rate, rate, *viscosity.mu_and_flow_index(rate))

    def at(self, points: slice) -> "State":
        """The same at some of the points."""
        at_points = (
            values[points] for values in (self.strain_rate, self.rate, self.mu, self.flow_index)
        )
        return State(self.unknowns, self.velocity, *at_points)


def dissipation(equations: Equations, state: State) -> float:
    """D = ∫ μ|e|² in the fluid, without the walls' friction."""
    powers = (equations.weights * state.mu * state.rate**2)[equations.fluid]
    return float(total(equations.comm, powers.sum()))
