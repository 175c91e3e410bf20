"""Sliding walls: their laws, and the quadrature points at which they rub."""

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
from ..laws.places import Data
from ..laws.viscosity import Viscosity
from ..runtime.arrays import Array, Sparse, dots, lengths
from ..runtime.collective import largest, together
from ..sampling.nodes import node_count
from ..sampling.points import Points
from .boundary import Boundary
from .conditions import Slip

GRAZING = 0.1  # a wall's velocity may cross it at this angle, as on a polygon that turns


@dataclass(frozen=True)
class Wall:
    """The friction `law` of a `Slip` boundary, and its own `velocity`, of this `shape`."""

    boundary: Boundary
    law: Definition
    velocity: Data
    shape: tuple[int, ...]

    @classmethod
    def of(cls, boundary: Boundary, shape: tuple[int, ...], length: float) -> Self:
        """`length` turns the cut-off min_shear_rate into a speed."""
        slip = boundary.condition
        assert isinstance(slip, Slip)
        parameters = slip.friction, slip.exponent, slip.threshold, slip.max_stress
        law = friction_law(f"The slip on {boundary.name!r}", *parameters, length)
        is_at_rest = np.isscalar(slip.velocity) and slip.velocity == 0
        return cls(boundary, law, np.zeros(shape) if is_at_rest else slip.velocity, shape)

    @property
    def is_linear(self) -> bool:
        """Whether the stress is just friction × speed."""
        return set(self.law.parameters) == {"friction"}

    def frozen(self, freeze: Callable[[Data], Data]) -> Self:
        """With data that no later change of a Constant or a Function reaches."""
        law = self.law.frozen(freeze, self.boundary.surface)
        return replace(self, law=law, velocity=freeze(self.velocity))

    def own_velocity(self, points: Points) -> Array:
        """Its part along the wall, at points that have normals: (points, components)."""
        name = f"The wall's velocity on {self.boundary.name!r}"
        velocity = points.everywhere(self.velocity, self.shape, name)
        if not self.shape:  # along a duct
            return velocity
        assert points.normals is not None
        across, fastest = dots(velocity, points.normals), largest(points.comm, lengths(velocity))
        with together(points.comm):
            if (np.abs(across) > 2 * GRAZING * fastest).any():
                raise InputError(
                    f"{name} crosses the wall at {points.place(int(np.abs(across).argmax()))}. A"
                    " sliding wall moves only along itself. For a flow through it, use `velocity`."
                )
        return np.asarray(velocity - across[:, None] * points.normals)

    def stress(self, points: Points, velocity: Array) -> Array:
        """The drag on the wall of a fluid that has this velocity at the points."""
        slip = velocity - self.own_velocity(points)
        return np.asarray(self.law.at(points).mu(lengths(slip))[:, None] * slip)


class FrictionPoints:
    """The quadrature points of all `walls` that have any friction, in one row.

    `velocity` is the walls' own there, `capacity` the most stress that they can bear, and
    `coefficient` their μ at unit speed, which shows where they hold and where they do not.
    """

    def __init__(self, walls: Mapping[str, Wall], space: fem.FunctionSpace) -> None:
        self._surfaces = [wall.boundary.surface for wall in walls.values()]
        coefficients, capacities, velocities = (
            [np.zeros(0)],
            [np.zeros(0)],
            [np.zeros((0, space.dofmap.bs))],
        )
        for wall, surface in zip(walls.values(), self._surfaces, strict=True):
            law, ones = wall.law.with_cut_off(None), np.ones(len(surface))
            _require_not_negative(wall, surface)
            given = vars(law.sample(surface))
            coefficients.append(law.checked_at(surface).mu(ones))
            viscous = np.where(given["friction"] > 0, given.get("max_stress", np.inf), 0)
            capacities.append(ones * (given.get("threshold", 0) + viscous))
            velocities.append(wall.own_velocity(surface))
        self._kept = kept = np.flatnonzero(np.concatenate(coefficients) > 0)
        self.coefficient, self.capacity, self.velocity = (
            np.concatenate(parts)[kept] for parts in (coefficients, capacities, velocities)
        )
        self.weights = np.concatenate([np.zeros(0), *(s.weights for s in self._surfaces)])[kept]
        self.trace = self.trace_of(space)

    def trace_of(self, space: fem.FunctionSpace) -> Sparse:
        """The matrix from a Lagrange space's nodal values to its values at these points."""
        none = scipy.sparse.csr_array((0, node_count(space)))
        return scipy.sparse.vstack([none, *(s.trace(space) for s in self._surfaces)], "csr")[
            self._kept
        ]

    def matrix(self, coefficient: Array) -> Sparse:
        """∮ coefficient ψᵢ ψⱼ, as local shares."""
        return self.trace.T @ self.trace.multiply((self.weights * coefficient)[:, None])

    def viscosity(self, walls: Mapping[str, Wall]) -> Viscosity:
        """The laws of the same walls, with a cut-off, at these points."""
        ends = np.cumsum([0, *map(len, self._surfaces)])
        laws = [wall.law.at(wall.boundary.surface) for wall in walls.values()]
        return piecewise(laws, list(map(np.arange, ends, ends[1:]))).at_points(self._kept)


def _require_not_negative(wall: Wall, points: Points) -> None:
    name = f"The friction on {wall.boundary.name!r}"
    friction = points.everywhere(wall.law.parameters["friction"], (), name)
    with together(points.comm):
        if (friction < 0).any():
            where = points.place(int(friction.argmin()))
            raise InputError(f"{name} is negative at {where}. Keep it ≥ 0.")
