"""A problem as the solver sees it: checked, with its forms, its boundaries and its constraints."""

from functools import cached_property
from numbers import Integral

import numpy as np
from dolfinx.mesh import Mesh

from ..errors import InputError
from ..laws.definition import Definition
from ..linear.subspace import Subspace
from ..mesh.domain.domain import Domain, details
from ..runtime.arrays import Array
from ..runtime.collective import require_same, together, total
from ..runtime.warning import warn
from ..sampling.nodes import node_count, owned_count
from ..sampling.points import Points
from ..sampling.surface import Surface
from .boundary import ON_AXIS, Conditions, assign
from .conditions import Slip
from .constraints import Constraints
from .discretisation import MOST_DEGREE, MOST_QUADRATURE_DEGREE, Discretisation
from .forms import Forms
from .loads import Loads
from .materials import Materials
from .periodic import originals
from .sampled_data import Source
from .walls import Wall


class Model:
    """All that stays the same from one solve of a problem to the next.

    Attributes:
        forms: The spaces and the cell integrals.
        boundaries: The parts of the boundary with their conditions. No two share a facet.
        groups: This rank's facets for each name that gets answers. They may overlap.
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
        kind: Discretisation,
        conditions: Conditions | None,
        source: Source,
        coarser: "Model | None" = None,
    ) -> None:
        self.mesh, self.comm, self.law, self.source = domain.mesh, domain.mesh.comm, law, source
        self.conditions, self.warnings = conditions, details(domain).warnings
        self.issued: list[str] = coarser.issued if coarser else []
        _check_degrees(kind)
        if kind.axisymmetric:
            _check_half_plane(self.mesh)
        self.forms = Forms.shared(self.mesh, kind)
        self.boundaries, self.groups = assign(domain, conditions, kind.axisymmetric, self._surface)
        self.constraints = Constraints(self.forms.space, self.boundaries)
        volume, area = self.measures()
        sliding = (each for each in self.boundaries if isinstance(each.condition, Slip))
        walls = {b.name: Wall.of(b, self.forms.shape, volume / area) for b in sliding}
        self.materials = Materials(law, walls)
        self._try_data()

    def loads(self) -> Loads:
        """The data as they are now."""
        walls = self.materials.walls
        return Loads(self.forms, self.boundaries, self.constraints, self.source, walls)

    @cached_property
    def pressures(self) -> Subspace | None:
        """The pressures, which only periodicity constrains."""
        if (space := self.forms.pressure_space) is None:
            return None
        repeats, free = originals(space, self.boundaries), np.ones((node_count(space), 1, 1))
        return Subspace(self.comm, owned_count(space), repeats, free)

    def measures(self) -> tuple[float, float]:
        """The volume, and the area of the whole boundary."""
        area = sum(boundary.surface.weights.sum() for boundary in self.boundaries)
        return tuple(total(self.comm, [self.forms.points.weights.sum(), area]).tolist())

    def _try_data(self) -> None:
        """Sample all data once, so that bad ones are refused now and not after the solve.

        That includes the nodes and the boundary, where only the results will evaluate the laws.
        """
        outline = str(self.law), self.source.force is None, self.source.flux is None
        require_same(self.comm, outline, "The law or the load")
        for message in (*self.law.warnings, *self.loads().warnings):
            warn(self.comm, message, self.issued)
        law, space = self.law.with_cut_off(None), self.forms.space
        law.checked_at(self.forms.points)
        law.at(Points(self.mesh, space.element.basix_element.points[None]))
        for boundary in self.boundaries:
            law.at(boundary.surface)
        for wall in self.materials.walls.values():
            wall.require_finite(wall.boundary.surface.at_nodes(space)[0])
        if self.source.density is not None:
            self.source.density_at(self.forms.points)

    def _surface(self, facets: Array) -> Surface:
        """Quadrature points on these facets, exact for u·v times the factor y on flat ones."""
        kind = self.forms.kind
        return Surface(self.mesh, facets, 2 * kind.degree + 1, kind.axisymmetric)


def _check_degrees(kind: Discretisation) -> None:
    least, most, given = 2 if kind.incompressible else 1, MOST_DEGREE, kind.degree
    if not isinstance(given, Integral) or not least <= given <= most:
        raise InputError(f"degree must be a whole number from {least} to {most}, not {given!r}.")
    least, most, rule = max(2 * kind.degree - 2, 1), MOST_QUADRATURE_DEGREE, kind.quadrature_degree
    if rule is not None and (not isinstance(rule, Integral) or not least <= rule <= most):
        raise InputError(
            f"quadrature_degree must be a whole number from {least} to {most}, not {rule!r}: with"
            " fewer points, some velocities would cost no energy."
        )


def _check_half_plane(mesh: Mesh) -> None:
    with together(mesh.comm):
        if mesh.topology.dim != 2:
            raise InputError("An axisymmetric flow needs a 2D mesh, but this one is 3D.")
        y = mesh.geometry.x[:, 1]
        if y.min(initial=0) < -ON_AXIS * np.abs(mesh.geometry.x).max(initial=0):
            raise InputError(
                f"The axisymmetric mesh reaches below its axis, to y = {y.min():.6g}. x runs"
                " along the axis and y is the radius: mesh only the half with y ≥ 0."
            )
