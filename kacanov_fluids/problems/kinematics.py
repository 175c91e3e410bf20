"""What a velocity is in each kind of problem: its strain rate, its measure, its rigid motions.

Strain rates and stresses are passed around in *Mandel form*: as a vector with the tensor's norm,
which has the diagonal and then √2 times the entries above it.
"""

from collections.abc import Callable
from functools import cache, cached_property
from itertools import combinations
from typing import ClassVar

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh

from ..errors import InputError
from ..laws.symbolic import Expr
from ..runtime.arrays import Array, in_3d
from ..runtime.collective import together
from ..sampling.mapped import MappedPoints
from .pointwise import Given, Pointwise, Shape, pointwise

ON_AXIS = 1e-9  # a point is on the axis if its y is within this share of the mesh's size

type Local = tuple[Expr, Expr, Expr, Expr]  # the arguments of `whole_gradient`


class Kinematics:
    """Those of a plane or a 3D flow, on a mesh of `dim` dimensions. Other kinds differ from these.

    Attributes:
        name: What a checkpoint calls this kind of problem.
        incompressible: Whether there is a pressure.
        axisymmetric: Whether x runs along an axis of symmetry, and y is the radius.
        weight: The factor in all integrals, as a function of x in UFL or NumPy; or None.
    """

    name: ClassVar[str] = "Stokes"
    incompressible: ClassVar[bool] = True
    axisymmetric: ClassVar[bool] = False
    weight: Callable[[Expr], Expr] | None = None

    def __init__(self, dim: int) -> None:
        self.dim = dim

    @property
    def shape(self) -> Shape:
        """That of the velocity's value."""
        return (self.dim,)

    def whole_gradient(self, u: Expr, gradient: Expr, x: Expr, near: Expr) -> Expr:
        """∇u at the point x, from its `gradient` along the mesh. `near` is a tiny distance²."""
        return gradient

    def tensor(self, u: Expr, gradient: Expr, x: Expr, near: Expr) -> Expr:
        """e(u) at the point x."""
        return ufl.sym(self.whole_gradient(u, gradient, x, near))

    def spins(self) -> list[Array]:
        """The rigid rotations, as the matrices that take x to u. Translations are the rest."""
        axes = np.eye(self.dim)
        return [np.outer(b, a) - np.outer(a, b) for a, b in combinations(axes, 2)]

    def possible_motions(self) -> slice | list[int]:
        """Which of the translations, and then the `spins`, have no strain rate."""
        return slice(None)

    def resultants(self, x: Array, forces: Array) -> tuple[Array, Array]:
        """The force and the torque about the origin, of `forces` [facet, point, component] at x."""
        torque = np.cross(x, in_3d(forces)).sum(axis=1)
        return forces.sum(axis=1), torque[:, 3 - len(self.spins()) :]

    def check(self, mesh: Mesh) -> None:
        """Refuse a mesh on which such a flow has no meaning."""

    # All that follows derives from the above.

    @property
    def block(self) -> int:
        """The number of the velocity's components."""
        return int(np.prod(self.shape))

    @property
    def swirls(self) -> bool:
        """Whether the velocity has an azimuthal component, beside those along the mesh."""
        return self.block > self.dim

    def measure(self, mesh: ufl.Mesh) -> Expr:
        """The factor in all integrals, in UFL."""
        return self.weight(ufl.SpatialCoordinate(mesh)) if self.weight else 1

    def strain_rate(self, u: Expr) -> Expr:
        """e(u) of a UFL function, as a tensor."""
        return self.tensor(*_in_ufl(u))

    def acceleration(self, carrier: Expr, u: Expr) -> Expr:
        """(w·∇)u of UFL functions, where w is the `carrier`."""
        return self._carried(_in_ufl(carrier), _in_ufl(u))

    def motion(self, u: Expr) -> dict[str, Expr]:
        """What the balance's terms may ask of a UFL function: `u` as a vector, and `e`."""
        return {"u": _as_vector(u), "e": self._in_mandel_form(self.strain_rate(u))}

    def strain_rate_at(self, points: MappedPoints, velocity: fem.Function) -> Array:
        """e(u) at any points, (points, tensor_size). It is in NumPy, so it compiles nothing."""
        values, gradients = (lambda: points.values(velocity)), points.gradients(velocity)
        return self.strain_rate_from(points, values, gradients)

    def strain_rate_from(
        self, points: MappedPoints, values: Array | Callable[[], Array], gradients: Array
    ) -> Array:
        """The same from the velocity's values and gradients, which may be one row for all."""
        return self._formula(_in_numpy(points, values, gradients))

    def acceleration_at(self, points: MappedPoints, velocity: fem.Function) -> Array:
        """(u·∇)u at any points, (points, components)."""
        given = _in_numpy(points, points.values(velocity), points.gradients(velocity))
        return pointwise(self._carried_by_itself, self._shapes)(given)

    @cached_property
    def gradient_matrix(self) -> Array:
        """B, (tensor_size, components, dim): the part of e[m] that is Σ B[m, i, j] ∂u_i/∂x_j."""
        off_axis = {"u": np.zeros((1, self.block)), "x": np.ones((1, 3)), "near": np.zeros(1)}
        columns = self._formula(off_axis | {"gradient": np.eye(self.block * self.dim)})
        return columns.T.reshape(-1, self.block, self.dim)

    @property
    def tensor_size(self) -> int:
        """The length of a strain rate or a stress in Mandel form."""
        return len(self.gradient_matrix)

    @property
    def identity(self) -> Array:
        """The unit tensor in Mandel form."""
        shears = self.block * (self.block - 1) // 2
        return 1.0 * (np.arange(self.tensor_size) < self.tensor_size - shears)

    @property
    def rate_of_unit_shear(self) -> float:
        """|e| in a simple shear with a gradient of 1, and so the shear stress over |τ|."""
        return float(np.linalg.norm(self.gradient_matrix[:, 0, 1]))

    def traction(self, stress: Array, normals: Array) -> Array:
        """τ n, (points, components), for τ in Mandel form and a row of `normals` for each."""
        tensors = np.tensordot(stress, self.gradient_matrix, 1)
        return np.einsum("pij,pj->pi", tensors, normals[:, : self.dim])

    @property
    def _shapes(self) -> dict[str, Shape]:
        return {"u": (self.block,), "gradient": (self.block, self.dim), "x": (3,), "near": ()}

    @cached_property
    def _formula(self) -> Pointwise:
        return pointwise(self._mandel_vector, self._shapes)

    def _carried(self, carrier: Local, carried: Local) -> Expr:
        """(w·∇)u + ½ (div w) u. With Temam's second term, a discrete w creates no energy."""
        w, u, gradient = carrier[0], carried[0], self.whole_gradient(*carried)
        along = [sum(gradient[i, j] * w[j] for j in range(self.block)) for i in range(self.block)]
        return ufl.as_vector(along) + ufl.tr(self.whole_gradient(*carrier)) / 2 * u

    def _carried_by_itself(self, u: Expr, gradient: Expr, x: Expr, near: Expr) -> Expr:
        return self._carried((u, gradient, x, near), (u, gradient, x, near))

    def _mandel_vector(self, u: Expr, gradient: Expr, x: Expr, near: Expr) -> Expr:
        return self._in_mandel_form(self.tensor(u, gradient, x, near))

    def _in_mandel_form(self, e: Expr) -> Expr:
        if len(e.ufl_shape) == 1:
            return e
        shears = [2**0.5 * e[i, j] for i, j in combinations(range(self.block), 2)]
        return ufl.as_vector([e[i, i] for i in range(e.ufl_shape[0])] + shears)


