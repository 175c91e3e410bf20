"""`Setting`: a flow with the data of its case, any of which may be changed by a little."""

import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..iteration.snapshot import Snapshot
from ..laws.definition import Definition
from ..problems.boundary import Boundary
from ..problems.conditions import Condition
from ..problems.inertia import Inertia
from ..problems.sampled_balance import SampledBalance, Source
from ..problems.walls import Wall
from ..results.answers import Answers
from ..results.flow import Flow
from ..results.reactions import Reaction
from ..runtime.arrays import Array
from ..sampling.points import Quadrature
from ..sampling.surface import Surface


@dataclass(frozen=True)
class Setting:
    """A change of the data leaves the nodal values of the flow, and its hydrostatic pressure.

    Attributes:
        flow: Its `law` and its `walls` are among the data.
        boundaries: The parts of the boundary, by name.
        driving: The excess pressure of each given flow rate or resistance.
        scales: With inertia, that of the flow that comes to each opening.
    """

    flow: Flow
    reactions: list[Reaction]
    source: Source
    boundaries: dict[str, Boundary]
    driving: dict[str, float]
    scales: dict[str, float]

    @classmethod
    def of(cls, now: Snapshot, answers: Answers) -> Self:
        """That of this iterate."""
        boundaries = {boundary.name: boundary for boundary in now.model.boundaries}
        inertia, source = now.loads.inertia, now.model.source
        own = inertia and replace(inertia, velocity=answers.flow.velocity)
        scales = {each.name: own.scale(each.surface) for each in own.openings} if own else {}
        return cls(
            answers.flow, answers.reactions, source, boundaries, now.driving_pressures, scales
        )

    def with_law(self, law: Definition) -> Self:
        """With another fluid."""
        flow = copy.copy(self.flow)
        flow.law = law
        return replace(self, flow=flow)

    def with_condition(self, names: list[str], condition: Condition) -> Self:
        """With another condition of the same kind on these parts of the boundary."""
        changed = {name: replace(self.boundaries[name], condition=condition) for name in names}
        flow = copy.copy(self.flow)
        flow.walls = dict(flow.walls)
        for name in filter(flow.walls.__contains__, names):
            wall = Wall.of(changed[name], flow.model.kinematics, np.divide(*flow.model.measures()))
            flow.walls[name] = replace(wall, law=wall.law.with_cut_off(flow.cut_off))
        return replace(self, flow=flow, boundaries=self.boundaries | changed)

    def on(self, name: str, surface: Surface) -> Boundary:
        """A part of the boundary, with these points in place of its own."""
        return replace(self.boundaries[name], surface=surface)

    def balance(self, points: Quadrature, *boundaries: Boundary) -> SampledBalance:
        """The balance with these data, at the points in the cells and on those boundaries."""
        flow = self.flow
        return SampledBalance(
            flow.model.spaces, points, list(boundaries), self.source, flow.hydrostatic
        )

    @property
    def inertia(self) -> Inertia | None:
        """The flow's own inertial forces, if it has any."""
        inertia = self.flow.loads.inertia
        return inertia and replace(
            inertia, velocity=self.flow.velocity, given_density=self.source.density
        )

    def drag(self, boundary: Boundary) -> Array:
        """The stress vector of an opening's inertial drag, at its points."""
        if (inertia := self.inertia) and boundary.name in self.scales:
            return inertia.drag(boundary.surface, self.scales[boundary.name])
        return np.zeros_like(boundary.surface.normals)

    def given_stress(self, boundary: Boundary) -> Array:
        """The part of the stress vector that the condition gives, without any inertial drag."""
        flow, points = self.flow, self.flow.model.spaces.points
        if not boundary.role.is_metered:  # no other needs the force in the cells
            points = points.among(np.zeros(len(points.cells), bool))
        velocity, wall = boundary.surface.values(flow.velocity), flow.walls.get(boundary.name)
        driving = self.driving.get(boundary.name, 0)
        return self.balance(points, boundary).given_stress(boundary, velocity, driving, wall)
