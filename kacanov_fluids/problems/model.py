"""A problem as the solver sees it: checked, with its spaces, its boundaries and its constraints."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from dolfinx import fem

from ..errors import InputError
from ..laws.definition import Definition
from ..linear.subspace import Subspace
from ..mesh.domain.domain import Domain, details
from ..runtime.arrays import Array
from ..runtime.collective import largest, require_same, total
from ..runtime.warning import warn
from ..sampling.nodes import node_count, owned_count
from ..sampling.points import Points
from ..sampling.surface import Surface
from .boundary import Boundary, Conditions, assign
from .constraints import Constraints
from .heat import ThermalConditions, thermal_data
from .loads import Loads
from .materials import Materials
from .periodic import originals
from .sampled_balance import Source
from .spaces import Spaces
from .walls import Wall

_UNREAD = (
    "The thermal condition on {!r} has no effect, as the problem has no heat. Set [physics] heat ="
    " true, or heat=kf.Heat(…) in Python."
)


class Model:
    """All that stays the same from one solve of a problem to the next.

    Attributes:
        spaces: The finite elements, and the integrals over the cells.
        boundaries: The parts of the boundary with their conditions. No two share a facet.
        groups: This rank's facets for each name that gets answers. They may overlap.
        strips: Those of the names that have any.
        constraints: The essential conditions on the velocity.
        materials: The laws of the fluid and of the walls, with a default cut-off still open. With
            heat, the fluid's is at the temperature that a solve starts from.
        warnings: Those about the mesh file, and about conditions that have no effect.
        issued: The warnings about the data that the user has had, and is not given again. They are
            shared with the `coarser` model that this one was refined from.
    """

    def __init__(
        self,
        domain: Domain,
        law: Definition,
        spaces: Spaces,
        conditions: Conditions | None,
        source: Source,
        coarser: "Model | None" = None,
    ) -> None:
        self.mesh, self.comm, self.law, self.source = domain.mesh, domain.mesh.comm, law, source
        self.conditions, self.warnings = conditions, details(domain).warnings
        self.issued: list[str] = coarser.issued if coarser else []
        self.spaces, self.kinematics = spaces, spaces.kinematics
        has_axis = self.kinematics.axisymmetric
        self.boundaries, self.groups, self.strips = assign(
            domain, conditions, has_axis, self.surface
        )
        if self.strips and not self.kinematics.incompressible:
            raise InputError(
                "strips divide an opening, which only a kf.Stokes has. Leave them out."
            )
        self.constraints = Constraints(self.spaces.velocities, self.boundaries)
        volume, area = self.measures()
        sliding = (each for each in self.boundaries if each.role.slides)
        walls = {b.name: Wall.of(b, self.kinematics, volume / area) for b in sliding}
        if source.has_heat:
            thermal = ThermalConditions(self)
            law = law.at_temperature(thermal.first_guess, thermal.hottest)
        self.materials = Materials(law, walls)
        # Finer meshes have the first one's shape, but would show the corners of a polygon.
        for each in (b for b in self.boundaries if b.role.rotates and coarser is None):
            each.role.velocity.require_round(each.surface, each.name)
        self._try_data()

    def loads(self) -> Loads:
        """The data as they are now."""
        walls = self.materials.walls
        return Loads(self.spaces, self.boundaries, self.constraints, self.source, walls)

    @cached_property
    def free_pressures(self) -> Subspace | None:
        """The pressures, which only periodicity constrains."""
        if (space := self.spaces.pressures) is None:
            return None
        repeats, free = originals(space, self.boundaries), np.ones((node_count(space), 1, 1))
        return Subspace(self.comm, owned_count(space), repeats, free)

    @cached_property
    def templates(self) -> dict[str, fem.Function]:
        """A Function for each of a flow's fields, by name and in the order of a checkpoint."""
        spaces = self.spaces
        fields = (
            spaces.velocity,
            spaces.pressure,
            spaces.temperature if self.source.has_heat else None,
        )
        return {field.name: field for field in fields if field is not None}

    @cached_property
    def skin(self) -> Surface:
        """The whole boundary, with the facets of the `boundaries` in turn."""
        return self.surface(np.concatenate([each.surface.facets for each in self.boundaries]))

    def on_skin(self, holds: Callable[[Boundary], bool], at_points: bool = False) -> Array:
        """Whether something `holds` of the boundary of each facet of the `skin`, or each point."""
        counts = [
            len(each.surface if at_points else each.surface.facets) for each in self.boundaries
        ]
        return np.repeat(np.array(list(map(holds, self.boundaries)), bool), counts)

    def part_of_skin(self, boundary: Boundary, at_points: bool = False) -> Array:
        """The same of being this boundary."""
        return self.on_skin(lambda each: each is boundary, at_points)

    def measures(self) -> tuple[float, float]:
        """The volume, and the area of the whole boundary."""
        area = sum(boundary.surface.weights.sum() for boundary in self.boundaries)
        return tuple(total(self.comm, [self.spaces.points.weights.sum(), area]).tolist())

    def _try_data(self) -> None:
        """Sample all data once, so that bad ones are refused now and not after the solve.

        That includes the nodes and the boundary, where only the results will evaluate the laws.
        """
        outline = str(self.law), self.source.force is None, self.source.flux is None
        require_same(self.comm, outline, "The law or the load")
        unread = [each.name for each in self.boundaries if thermal_data(each)]
        if unread and not self.source.has_heat:
            self.warnings = [*self.warnings, _UNREAD.format(unread[0])]
            warn(self.comm, self.warnings[-1], self.issued)
        for message in (*self.law.warnings, *self.loads().warnings):
            warn(self.comm, message, self.issued)
        law, space = self.materials.fluid.with_cut_off(None), self.spaces.velocities
        law.checked_at(self.spaces.points)
        law.at(Points(self.mesh, space.element.basix_element.points[None]))
        for boundary in self.boundaries:
            law.at(boundary.surface)
        for wall in self.materials.walls.values():
            wall.require_finite(wall.boundary.surface.at_nodes(space)[0])
        if self.source.density is not None:
            self.source.density_at(self.spaces.points)
        if self.source.heat_capacity is not None:
            for points in (self.spaces.points, *(each.surface for each in self.boundaries)):
                points.not_negative(self.source.heat_capacity, "heat_capacity")
                if self.source.density is not None:
                    self.source.density_at(points)
        if self.source.has_heat:
            self.source.conducts(self.skin)
            if largest(self.comm, -self.source.conducts(self.spaces.points)) == 0:
                raise InputError("The conductivity is 0 in some of the fluid. Make it positive.")

    def surface(self, facets: Array) -> Surface:
        """Quadrature points on these facets, exact for u·v times the factor y on flat ones."""
        degree, kinematics = 2 * self.spaces.degree + 1, self.kinematics
        return Surface(self.mesh, facets, degree, kinematics.weight, kinematics.block)
