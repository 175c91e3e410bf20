"""`Problem`: what Stokes flow and the scalar problems show their user."""

from dolfinx.mesh import Mesh

from ..domain.domain import Domain
from ..errors import InputError
from ..laws.law import Law
from .boundary import Conditions
from .discretisation import Discretisation
from .model import Model
from .samples import Source


class Problem:
    """Minimise E(u) = ∫ φ(|e(u)|²) + ½ ∫ friction |u|² - ℓ(u) over the admissible u."""

    def __init__(
        self,
        mesh: Mesh | Domain,
        law: Law,
        kind: Discretisation,
        boundaries: Conditions | None,
        source: Source,
    ) -> None:
        if not isinstance(law, Law):
            raise InputError(
                f"The law is {law!r:.60}. Use one such as kf.Carreau(…) or kf.rheology.carreau(…),"
                " or wrap a function of your own in kf.Law."
            )
        self._domain, self._law = mesh if isinstance(mesh, Domain) else Domain(mesh), law
        self._model = Model(self._domain, law._definition, kind, boundaries, source)

    @property
    def domain(self) -> Domain:
        """The mesh with its names."""
        return self._domain

    @property
    def mesh(self) -> Mesh:
        """The DOLFINx mesh."""
        return self._domain.mesh

    @property
    def law(self) -> Law:
        """The law, as it was given. For another, make another problem: that compiles nothing."""
        return self._law

    @property
    def unknowns(self) -> int:
        """The number of velocity and pressure values, those on the boundary included."""
        spaces = filter(None, (self._model.forms.space, self._model.forms.pressure_space))
        return sum(space.dofmap.index_map.size_global * space.dofmap.bs for space in spaces)


def model_of(problem: Problem) -> Model:
    """What the solver works on."""
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a kf.Stokes, kf.DuctFlow or kf.Diffusion, not {problem!r:.60}.")
    return problem._model
