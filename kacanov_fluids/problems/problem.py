"""`Problem`: what Stokes flow and the scalar problems show their user."""

from collections.abc import Mapping
from typing import Any

from dolfinx.mesh import Mesh

from ..errors import InputError
from ..laws.definition import Definition
from ..laws.law import Law
from ..laws.regional import Regional
from ..mesh.domain.domain import Domain
from ..mesh.domain.regions import by_region
from ..sampling.by_region import ByRegion
from .boundary import Conditions, with_inner_walls
from .discretisation import Discretisation
from .model import Model
from .sampled_data import Source

type Laws = Law | Mapping[Any, Law]  # one, or by the name or number of each region


class Problem:
    """What `Stokes`, `DuctFlow` and `Diffusion` have in common. All attributes are read-only.

    Each minimises E(u) = ∫ φ(|e(u)|²) + ∮ φ_wall(|u - w|²) - ℓ(u) over the admissible velocities u,
    where w is a sliding wall's own.

    *Data*, such as a force, a boundary's value or a law's parameter, may be numbers, a callable of
    an array x of shape (3, points) or of UFL's x, a UFL expression, a `Constant`, or a `Function`
    with its ghosts up to date. They are read at the start of each solve, and new numbers or NumPy
    callables compile nothing.
    """

    def __init__(
        self,
        mesh: Mesh | Domain,
        law: Laws,
        kind: Discretisation,
        boundaries: Conditions | None,
        source: Source,
    ) -> None:
        domain = mesh if isinstance(mesh, Domain) else Domain(mesh)
        self._domain, self._law = with_inner_walls(domain, boundaries), law
        laws = by_region(self._domain, law, "a law", everywhere=True)
        if isinstance(laws, ByRegion):
            definition: Definition = Regional.of(laws.map(_definition_of))
        else:
            definition = _definition_of(laws)
        data = {k: by_region(self._domain, v, f"a value of {k}") for k, v in vars(source).items()}
        self._model = Model(self._domain, definition, kind, boundaries, Source(**data))

    @property
    def domain(self) -> Domain:
        """The mesh with the names of its boundaries and regions."""
        return self._domain

    @property
    def mesh(self) -> Mesh:
        """The DOLFINx mesh."""
        return self._domain.mesh

    @property
    def law(self) -> Laws:
        """The law, as it was given. For another, make another problem: that compiles nothing."""
        return self._law

    @property
    def unknowns(self) -> int:
        """The number of velocity and pressure values, those on the boundary included."""
        spaces = filter(None, (self._model.forms.space, self._model.forms.pressure_space))
        return sum(space.dofmap.index_map.size_global * space.dofmap.bs for space in spaces)


def _definition_of(law: object) -> Definition:
    if not isinstance(law, Law):
        raise InputError(
            f"The law is {law!r:.60}. Use one such as kf.Carreau(…) or kf.rheology.carreau(…),"
            " or wrap a function of your own in kf.Law."
        )
    return law._definition


def model_of(problem: Problem) -> Model:
    """The problem's model. Anything that is no problem is refused."""
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a kf.Stokes, kf.DuctFlow or kf.Diffusion, not {problem!r:.60}.")
    return problem._model
