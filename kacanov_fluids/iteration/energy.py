"""The energy that the iteration minimises, and the dissipation against which it is judged."""

from ..laws.viscosity import Viscosity
from ..problems.equations import Equations
from ..runtime.collective import total
from .state import State


def energy(equations: Equations, viscosity: Viscosity, state: State) -> float:
    """E(u) = ∫ φ(|e|²) - ℓ(u) of Heid and Süli's (6), less ∫ p div u, which an exact solve ends."""
    viscous = equations.weights @ viscosity.phi(state.rate)
    linear = equations.linear_energy(state.unknowns, state.velocity)
    return float(total(equations.comm, viscous + linear) + equations.constant_energy)


def dissipation(equations: Equations, state: State) -> float:
    """D = ∫ μ|e|² in the fluid, without the walls' friction."""
    powers = (equations.weights * state.mu * state.rate**2)[equations.fluid]
    return float(total(equations.comm, powers.sum()))
