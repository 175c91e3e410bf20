"""An iterate, and the stress that the step which made it predicted."""

from dataclasses import dataclass

from ..laws.viscosity import Viscosity
from ..problems.equations import Equations
from ..runtime.collective import Array, lengths


@dataclass(frozen=True)
class Prediction:
    """A stress τ, and a velocity that gives the walls' friction, which balance the load.

    They do so up to the linear solver's residual, whose energy is about `imbalance`.
    """

    stress: Array
    sliding: Array
    imbalance: float
    linear_iterations: int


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
