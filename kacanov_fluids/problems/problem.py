"""`Problem`: what Stokes flow and the scalar problems have in common."""

from functools import cached_property
from numbers import Integral

import numpy as np
from dolfinx.mesh import Mesh

from ..domain.domain import Domain
from ..domain.nodes import node_count, owned_count
from ..domain.surface import Surface
from ..errors import InputError
from ..laws.law import Data, Law
from ..linear.subspace import Subspace
from ..runtime.collective import Array, together, total
from .boundary import Conditions, assign
from .constraints import Constraints
from .forms import Discretisation, Forms
from .loads import Loads, Source
from .periodic import originals


class Problem:
    """Minimise E(u) = ∫ φ(|e(u)|²) + ½ ∫ friction |u|² - ℓ(u) over the admissible u."""

    def __init__(
        self,
        mesh: Mesh | Domain,
        law: Law,
        kind: Discretisation,
        boundaries: Conditions | None,
        force: tuple[str, Data],
        flux: Data = None,
    ) -> None:
        if not isinstance(law, Law):
            raise InputError(
                f"The law is {law!r:.60}. Use one such as kf.Carreau(…) or kf.rheology.carreau(…),"
                " or wrap a function of your own in kf.Law."
            )
        self.domain = mesh if isinstance(mesh, Domain) else Domain(mesh)
        self.mesh, self.law = self.domain.mesh, law
        _check(self.mesh, kind)
        self._forms = Forms.shared(self.mesh, kind)
        self._source = Source(*force, flux)
        self._boundaries = assign(self.domain, boundaries, kind.axisymmetric, self._surface)
        self._constraints = Constraints(self._forms.space, self._boundaries)
        # Data are read anew at each solve, as Constants may change. This reading only checks them.
        self._loads()
        law._with_cut_off()._checked_at(self._forms.points)

    @property
    def unknowns(self) -> int:
        """The number of velocity and pressure values, those on the boundary included."""
        spaces = filter(None, (self._forms.space, self._forms.pressure_space))
        return sum(space.dofmap.index_map.size_global * space.dofmap.bs for space in spaces)

    def _loads(self) -> Loads:
        return Loads(self._forms, self._boundaries, self._constraints, self._source)

    @cached_property
    def _pressures(self) -> Subspace | None:
        if (space := self._forms.pressure_space) is None:
            return None
        repeats, free = originals(space, self._boundaries), np.ones((node_count(space), 1, 1))
        return Subspace(self.mesh.comm, owned_count(space), repeats, free)

    def _measures(self) -> tuple[float, float]:
        """The volume, and the area of the whole boundary."""
        area = sum(boundary.surface.weights.sum() for boundary in self._boundaries)
        return tuple(total(self.mesh.comm, [self._forms.points.weights.sum(), area]).tolist())

    def _surface(self, facets: Array) -> Surface:
        kind = self._forms.kind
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
