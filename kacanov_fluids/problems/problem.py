"""`Problem`: what Stokes flow and the scalar problems show their user."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

from dolfinx.mesh import Mesh

from ..errors import InputError
from ..laws.definition import Definition
from ..laws.law import Law, laws_of
from ..laws.places import Data
from ..laws.regional import Regional
from ..mesh.domain.domain import Domain
from ..mesh.domain.regions import by_region
from ..runtime.mesh_holder import MeshHolder
from ..sampling.by_region import ByRegion
from .boundary import Conditions, with_inner_walls
from .gaps import with_two_across
from .kinematics import Axisymmetric, Kinematics, Swirling, shared
from .model import Model
from .sampled_balance import HEAT_NEEDS, Source
from .spaces import Spaces
from .swirl import has_swirl

_FIRST_DEGREE = 2  # if the user gives none

type Laws = Law | Mapping[Any, Law]  # one, or by the name or number of each region


class Problem(MeshHolder):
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
        kind: Callable[[int], Kinematics],
        boundaries: Conditions | None,
        source: Source,
        degree: int | None,
        quadrature_degree: int | None = None,
    ) -> None:
        domain = mesh if isinstance(mesh, Domain) else Domain(mesh)
        self._domain = with_inner_walls(with_two_across(domain, boundaries), boundaries)
        self._law, self._may_raise_degree = law, degree is None and quadrature_degree is None
        laws = by_region(self._domain, law, "a law", everywhere=True)
        if isinstance(laws, ByRegion):
            definition: Definition = Regional.of(laws.map(_definition_of))
        else:
            definition = _definition_of(laws)
        needed = HEAT_NEEDS if source.has_heat else ()
        data = {
            k: by_region(self._domain, v, f"a value of {k}", k in needed)
            for k, v in vars(source).items()
        }
        if kind is Axisymmetric and has_swirl(self._domain, boundaries):
            kind = Swirling
        kinematics = shared(kind, self.mesh.topology.dim)
        degree = _FIRST_DEGREE if degree is None else degree
        if source.inertia and quadrature_degree is None:  # the usual rule is too low for it
            quadrature_degree = 2 * degree
        spaces = Spaces.shared(self.mesh, kinematics, degree, quadrature_degree)
        self._model = Model(self._domain, definition, spaces, boundaries, Source(**data))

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
        spaces = filter(None, (self._model.spaces.velocities, self._model.spaces.pressures))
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


def may_raise_degree(problem: Problem) -> bool:
    """Whether the user has left the degree open."""
    return problem._may_raise_degree


def restated(
    problem: Problem, domain: Domain, carry: Callable[[Data], Data], degree: int
) -> Problem:
    """The same problem at this `degree` on another domain, to which `carry` takes its data."""
    old, spaces = problem._model, problem._model.spaces

    def with_carried_data(holder: Any) -> Any:
        return replace(holder, **{f.name: carry(getattr(holder, f.name)) for f in fields(holder)})

    conditions = old.conditions and {k: with_carried_data(c) for k, c in old.conditions.items()}
    law, source = old.law.frozen(carry, spaces.points), with_carried_data(old.source)
    rule = spaces.quadrature_degree and spaces.quadrature_degree + 2 * (degree - spaces.degree)
    spaces = Spaces.shared(domain.mesh, old.kinematics, degree, rule)
    new = copy.copy(problem)
    new._domain, new._model = domain, Model(domain, law, spaces, conditions, source, old)
    new._law = laws_of(law, like=problem.law)
    return new