class Axisymmetric(Kinematics):
    """A flow that is the same in each half-plane through the x axis, and has no swirl."""

    name, axisymmetric = "axisymmetric Stokes", True
    weight = staticmethod(lambda x: 2 * np.pi * x[1])

    def whole_gradient(self, u: Expr, gradient: Expr, x: Expr, near: Expr) -> Expr:
        """∇u in (x, y, angle), with the hoop strain rate u_y/y."""
        hoop = _over_radius(u[1], gradient[1, 1], x[1], near)
        return ufl.as_matrix([[*gradient[0, :], 0], [*gradient[1, :], 0], [0, 0, hoop]])

    def possible_motions(self) -> slice | list[int]:
        """A body of revolution can only slide along its axis."""
        return slice(1)

    def resultants(self, x: Array, forces: Array) -> tuple[Array, Array]:
        """Around the axis, all but the axial force cancels."""
        force, torque = super().resultants(x, forces)
        force[:, 1] = torque[:] = 0
        return force, torque

    def check(self, mesh: Mesh) -> None:
        with together(mesh.comm):
            if mesh.topology.dim != 2:
                raise InputError("An axisymmetric flow needs a 2D mesh, but this one is 3D.")
            y = mesh.geometry.x[:, 1]
            if y.min(initial=0) < -ON_AXIS * np.abs(mesh.geometry.x).max(initial=0):
                raise InputError(
                    f"The axisymmetric mesh reaches below its axis, to y = {y.min():.6g}. x runs"
                    " along the axis and y is the radius: mesh only the half with y ≥ 0."
                )


