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
    def of(
        cls,
        equations: Equations,
        viscosity: Viscosity,
        unknowns: Array,
        strain: Array | None = None,
    ) -> "State":
        """Evaluate the law for these unknowns. Pass their strain if it is known."""
        velocity = equations.velocity(unknowns)
        strain = equations.forms.strain(velocity) if strain is None else strain
        rate = lengths(strain)
        return cls(unknowns, velocity, strain, rate, *viscosity.mu_and_slope(rate))
