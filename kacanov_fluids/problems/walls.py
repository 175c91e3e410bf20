"""Sliding walls: their laws, and the quadrature points at which they have friction."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse
from dolfinx import fem

from ..errors import InputError
from ..laws.definition import Definition
from ..laws.piecewise import in_turn
from ..laws.places import Data, is_number
from ..laws.viscosity import Viscosity
from ..runtime.arrays import Array, Sparse, dots, lengths
from ..runtime.collective import largest, together
from ..sampling.nodes import node_count
from ..sampling.points import Points
from .balance import friction
from .boundary import Boundary
from .integrand import Integrand
from .kinematics import Kinematics
from .spaces import Spaces

GRAZING = 0.1  # a velocity that crosses a wall at a smaller angle, in the mean, runs along it
_CROSSING = 2 * GRAZING  # the most at any one point, as at the corners of a polygon that turns


@dataclass(frozen=True)
class Wall:
    """A sliding boundary with its friction `law`, and its own `velocity`."""

    boundary: Boundary
    law: Definition
    velocity: Data
    kinematics: Kinematics

    @classmethod
    def of(cls, boundary: Boundary, kinematics: Kinematics, length: float) -> Self:
        """The wall of a sliding boundary. Its cut-off is the speed min_shear_rate × length."""
        role = boundary.role
        assert role.friction is not None
        law, velocity = role.friction(f"The slip on {boundary.name!r}", length), role.wall_velocity
        velocity = np.zeros(kinematics.shape) if is_number(velocity, 0) else velocity
        return cls(boundary, law, velocity, kinematics)

    @property
    def is_linear(self) -> bool:
        """Whether the stress is just friction × speed."""
        return set(self.law.parameters) == {"friction"}

    @property
    def friction_name(self) -> str:
        """What a message calls its friction."""
        return f"The friction on {self.boundary.name!r}"

    def require_finite(self, points: Points) -> None:
        """Refuse parameters that are NaN or infinite at one of the points."""
        points.everywhere(self.law.parameters["friction"], (), self.friction_name)
        self.law.with_cut_off(None).sample(points)

    def frozen(self, freeze: Callable[[Data], Data]) -> Self:
        """The wall with `freeze` applied to its data, such as to copy Constants and Functions."""
        law = self.law.frozen(freeze, self.boundary.surface)
        return replace(self, law=law, velocity=freeze(self.velocity))

    def own_velocity(self, points: Points) -> Array:
        """Its velocity's tangential part, (points, components), at points that have normals."""
        name = f"The wall's velocity on {self.boundary.name!r}"
        velocity = points.everywhere(self.velocity, self.kinematics.shape, name)
        if not self.kinematics.shape:  # along a duct
            return velocity
        assert points.normals is not None
        across, fastest = dots(velocity, points.normals), largest(points.comm, lengths(velocity))
        with together(points.comm):
            if (np.abs(across) > _CROSSING * fastest).any():
                raise InputError(
                    f"{name} crosses the wall at {points.place(int(np.abs(across).argmax()))}. A"
                    " sliding wall moves only along itself. For a flow through it, use `velocity`."
                )
        return np.asarray(velocity - across[:, None] * points.normals)

    def slip(self, points: Points, velocity: Array) -> Array:
        """The rate that friction resists, for a fluid with this velocity: (points, components)."""
        return self._integrand(points).rate(friction, {"u": velocity})

    def stress(self, points: Points, velocity: Array) -> Array:
        """The shear stress of such a fluid on the wall, (points, components)."""
        slip = (integrand := self._integrand(points)).rate(friction, {"u": velocity})
        stress = self.law.at(points).mu(lengths(slip))[:, None] * slip
        return integrand.conjugates(friction, stress)["u"]

    def _integrand(self, points: Points) -> Integrand:
        return Integrand(self.kinematics, w=self.own_velocity(points))


class FrictionPoints:
    """The quadrature points of the sliding `walls` that have any friction, wall after wall.

    Attributes:
        kept: Their numbers among the points of all sliding walls.
        weights: Their quadrature weights, (points,).
        cells: The cell that each lies on, (points,).
        coefficient: μ_w at unit speed, (points,). For a linear wall that is its friction. For
            another it serves as a scale, before any speed is known.
        capacity: The most shear stress that the wall can bear, (points,). It may be infinite.
        integrand: The balance's terms there, with the walls' own velocity.
        trace: The sparse matrix from the velocity's local nodes to its values at the points.
    """

    def __init__(self, walls: Mapping[str, Wall], spaces: Spaces) -> None:
        space = spaces.velocities
        self._surfaces = [wall.boundary.surface for wall in walls.values()]
        no_wall = np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, space.dofmap.bs))
        columns = zip(no_wall, *map(_sampled, walls.values()), strict=True)
        weights, coefficient, capacity, velocity = map(np.concatenate, columns)
        self.kept = kept = np.flatnonzero(coefficient > 0)
        self.weights, self.coefficient = weights[kept], coefficient[kept]
        self.capacity = capacity[kept]
        cells = [each.cells.repeat(each.reference.shape[1]) for each in self._surfaces]
        self.cells = np.concatenate([np.zeros(0, dtype=int), *cells])[kept]
        self.integrand = Integrand(spaces.kinematics, w=velocity[kept])
        self.trace = self.trace_of(space)

    def trace_of(self, space: fem.FunctionSpace) -> Sparse:
        """The matrix from a Lagrange space's nodal values to its values at these points."""
        no_wall = scipy.sparse.csr_array((0, node_count(space)))
        traces = [no_wall, *(surface.trace(space) for surface in self._surfaces)]
        return scipy.sparse.vstack(traces, "csr")[self.kept]

    def matrix(self, coefficient: Array) -> Sparse:
        """The unassembled mass matrix ∮ coefficient ψᵢ ψⱼ, (local nodes, local nodes)."""
        return self.trace.T @ self.trace.multiply((self.weights * coefficient)[:, None])

    def viscosity(self, walls: Mapping[str, Wall]) -> Viscosity:
        """The laws of the same `walls`, which now have a cut-off, at these points. Collective."""
        laws = [wall.law.at(wall.boundary.surface) for wall in walls.values()]
        return in_turn(laws, list(map(len, self._surfaces))).at_points(self.kept)


def _sampled(wall: Wall) -> tuple[Array, Array, Array, Array]:
    """The weights, coefficient, capacity and velocity of `FrictionPoints` on all of one wall."""
    surface, law = wall.boundary.surface, wall.law.with_cut_off(None)
    factor = surface.not_negative(law.parameters["friction"], wall.friction_name)
    given = vars(law.sample(surface))
    coefficient = law.obeyed_at(surface).mu(np.ones(len(surface)))
    limit = np.where(factor > 0, given.get("max_stress", np.inf), 0)
    capacity = given.get("threshold", 0) + limit
    return surface.weights, coefficient, capacity, wall.own_velocity(surface)