class Swirling(Axisymmetric):
    """An axisymmetric flow with an azimuthal velocity w, which in the mesh's plane is along z."""

    name = "axisymmetric Stokes with swirl"

    @property
    def shape(self) -> Shape:
        return (3,)

    def whole_gradient(self, u: Expr, gradient: Expr, x: Expr, near: Expr) -> Expr:
        """Around the axis, the derivative of (u_x, u_y, w) is (0, -w/y, u_y/y)."""
        radial, azimuthal = (_over_radius(u[k], gradient[k, 1], x[1], near) for k in (1, 2))
        around = 0, -azimuthal, radial
        return ufl.as_matrix([[*gradient[k, :], around[k]] for k in range(3)])

    def spins(self) -> list[Array]:
        """That within the plane, which only multigrid needs, and that about the axis."""
        return [np.array([[0, -1], [1, 0], [0, 0]]), np.array([[0, 0], [0, 0], [0, 1]])]

    def possible_motions(self) -> slice | list[int]:
        """It can slide along its axis, and spin about it."""
        return [0, 4]

    def resultants(self, x: Array, forces: Array) -> tuple[Array, Array]:
        """All cancels but the force along the axis, and the torque about it."""
        return forces.sum(axis=1) * [1, 0, 0], np.cross(x, forces).sum(axis=1)[:, :1]


class Scalar(Kinematics):
    """The paper's scalar problem, in which the gradient stands for the strain rate."""

    name, incompressible = "Diffusion", False

    @property
    def shape(self) -> Shape:
        return ()

    def tensor(self, u: Expr, gradient: Expr, x: Expr, near: Expr) -> Expr:
        return gradient[0, :]

    def spins(self) -> list[Array]:
        return []


class AlongDuct(Scalar):
    """The flow u = (0, 0, w) along a duct, on its cross-section."""

    name = "DuctFlow"

    def tensor(self, u: Expr, gradient: Expr, x: Expr, near: Expr) -> Expr:
        """∇w/√2, a vector with the norm of e(u)."""
        return gradient[0, :] / np.sqrt(2)


@cache
def shared(kind: Callable[[int], Kinematics], dim: int) -> Kinematics:
    """The one object of this kind in the process, so that its formulas are prepared once."""
    return kind(dim)


def _over_radius(value: Expr, slope: Expr, y: Expr, near: Expr) -> Expr:
    """value/y, which on the axis is the value's `slope` along y."""
    off_axis = ufl.max_value(y * y, near)  # y², but never 0
    return value * y / off_axis + slope * (1 - y * y / off_axis)


def _in_ufl(u: Expr) -> Local:
    mesh, vector = ufl.domain.extract_unique_domain(u), _as_vector(u)
    near = ON_AXIS**2 * abs(ufl.JacobianDeterminant(mesh))
    return vector, ufl.grad(vector), ufl.SpatialCoordinate(mesh), near


def _in_numpy(points: MappedPoints, values: Array | Callable[[], Array], gradients: Array) -> Given:
    def near() -> Array:
        return np.array([(ON_AXIS * np.abs(points.mesh.geometry.x).max(initial=0)) ** 2])

    return {"u": values, "gradient": gradients, "x": lambda: points.x, "near": near}


def _as_vector(u: Expr) -> Expr:
    return u if u.ufl_shape else ufl.as_vector([u])
