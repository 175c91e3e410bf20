"""A problem as the solver sees it: checked, with its forms, its boundaries and its constraints."""

from functools import cached_property
from numbers import Integral

import numpy as np
from dolfinx.mesh import Mesh

from ..domain.domain import Domain
from ..errors import InputError
from ..laws.definition import Definition
from ..linear.subspace import Subspace
from ..runtime.arrays import Array
from ..runtime.collective import require_same, together, total
from ..runtime.warning import warn
from ..sampling.nodes import node_count, owned_count
from ..sampling.points import Points
from ..sampling.surface import Surface
from .boundary import Conditions, assign
from .conditions import Slip
from .constraints import Constraints
from .discretisation import Discretisation
from .forms import Forms
from .loads import Loads
from .materials import Materials
from .periodic import originals
from .sampled_data import Source
from .walls import Wall


class Model:
    """All that stays the same from one solve to the next.

    `warnings` are about its mesh file. `issued` are the warnings about its data that the user has
    had, perhaps from the `coarser` model that it was refined from, and is not given again.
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
        self.conditions, self.warnings = conditions, domain._warnings
        self.issued: list[str] = coarser.issued if coarser else []
        _check(self.mesh, kind)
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
        return Loads(
            self.forms, self.boundaries, self.constraints, self.source, self.materials.walls
        )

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
        """Each solve reads them anew. Refuse bad ones now, also where only the results look."""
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
            wall.law.with_cut_off(None).at(wall.boundary.surface.at_nodes(space)[0])
        if self.source.density is not None:
            self.source.density_at(self.forms.points)

    def _surface(self, facets: Array) -> Surface:
        kind = self.forms.kind
        return Surface(self.mesh, facets, 2 * kind.degree + 1, kind.axisymmetric)


def _check(mesh: Mesh, kind: Discretisation) -> None:
    least = 2 if kind.incompressible else 1
    if not isinstance(kind.degree, Integral) or not least <= kind.degree <= 8:
        raise InputError(f"degree must be a whole number from {least} to 8, not {kind.degree!r}.")
    least, given = max(2 * kind.degree - 2, 1), kind.quadrature_degree
    if given is not None and (not isinstance(given, Integral) or not least <= given <= 30):
        raise InputError(
            f"quadrature_degree must be a whole number from {least} to 30, not {given!r}: with"
            " fewer points, some velocities would cost no energy."
        )
    if kind.axisymmetric:
        with together(mesh.comm):
            if mesh.topology.dim != 2:
                raise InputError("An axisymmetric flow needs a 2D mesh, but this one is 3D.")
            y = mesh.geometry.x[:, 1]
            if y.min(initial=0) < -1e-9 * np.abs(mesh.geometry.x).max(initial=0):
                raise InputError(
                    f"The axisymmetric mesh reaches below its axis, to y = {y.min():.6g}. x runs"
                    " along the axis and y is the radius: mesh only the half with y ≥ 0."
                )
