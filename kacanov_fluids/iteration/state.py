"""An iterate, with the law evaluated at its strain."""

from dataclasses import dataclass

from ..laws.viscosity import Viscosity
from ..problems.equations import Equations
from ..runtime.arrays import Array, lengths


@dataclass(frozen=True)
class State:
    """The unknowns, and at the quadrature points e, |e|, μ and ξ′/μ."""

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
        strain = equations.forms.strain(velocity)
        rate = lengths(strain)
        return cls(unknowns, velocity, strain, rate, *viscosity.mu_and_slope(rate))
