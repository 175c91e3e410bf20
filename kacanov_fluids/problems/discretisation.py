"""The kind of a problem: its strain rate, its elements and its quadrature rule."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import ufl
from dolfinx import fem

from ..laws.symbolic import Expr
from ..runtime.arrays import Array
from ..sampling.mapped import MappedPoints

MOST_DEGREE = 8  # of the velocity; higher ones would take very long to compile
MOST_QUADRATURE_DEGREE = 30  # the highest of Basix's compact rules on triangles
_ON_AXIS = 1e-12  # y below this share of the largest counts as zero


@dataclass(frozen=True)
class Discretisation:
    """All that the compiled forms depend on, besides the kind of cell.

    Attributes:
        name: That of the problem's class.
        strain_rate: e(u) in UFL.
        degree: That of the velocity. The pressure's is one less.
        incompressible: Whether this is Stokes flow, with a pressure. Else the unknown is a scalar.
        axisymmetric: Whether x runs along an axis of symmetry, and y is the radius.
        quadrature_degree: The user's, if any.
        gradient_factor: For a scalar problem, e(u) is this times ∇u.
    """

    name: str
    strain_rate: Callable[[Expr], Expr]
    degree: int
    incompressible: bool
    axisymmetric: bool = False
    quadrature_degree: int | None = None
    gradient_factor: float = 1.0

    def in_mandel_form(self, u: Expr) -> Expr:
        """e(u) as a vector with the same norm: its diagonal, then √2 times the entries above it."""
        e = self.strain_rate(u)
        if len(e.ufl_shape) == 1:
            return e
        shears = [2**0.5 * e[i, j] for i, j in combinations(range(len(u)), 2)]
        return ufl.as_vector([e[i, i] for i in range(e.ufl_shape[0])] + shears)

    def diagonal_entries(self, dim: int) -> int:
        """How many entries of that vector are on the diagonal."""
        return dim + self.axisymmetric

    def strain_rate_matrix(self, dim: int) -> Array:
        """B, (tensor_size, components, dim), such that e[m] = Σ B[m, i, j] ∂u_i/∂x_j.

        That is all of `in_mandel_form` but the hoop strain rate.
        """
        if not self.incompressible:
            return self.gradient_factor * np.eye(dim)[:, None, :]
        pairs, first = list(combinations(range(dim), 2)), self.diagonal_entries(dim)
        matrix = np.zeros((first + len(pairs), dim, dim))
        matrix[range(dim), range(dim), range(dim)] = 1
        for m, (i, j) in enumerate(pairs, first):
            matrix[m, i, j] = matrix[m, j, i] = 2**-0.5
        return matrix

    def strain_rate_at(self, points: MappedPoints, velocity: fem.Function) -> Array:
        """e(u) at any points, (points, tensor_size). It is in NumPy, so it compiles nothing."""
        matrix = self.strain_rate_matrix(points.mesh.topology.dim)
        strain_rate = np.tensordot(points.gradients(velocity), matrix, ((1, 2), (1, 2)))
        if self.axisymmetric:
            y, top = points.x[:, 1], points.mesh.geometry.x[:, 1].max(initial=0)
            hoop = strain_rate[:, 2]
            hoop[:] = strain_rate[:, 1]  # the limit of u_y/y on the axis
            np.divide(points.values(velocity)[:, 1], y, out=hoop, where=y > _ON_AXIS * top)
        return strain_rate

    def traction(self, stress: Array, normals: Array) -> Array:
        """τ n, (points, components), for τ in Mandel form and `normals` of shape (points, dim)."""
        rows = np.tensordot(stress, self.strain_rate_matrix(normals.shape[1]), 1)
        return np.einsum("pij,pj->pi", rows, normals)
