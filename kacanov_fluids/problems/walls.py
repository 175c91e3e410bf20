"""Sliding walls: their laws, and the quadrature points at which they have friction."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse
from dolfinx import fem

from ..errors import InputError
from ..laws.definition import Definition
from ..laws.friction import friction_law
from ..laws.piecewise import piecewise
from ..laws.places import Data, is_number
from ..laws.viscosity import Viscosity
from ..runtime.arrays import Array, Sparse, dots, lengths
from ..runtime.collective import largest, together
from ..sampling.nodes import node_count
from ..sampling.points import Points
from .boundary import Boundary
from .conditions import Slip
from .signs import not_negative

GRAZING = 0.1  # a velocity that crosses a wall at a smaller angle, in the mean, runs along it
_CROSSING = 2 * GRAZING  # the most at any one point, as at the corners of a polygon that turns


@dataclass(frozen=True)
class Wall:
    """A `Slip` boundary with its friction `law`, and its own `velocity`, of this `shape`."""

    boundary: Boundary
    law: Definition
    velocity: Data
    shape: tuple[int, ...]

    @classmethod
    def of(cls, boundary: Boundary, shape: tuple[int, ...], length: float) -> Self:
        """The wall of a `Slip` boundary. Its law's cut-off is the speed min_shear_rate × length."""
        slip = boundary.condition
        assert isinstance(slip, Slip)
        parameters = slip.friction, slip.exponent, slip.threshold, slip.max_stress
        law = friction_law(f"The slip on {boundary.name!r}", *parameters, length)
        velocity = np.zeros(shape) if is_number(slip.velocity, 0) else slip.velocity
        return cls(boundary, law, velocity, shape)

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
        velocity = points.everywhere(self.velocity, self.shape, name)
        if not self.shape:  # along a duct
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

    def stress(self, points: Points, velocity: Array) -> Array:
        """The shear stress μ_w (u - w) of a fluid with the velocity u, (points, components)."""
        slip = velocity - self.own_velocity(points)
        return np.asarray(self.law.at(points).mu(lengths(slip))[:, None] * slip)


class FrictionPoints:
    """The quadrature points of the sliding `walls` that have any friction, wall after wall.

    Attributes:
        weights: Their quadrature weights, (points,).
        coefficient: μ_w at unit speed, (points,). For a linear wall that is its friction. For
            another it serves as a scale, before any speed is known.
        capacity: The most shear stress that the wall can bear, (points,). It may be infinite.
        velocity: The wall's own, (points, components).
        trace: The sparse matrix from the velocity's local nodes to its values at the points.
    """

    def __init__(self, walls: Mapping[str, Wall], space: fem.FunctionSpace) -> None:
        self._surfaces = [wall.boundary.surface for wall in walls.values()]
        no_wall = np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, space.dofmap.bs))
        columns = zip(no_wall, *map(_sampled, walls.values()), strict=True)
        weights, coefficient, capacity, velocity = map(np.concatenate, columns)
        self._kept = kept = np.flatnonzero(coefficient > 0)
        self.weights, self.coefficient = weights[kept], coefficient[kept]
        self.capacity, self.velocity = capacity[kept], velocity[kept]
        self.trace = self.trace_of(space)

    def trace_of(self, space: fem.FunctionSpace) -> Sparse:
        """The matrix from a Lagrange space's nodal values to its values at these points."""
        no_wall = scipy.sparse.csr_array((0, node_count(space)))
        traces = [no_wall, *(surface.trace(space) for surface in self._surfaces)]
        return scipy.sparse.vstack(traces, "csr")[self._kept]

    def matrix(self, coefficient: Array) -> Sparse:
        """The unassembled mass matrix ∮ coefficient ψᵢ ψⱼ, (local nodes, local nodes)."""
        return self.trace.T @ self.trace.multiply((self.weights * coefficient)[:, None])

    def viscosity(self, walls: Mapping[str, Wall]) -> Viscosity:
        """The laws of the same `walls`, which now have a cut-off, at these points. Collective."""
        ends = np.cumsum([0, *map(len, self._surfaces)])
        laws = [wall.law.at(wall.boundary.surface) for wall in walls.values()]
        return piecewise(laws, list(map(np.arange, ends, ends[1:]))).at_points(self._kept)


def _sampled(wall: Wall) -> tuple[Array, Array, Array, Array]:
    """The weights, coefficient, capacity and velocity of `FrictionPoints` on all of one wall."""
    surface, law = wall.boundary.surface, wall.law.with_cut_off(None)
    friction = not_negative(surface, law.parameters["friction"], wall.friction_name)
    given = vars(law.sample(surface))
    coefficient = law.checked_at(surface).mu(np.ones(len(surface)))
    limit = np.where(friction > 0, given.get("max_stress", np.inf), 0)
    capacity = given.get("threshold", 0) + limit
    return surface.weights, coefficient, capacity, wall.own_velocity(surface)
