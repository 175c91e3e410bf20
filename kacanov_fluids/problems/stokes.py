"""The quasi-Newtonian Stokes problem."""

from itertools import combinations

import numpy as np
import ufl
from dolfinx.mesh import Mesh

from ..domain.domain import Domain
from ..laws.law import Law
from ..laws.places import Data
from ..laws.symbolic import Expr
from ..runtime.arrays import Array
from .boundary import Conditions
from .forms import Discretisation
from .loads import Source
from .problem import Problem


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
        strain = _axisymmetric_strain if axisymmetric else _strain
        kind = Discretisation(
            "Stokes", strain, _traction, degree, True, bool(axisymmetric), quadrature_degree
        )
        super().__init__(mesh, law, kind, boundaries, Source("The force", force))


def _strain(u: Expr) -> Expr:
    """The symmetric gradient in Mandel's notation: the diagonal, then √2 times the rest."""
    axes = range(len(u))
    shears = [(u[i].dx(j) + u[j].dx(i)) / 2**0.5 for i, j in combinations(axes, 2)]
    return ufl.as_vector([u[i].dx(i) for i in axes] + shears)


def _axisymmetric_strain(u: Expr) -> Expr:
    """The same with the hoop strain u_y/y, which on the axis is ∂u_y/∂y."""
    e, mesh = _strain(u), ufl.domain.extract_unique_domain(u)
    y = ufl.SpatialCoordinate(mesh)[1]
    off_axis = ufl.gt(y, 1e-9 * abs(ufl.JacobianDeterminant(mesh)) ** 0.5)
    inverse = ufl.conditional(off_axis, 1 / y, 0)
    hoop = u[1] * inverse + e[1] * ufl.conditional(off_axis, 0, 1)
    return ufl.as_vector([e[0], e[1], hoop, e[2]])


def _traction(stress: Array, normals: Array) -> Array:
    pull = stress[:, : normals.shape[1]] * normals
    pairs = list(combinations(range(normals.shape[1]), 2))
    for (i, j), shear in zip(pairs, stress.T[-len(pairs) :] / np.sqrt(2), strict=True):
        pull[:, i] += shear * normals[:, j]
        pull[:, j] += shear * normals[:, i]
    return pull
