"""Points in the cells of a mesh, and the values that a user's data take there."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh

from ..errors import InputError, place
from ..runtime.arrays import Array
from ..runtime.collective import together
from ..runtime.compiler import compile_expression


class Points:
    """The same few points of the reference cell, mapped into each of some cells.

    `reference[k]` is the k-th set of such points, and cell `cells[i]` uses the set `sets[i]`.
    Arrays of values have a row for each point, cell by cell.
    """

    def __init__(
        self, mesh: Mesh, reference: Array, cells: Array | None = None, sets: Array | None = None
    ) -> None:
        self.mesh, self.comm, self.reference = mesh, mesh.comm, reference
        owned = mesh.topology.index_map(mesh.topology.dim).size_local
        self.cells = np.arange(owned, dtype=np.int32) if cells is None else cells
        self.sets = sets
        self.position = ufl.SpatialCoordinate(mesh)

    def __len__(self) -> int:
        return len(self.cells) * self.reference.shape[1]

    @cached_property
    def x(self) -> Array:
        """The coordinates, in three columns."""
        return (self.basis(self.geometry_element) @ self._corners()).reshape(-1, 3)

    def jacobians(self) -> Array:
        """The derivative of the map from the reference cell: [cell, point, row, column]."""
        dim = self.mesh.topology.dim
        corners = self._corners()[:, :, :dim]
        points = slice(1 if self.mesh.ufl_domain().is_piecewise_linear_simplex_domain() else None)
        slopes = [self.basis(self.geometry_element, 1 + k) for k in range(dim)]
        return np.stack([slope[:, points] @ corners for slope in slopes], axis=-1)

    def basis(self, element: Any, derivative: int = 0) -> Array:
        """A scalar Basix element's functions, or a derivative of them: [cell, point, function]."""
        flat = self.reference.reshape(-1, self.reference.shape[2])
        table = element.tabulate(1, flat)[derivative].reshape(*self.reference.shape[:2], -1)
        return table if self.sets is None else table[self.sets]

    def values(self, function: fem.Function) -> Array:
        """A Lagrange function at the points, with a column for each component."""
        space = function.function_space
        nodal = function.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list[self.cells]]
        return (self.basis(space.element.basix_element) @ nodal).reshape(-1, space.dofmap.bs)

    def evaluator(self, expression: Any) -> Callable[[], Array]:
        """Compile a UFL expression; the result evaluates it at the points whenever it is called."""
        mesh, cells, sets, reference = self.mesh, self.cells, self.sets, self.reference
        flat, shape = reference.reshape(-1, reference.shape[2]), expression.ufl_shape
        compiled = compile_expression(expression, flat, mesh.comm)

        def evaluate() -> Array:
            values = compiled.eval(mesh, cells).reshape(len(cells), *reference.shape[:2], *shape)
            chosen = values if sets is None else values[np.arange(len(cells)), sets]
            return chosen.reshape(-1, *shape)

        return evaluate

    def sample(self, data: Any, shape: tuple[int, ...], name: str) -> Array:
        """Numbers, a callable of x, a UFL expression or a Function, at the points.

        What is the same everywhere comes back as one value, without the axis of the points.
        """
        if callable(data) and not _is_ufl(data):
            data = self._call(data, shape, name)
        if isinstance(data, list | tuple) and any(map(_is_ufl, data)):
            data = ufl.as_vector(data)
        if _is_ufl(data):
            data = self._evaluate(data, shape, name)
        with together(self.comm):
            return self._checked(data, shape, name)

    def everywhere(self, data: Any, shape: tuple[int, ...], name: str) -> Array:
        """As `sample`, but always with a row for each point and a column for each component."""
        values = np.broadcast_to(self.sample(data, shape, name), (len(self), *shape))
        return values.reshape(len(self), int(np.prod(shape)))

    def place(self, point: int) -> str:
        """Where a point is, for a message."""
        return place(self.x[point, : self.mesh.topology.dim])

    def _call(self, function: Any, shape: tuple[int, ...], name: str) -> Any:
        """Call it as DOLFINx would, on an array with three rows; failing that, on UFL's x."""
        failure = None
        try:
            with np.errstate(all="ignore"):
                values = function(self.x.T.copy())
            for part in values if isinstance(values, list | tuple) else [values]:
                if isinstance(part, np.ndarray) and part.dtype == object:
                    raise TypeError("it mixes arrays with other objects")
        except Exception as error:
            values = np.zeros((*shape, 0))  # right for a rank that has none of the points
            failure = f"{type(error).__name__}: {error}" if len(self) else None
        if not self.comm.allreduce(failure is not None, MPI.LOR):
            return values
        failure = next(filter(None, self.comm.allgather(failure)))
        try:
            return function(self.position)
        except Exception as error:
            raise InputError(f"{name} fails on an x of shape (3, points): {failure}") from error

    def _evaluate(self, expression: Any, shape: tuple[int, ...], name: str) -> Array:
        if expression.ufl_shape != shape:
            raise InputError(f"{name} has shape {expression.ufl_shape}, but needs {_words(shape)}.")
        meshes = set(ufl.domain.extract_domains(expression))
        meshes |= {c.ufl_domain() for c in ufl.algorithms.analysis.extract_constants(expression)}
        if meshes - {self.mesh.ufl_domain()}:
            raise InputError(f"{name} lives on another mesh. Interpolate it onto this one.")
        if isinstance(expression, fem.Constant):
            return np.array(expression.value)
        if not meshes:
            return np.array([float(c) for c in expression] if shape else float(expression))
        return self.evaluator(expression)().T

    def _checked(self, data: Any, shape: tuple[int, ...], name: str) -> Array:
        try:
            parts = np.broadcast_arrays(*data) if isinstance(data, list | tuple) else data
            if np.asarray(parts).dtype.kind not in "fiub":
                raise TypeError
            values = np.array(parts, dtype=float)
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be {_words(shape)}, a callable of x, a UFL expression or a Function,"
                f" not {data!r:.60}."
            ) from None
        if values.shape not in (shape, (*shape, len(self))):
            found = ", ".join("points" if n == len(self) > 3 else str(n) for n in values.shape)
            raise InputError(f"{name} has shape ({found}), but needs {_words(shape)}.")
        values = values.T
        if not np.isfinite(values).all():
            first = np.argwhere(~np.isfinite(np.atleast_1d(values)))[0, 0]
            where = f" at x = {self.place(first)}" if values.shape != shape else ""
            raise InputError(f"{name} is NaN or infinite{where}. Give finite values.")
        return values

    def _corners(self) -> Array:
        return self.mesh.geometry.x[self.mesh.geometry.dofmaps[0][self.cells]]

    @property
    def geometry_element(self) -> Any:
        """The scalar Basix element of the cells' shapes."""
        cmap = self.mesh.geometry.cmaps[0]
        variant = basix.LagrangeVariant(cmap.variant)
        return basix.create_element(
            basix.ElementFamily.P, self.mesh.basix_cell(), cmap.degree, variant
        )


class Quadrature(Points):
    """Points with positive `weights` that integrate over this rank's cells."""

    def __init__(self, mesh: Mesh, degree: int, axisymmetric: bool = False) -> None:
        self.rule = positive_rule(mesh.basix_cell(), degree)
        super().__init__(mesh, self.rule[0][None])
        self.weights = (np.abs(np.linalg.det(self.jacobians())) * self.rule[1]).ravel()
        if axisymmetric:
            self.weights *= 2 * np.pi * self.x[:, 1]


def positive_rule(cell: Any, degree: int) -> tuple[Array, Array]:
    """Basix's first rule from this degree on that has no negative weight, as the bound needs."""
    points, weights = basix.make_quadrature(cell, degree)
    return (points, weights) if weights.min() > 0 else positive_rule(cell, degree + 1)


def _is_ufl(data: Any) -> bool:
    return isinstance(data, ufl.core.expr.Expr)


def _words(shape: tuple[int, ...]) -> str:
    return f"{shape[0]} components" if shape else "one number"
