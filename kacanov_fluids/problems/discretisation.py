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


@dataclass(frozen=True)
class Discretisation:
    """What the forms depend on.

    `strain_rate` is e(u) in UFL. A scalar problem's is `gradient_factor` times the gradient.
    """

    name: str
    strain_rate: Callable[[Expr], Expr]
    degree: int
    incompressible: bool
    axisymmetric: bool = False
    quadrature_degree: int | None = None
    gradient_factor: float = 1.0

    def in_mandel_form(self, u: Expr) -> Expr:
        """e(u) as a vector of the same length: its diagonal, then √2 times the rest (Mandel)."""
        e = self.strain_rate(u)
        if len(e.ufl_shape) == 1:
            return e
        shears = [2**0.5 * e[i, j] for i, j in combinations(range(len(u)), 2)]
        return ufl.as_vector([e[i, i] for i in range(e.ufl_shape[0])] + shears)

    def diagonal_entries(self, dim: int) -> int:
        """How many entries of that vector are on the diagonal."""
        return dim + self.axisymmetric

    def strain_rate_matrix(self, dim: int) -> Array:
        """B with e[m] = Σ B[m, i, j] ∂u_i/∂x_j, which is all of `in_mandel_form` but the hoop term."""
        if not self.incompressible:
            return self.gradient_factor * np.eye(dim)[:, None, :]
        pairs, first = list(combinations(range(dim), 2)), self.diagonal_entries(dim)
        matrix = np.zeros((first + len(pairs), dim, dim))
        matrix[range(dim), range(dim), range(dim)] = 1
        for m, (i, j) in enumerate(pairs, first):
            matrix[m, i, j] = matrix[m, j, i] = 2**-0.5
        return matrix

    def strain_rate_at(self, points: MappedPoints, velocity: fem.Function) -> Array:
        """`in_mandel_form` at any points, in NumPy, so that new points compile nothing."""
        matrix = self.strain_rate_matrix(points.mesh.topology.dim)
        strain_rate = np.tensordot(points.gradients(velocity), matrix, ((1, 2), (1, 2)))
        if self.axisymmetric:
            y, top = points.x[:, 1], points.mesh.geometry.x[:, 1].max(initial=0)
            strain_rate[:, 2] = strain_rate[:, 1]  # its limit on the axis
            np.divide(
                points.values(velocity)[:, 1], y, out=strain_rate[:, 2], where=y > 1e-12 * top
            )
        return strain_rate

    def traction(self, stress: Array, normals: Array) -> Array:
        """Stresses, stored like `in_mandel_form`, applied to normals."""
        rows = np.tensordot(stress, self.strain_rate_matrix(normals.shape[1]), 1)
        return np.einsum("pij,pj->pi", rows, normals)
