"""The momentum balance. This is the one statement of the physics.

The flow minimises the energy (6) of Heid and Süli's preprint, here with walls that may slide,

    E(u) = Σ ∫ φ(|rate|²) - Σ ∫ power,      φ(t) = ½∫₀ᵗ μ,

and the pressure is the multiplier that keeps it divergence-free. Each term below is a UFL formula
at one point, of one of two sorts:

- A *resistance* gives a rate, which is affine in the velocity. A law with the viscosity μ opposes
  it by the stress μ(|rate|²) rate.
- A *load* gives the power that it puts in, which is linear in the velocity.

The steps, their error bound, the forces, the mesh's error and `solution.forms` all derive from
these, so a term that joins `RESISTANCES` or `LOADS` is in all of them. A term's arguments name what
it needs: the velocity `u`, its strain rate `e` in Mandel form, the pressure `p`, the outward normal
`n`, or a datum of `SampledBalance`. A load whose datum the problem lacks is left out.

The loads `inertia` and `oncoming_flow` have data that depend on the flow itself, so with them
nothing is minimised. They are held fixed at the last iterate, and `Inertia` gives a step their
derivative.

One term is no formula at a point: an opening with the resistance R adds ½ R Q² for its flow Q. Its
pressure R Q is an unknown, like that of a given flow rate, and `GivenRate` states both.
"""

from collections.abc import Callable

from ufl import inner

from ..laws.definition import Definition
from ..laws.symbolic import Expr

type Term = Callable[..., Expr]


def viscosity(e: Expr) -> Expr:
    """The fluid resists its strain rate."""
    return e


def body_force(force: Expr, u: Expr) -> Expr:
    """A force per volume, such as the weight."""
    return inner(force, u)


def given_flux(flux: Expr, e: Expr) -> Expr:
    """The part of the paper's load that acts on the gradient."""
    return inner(flux, e)


def inertia(density: Expr, acceleration: Expr, u: Expr) -> Expr:
    """The force -ρ (u·∇)u with which the fluid resists a change of its velocity along its path."""
    return -density * inner(acceleration, u)


def pressure(p: Expr, e: Expr, identity: Expr) -> Expr:
    """p div u, with the divergence as the trace of e."""
    return p * inner(identity, e)


# In the fluid. Each resistance has its law, given the fluid's. The viscosity comes first.
RESISTANCES: dict[Term, Callable[[Definition], Definition]] = {viscosity: lambda fluid: fluid}
LOADS: list[Term] = [body_force, given_flux, inertia]


# On the boundary, where each condition gives these terms their data and their law.


def friction(u: Expr, w: Expr) -> Expr:
    """A sliding wall resists the velocity relative to its own, w."""
    return u - w


def given_traction(traction: Expr, u: Expr) -> Expr:
    """A given stress vector, or a given pressure times -n."""
    return inner(traction, u)


def oncoming_flow(density: Expr, inflow: Expr, excess: Expr, u: Expr) -> Expr:
    """Fluid that enters at the speed `inflow` resists an `excess` over the velocity it came with.

    A given stress alone would let any disturbance draw its kinetic energy through the opening. This
    drag takes just that energy out again, and is 0 in a developed flow.
    """
    return -density * inflow * inner(excess, u) / 2


def pressure_on_wall(p: Expr, u: Expr, n: Expr) -> Expr:
    """-p u·n on a sliding wall, which vanishes as the mesh is refined.

    With it, the discrete mass balance has no flow through such a wall at all, even where a node's
    normal cannot conserve mass.
    """
    return -p * inner(u, n)
