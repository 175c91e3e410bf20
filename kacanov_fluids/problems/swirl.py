"""Whether the conditions of an axisymmetric flow make it swirl."""

from ..mesh.domain.domain import Domain
from ..sampling.surface import Surface
from .boundary import Boundary, Conditions, assign
from .kinematics import Axisymmetric, shared


def has_swirl(domain: Domain, conditions: Conditions | None) -> bool:
    """Whether a wall rotates, or a boundary's velocity has three components."""
    mesh = domain.mesh
    shared(Axisymmetric, mesh.topology.dim).check(mesh)
    boundaries, *_ = assign(domain, conditions, True, lambda facets: Surface(mesh, facets, 2))
    return any(map(_brings_swirl, boundaries))


def _brings_swirl(boundary: Boundary) -> bool:
    role, name = boundary.role, f"The velocity on {boundary.name!r}"
    velocity = role.velocity if role.moves else role.wall_velocity
    return role.rotates or boundary.surface.components_of(velocity, name) == 3
