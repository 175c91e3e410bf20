"""The answers for each boundary: area, flow rate, pressure, force, and the shear at a wall."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from dolfinx import fem

from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import largest, quantile, total
from ..sampling.nodes import sum_by_node
from .fields import averaged
from .flow import Flow
from .levels import Figures
from .reactions import Reaction
from .strip_flows import StripFlows
from .thermal import Thermal

LOW_SHARE = 0.05  # of a wall's area, which has a shear rate below its `low_shear_rate`


@dataclass(frozen=True)
class BoundaryAnswers:
    """The answers for one boundary, as in `solution.boundaries[name]`.

    They are for the whole body of revolution if the flow is axisymmetric, and per unit depth if it
    is plane. The force, the torque and the shear stress come from the residual of the discrete
    equations.

    Attributes:
        area: The boundary's area, which is 0 for the axis.
        flow_rate: The volume per time that passes it, positive outwards.
        mean_pressure: The mean of the pressure over its area.
        force: The force that the fluid exerts on it, with a component for each of the velocity's.
        torque: The fluid's torque on it about the origin. It has three components in 3D, one in
            2D, and none for a scalar problem. In an axisymmetric flow it is about the axis.
        mean_shear_stress: The mean over its area of the magnitude of the tangential stress. On a
            sliding wall that stress is the friction's, and on an opening the mean is over the
            section.
        max_shear_stress: The largest such magnitude. At a sharp corner it grows without limit as
            the mesh is refined.
        low_shear_rate: The shear rate γ̇ that 95% of a wall's area exceeds. It is None for an
            opening, the axis, and a wall that slides without friction.
        strip_flow_rates: With `strips`, the flow out of each, in the direction of `along`.
        imbalance: With `strips`, the root mean square by area of (a strip's mean speed ÷ the
            opening's) - 1. It is None if there is no net flow.
        mean_temperature: With heat, the mean by the flow on an opening, and by the area elsewhere.
        heat_flow: With heat, what is conducted out. Where a wall's temperature jumps at an inlet,
            what it conducts straight out of that inlet counts for neither.
        residence_time: At an outlet, if `solve` was asked for it: the `mean`, `p10`, `median` and
            `p90` of the time since the inlet, weighted by the flow, as keys and as attributes.
        damage: Likewise the mean damage.
    """

    area: float
    flow_rate: float
    mean_pressure: float
    force: tuple[float, ...]
    torque: tuple[float, ...]
    mean_shear_stress: float
    max_shear_stress: float
    low_shear_rate: float | None = None
    strip_flow_rates: tuple[float, ...] | None = None
    imbalance: float | None = None
    mean_temperature: float | None = None
    heat_flow: float | None = None
    residence_time: Figures | None = None
    damage: float | None = None


class Part:
    """The flow at one boundary's quadrature points. Its `force` and `torque` are by facet."""

    force: Array
    torque: Array

    def __init__(self, flow: Flow, reaction: Reaction) -> None:
        self._flow, self.reaction = flow, reaction
        self.surface, self.role = reaction.boundary.surface, reaction.boundary.role
        self.force, self.torque = self._resultants()

    @cached_property
    def normal_speed(self) -> Array | float:
        """u·n. By construction, the discrete mass balance has no flow through a sliding wall."""
        if self._flow.pressure is None or self.role.slides:
            return 0.0
        return dots(self.surface.values(self._flow.velocity), self.surface.normals)

    @cached_property
    def pressure(self) -> Array | float:
        """p, or 0 for a scalar problem."""
        return self._flow.pressure_at(self.surface) if self._flow.pressure else 0.0

    @cached_property
    def shear_stress(self) -> Array:
        """The magnitude of the tangential stress."""
        return lengths(self.reaction.shear_stress(self.surface, self.surface.normals))

    @cached_property
    def shear_rate(self) -> Array:
        """γ̇ = √2 |e|."""
        return np.asarray(2**0.5 * lengths(self._flow.strain_rate(self.surface)))

    @cached_property
    def wall_weights(self) -> Array:
        """The weights of the points that lie on a wall. A plane of symmetry is none."""
        is_wall = self._flow.is_wall(self.reaction.boundary) & (self.role.sticks or self.role.rubs)
        return np.asarray(self.surface.weights * is_wall.repeat(self.surface.reference.shape[1]))

    @cached_property
    def shear_at_nodes(self) -> tuple[Array, Array]:
        """Its mean over the facets at each node, and how far this facet's is off: [facet, node]."""
        space = self._flow.model.spaces.velocities
        nodes = self.surface.nodes(space)
        own = lengths(self.reaction.shear_stress(*self.surface.at_nodes(space)))
        means = averaged(space, nodes, own)[nodes, 0]
        return means, np.abs(own.reshape(nodes.shape) - means)

    def _resultants(self) -> tuple[Array, Array]:
        flow, surface, spaces = self._flow, self.surface, self._flow.model.spaces
        x, forces = spaces.node_coordinates[surface.nodes(spaces.velocities)], self.reaction.forces
        if flow.pressure:
            points = surface.x.reshape(*surface.areas.shape[:2], 3)
            pushing = flow.hydrostatic.at(surface.x).reshape(*points.shape[:2], 1) * surface.areas
            x, forces = np.hstack([x, points]), np.hstack([forces, pushing])
        return spaces.kinematics.resultants(x, forces)


type Density = Callable[[Part], Array | float]  # its values at a part's points


class Group:
    """The facets of one name, which may lie in several parts. All ranks call together.

    Attributes:
        parts: Each part, and which of its facets have this name.
        facets: The same for the facets of the model's whole skin.
        strips: The flows through its strips, if it has any.
        thermal: The solution's temperatures, if it has any.
    """

    def __init__(
        self, parts: list[Part], facets: Array, strips: StripFlows | None, thermal: Thermal | None
    ) -> None:
        self.strips, self.thermal = strips, thermal
        self.parts = [(part, np.isin(part.surface.facets, facets)) for part in parts]
        self.facets = np.concatenate([own for _, own in self.parts])
        self._comm = parts[0].surface.comm

    def sum(self, by_facet: Callable[[Part], Array]) -> tuple[float, ...]:
        """The sum of a vector over the facets."""
        local = sum(by_facet(part)[own].sum(axis=0) for part, own in self.parts)
        return tuple(total(self._comm, local).tolist())

    def integral(self, density: Density) -> float:
        """The integral over the area, of which the axis has none."""
        return self._weighted(density, lambda part: part.surface.weights * (not part.role.is_axis))

    def mean(self, density: Density) -> float:
        """The mean over the area, or over the length of the axis."""

        def weights(part: Part) -> Array:
            return part.surface.plain_weights if part.role.is_axis else part.surface.weights

        return self._weighted(density, weights) / self._weighted(lambda _: 1, weights)

    def low_on_walls(self, density: Density, share: float = LOW_SHARE) -> float | None:
        """The value that this `share` of the walls' area falls below, or None if it is no wall."""
        weights = self._at_own_points(lambda part: part.wall_weights)
        # An inlet may have a few facets at its rim that nothing passes.
        if total(self._comm, weights.sum()) <= self.integral(lambda _: 1) / 2:
            return None
        return quantile(self._comm, weights, self._at_own_points(density), share)

    def largest(self, by_facet: Callable[[Part], Array]) -> float:
        """The largest of the facets' values."""
        return largest(
            self._comm, np.concatenate([by_facet(part)[own] for part, own in self.parts])
        )

    def load(self, space: fem.FunctionSpace, traction: Callable[[Part], Array]) -> Array:
        """The unassembled integral of a `traction` at the points against a space's functions."""
        loads = []
        for part, own in self.parts:
            on_own = traction(part) * own.repeat(part.surface.reference.shape[1])[:, None]
            loads.append(part.surface.against(space, on_own).ravel())
        return np.asarray(sum(loads))

    def at_nodes(self, space: fem.FunctionSpace, values: Callable[[Part], Array]) -> Array:
        """A field with these `values` at each facet's nodes, or their mean, and 0 at all others."""
        nodes, rows = [], []
        for part, own in self.parts:
            nodes.append((at := part.surface.nodes(space))[own].ravel())
            rows.append(values(part)[own.repeat(at.shape[1])])
        counted = np.pad(np.concatenate(rows), ((0, 0), (0, 1)), constant_values=1)
        sums = sum_by_node(space, np.concatenate(nodes), counted)
        return (sums[:, :-1] / np.maximum(sums[:, -1:], 1)).ravel()

    def _weighted(self, density: Density, weights: Density) -> float:
        return float(total(self._comm, self._at_own_points(weights) @ self._at_own_points(density)))

    def _at_own_points(self, density: Density) -> Array:
        values = []
        for part, own in self.parts:
            everywhere = np.broadcast_to(density(part), len(part.surface))
            values.append(everywhere[own.repeat(part.surface.reference.shape[1])])
        return np.concatenate(values)


def groups(flow: Flow, reactions: list[Reaction], thermal: Thermal | None) -> dict[str, Group]:
    """One for each name that gets answers. Names may overlap."""
    parts = [Part(flow, reaction) for reaction in reactions]
    model = flow.model
    strips = {
        n: StripFlows(flow, model.surface(model.groups[n]), s) for n, s in model.strips.items()
    }
    return {
        name: Group(parts, facets, strips.get(name), thermal)
        for name, facets in model.groups.items()
    }
