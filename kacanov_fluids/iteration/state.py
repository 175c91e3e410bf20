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
    strain: Array
    rate: Array
    mu: Array
    slope: Array

    @classmethod
    def of(cls, equations: Equations, viscosity: Viscosity, unknowns: Array) -> "State":
        """Always from the unknowns: a strain summed over steps would keep their round-off."""
        velocity = equations.velocity(unknowns)
        strain = equations.strain(velocity)
        rate = lengths(strain)
        return cls(unknowns, velocity, strain, rate, *viscosity.mu_and_slope(rate))

    def at(self, points: slice) -> "State":
        """The same at some of the points."""
        at_points = (values[points] for values in (self.strain, self.rate, self.mu, self.slope))
        return State(self.unknowns, self.velocity, *at_points)


def dissipation(equations: Equations, state: State) -> float:
    """D = ∫ μ|e|² in the fluid, without the walls' friction."""
    powers = (equations.weights * state.mu * state.rate**2)[equations.fluid]
    return float(total(equations.comm, powers.sum()))
