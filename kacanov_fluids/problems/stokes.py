"""The quasi-Newtonian Stokes problem."""

from dolfinx.mesh import Mesh

from ..domain.domain import Domain
from ..laws.law import Law
from ..laws.places import Data
from .boundary import Conditions
from .discretisation import Discretisation
from .problem import Problem
from .samples import Source
from .weak_form import axisymmetric_strain_rate, symmetric_gradient


class Stokes(Problem):
    """-div(μ(|e(u)|²) e(u)) + ∇p = force and div u = 0, on Taylor–Hood elements.

    `boundaries` maps names to conditions, and the name "default" stands for all the rest. Without
    it there is no slip all round. If axisymmetric, x runs along the axis and y is the radius.
    """

    def __init__(
        self,
        mesh: Mesh | Domain,
        law: Law,
        *,
        force: Data = None,
        boundaries: Conditions | None = None,
        axisymmetric: bool = False,
        degree: int = 2,
        quadrature_degree: int | None = None,
    ) -> None:
        strain = axisymmetric_strain_rate if axisymmetric else symmetric_gradient
        kind = Discretisation("Stokes", strain, degree, True, bool(axisymmetric), quadrature_degree)
        super().__init__(mesh, law, kind, boundaries, Source("The force", force))
