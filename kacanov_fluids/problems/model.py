"""A problem as the solver sees it: checked, with its spaces, its boundaries and its constraints."""

from functools import cached_property

import numpy as np

from ..errors import InputError
from ..laws.definition import Definition
from ..linear.subspace import Subspace
from ..mesh.domain.domain import Domain, details
from ..runtime.arrays import Array
from ..runtime.collective import require_same, total
from ..runtime.warning import warn
from ..sampling.nodes import node_count, owned_count
from ..sampling.points import Points
from ..sampling.surface import Surface
from .boundary import Conditions, assign
from .constraints import Constraints
from .loads import Loads
from .materials import Materials
from .periodic import originals
from .sampled_balance import Source
from .spaces import Spaces
from .walls import Wall


class Model:
    """All that stays the same from one solve of a problem to the next.

    Attributes:
        spaces: The finite elements, and the integrals over the cells.
        boundaries: The parts of the boundary with their conditions. No two share a facet.
        groups: This rank's facets for each name that gets answers. They may overlap.
        strips: Those of the names that have any.
        constraints: The essential conditions on the velocity.
        materials: The laws of the fluid and of the walls, with a default cut-off still open.
        warnings: Those about the mesh file.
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
        for message in (*self.law.warnings, *self.loads().warnings):
            warn(self.comm, message, self.issued)
        law, space = self.law.with_cut_off(None), self.spaces.velocities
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

    def surface(self, facets: Array) -> Surface:
        """Quadrature points on these facets, exact for u·v times the factor y on flat ones."""
        degree, kinematics = 2 * self.spaces.degree + 1, self.kinematics
        return Surface(self.mesh, facets, degree, kinematics.weight, kinematics.block)
