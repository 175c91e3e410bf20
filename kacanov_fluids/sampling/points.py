"""The values that a user's data take at points, and the points of a quadrature rule."""

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.algorithms.analysis import extract_type

from ..errors import InputError
from ..runtime.arrays import Array, in_3d, inverses
from ..runtime.collective import together
from .by_region import ByRegion
from .mapped import MappedPoints
from .nodes import node_count

type Weight = Callable[[Array], Array]  # a function of x, of shape (3, points)


class WithNormal(ABC):
    """A callable of x that needs the boundary's outward unit normal too. Both have three rows."""

    @abstractmethod
    def __call__(self, x: Array, normal: Array | None = None) -> Any: ...


class Points(MappedPoints):
    """Points at which a user's data are evaluated. All ranks sample, and refuse, together."""

    normals: Array | None = None  # if the points are on the boundary

    def sample(self, data: Any, shape: tuple[int, ...], name: str) -> Array:
        """Numbers, a callable of x, a UFL expression or a Function, at the points.

        What is the same everywhere comes back as one value, without the axis of the points. On
        a 2D mesh a vector may leave out its third component, which is then 0.
        """
        if isinstance(data, ByRegion):
            values = np.zeros((len(self), int(np.prod(shape))))
            for region, own, points, rows in data.split(self):
                values[rows] = points.everywhere(own, shape, f"{name} in {region!r}")
            return values.reshape(len(self), *shape)
        data = self._called(data, shape, name)
        if shape == (3,) and _length(data) == self.mesh.topology.dim == 2:
            data = [data[0], data[1], 0]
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

    def components_of(self, data: Any, name: str) -> int:
        """How many components a vector has, whichever way it is given."""
        return int(self.comm.allreduce(_length(self._called(data, (), name)), MPI.MAX))

    def not_negative(self, data: Any, name: str) -> Array:
        """The values of scalar data, (points,). A negative one is refused, with its place."""
        values = self.everywhere(data, (), name)[:, 0]
        with together(self.comm):
            if (values < 0).any():
                where = self.place(int(values.argmin()))
                raise InputError(f"{name} is negative at {where}. Keep it ≥ 0.")
        return values

    def among(self, chosen: Array) -> "Points":
        """The points in some of the cells. `chosen` has a truth value for each of `cells`."""
        sets = None if self.sets is None else self.sets[chosen]
        return Points(self.mesh, self.reference, self.cells[chosen], sets)

    def _called(self, data: Any, shape: tuple[int, ...], name: str) -> Any:
        """What a callable gives at the points. Other data stay as they are."""
        if isinstance(data, WithNormal) and self.normals is not None:
            data = functools.partial(data, normal=in_3d(self.normals).T)
        return self._call(data, shape, name) if callable(data) and not _is_ufl(data) else data

    def _call(self, function: Any, shape: tuple[int, ...], name: str) -> Any:
        """Call a user's function on x of shape (3, points), or if that fails on UFL's x."""
        failure = None
        try:
            with np.errstate(all="ignore"):
                values = function(self.x.T.copy())
            parts = values if isinstance(values, list | tuple) else [values]
            for part in parts:
                if isinstance(part, np.ndarray) and (
                    part.dtype == object or any(map(_is_ufl, parts))
                ):
                    raise TypeError("it mixes arrays with other objects")
        except Exception as error:
            values = np.zeros((*shape, 0))  # right for a rank that has none of the points
            failure = f"{type(error).__name__}: {error}" if len(self) else None
        if not self.comm.allreduce(failure is not None, MPI.LOR):
            return values
        failure = next(filter(None, self.comm.allgather(failure)))
        with together(self.comm):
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
            raise InputError(
                f"{name} lives on another mesh. Interpolate it onto this one. A thin wall makes a"
                " new mesh, which is the `domain` of any problem that has that wall."
            )
        if isinstance(expression, fem.Constant):
            return np.array(expression.value)
        is_function = isinstance(expression, fem.Function)
        if is_function and not shape and expression.ufl_element().family_name == "P":
            return self.values(expression)[:, 0]  # which compiles nothing
        if not meshes:
            return np.array([float(c) for c in expression] if shape else float(expression))
        on_facets = extract_type(expression, ufl.classes.GeometricFacetQuantity)
        if extract_type(expression, ufl.Argument) or any(
            self.sets is None or not isinstance(q, ufl.FacetNormal) for q in on_facets
        ):
            raise InputError(
                f"{name} has a test function or a facet's quantity. Of these only FacetNormal may"
                " be used, in a boundary's data."
            )
        if on_facets:
            return self._with_normals(expression).T
        return self.evaluate(self.compile(expression)).T

    def _with_normals(self, expression: Any) -> Array:
        """Evaluate an expression that holds the FacetNormal, at points on the boundary.

        It is evaluated with each side's normal in turn, and each point keeps the value for its own
        side.
        """
        outward = basix.cell.facet_outward_normals(self.mesh.basix_cell())
        side = fem.Constant(self.mesh, outward[0])
        normal = ufl.JacobianInverse(self.mesh).T * side
        normal /= ufl.sqrt(ufl.dot(normal, normal))
        compiled = self.compile(ufl.replace(expression, {ufl.FacetNormal(self.mesh): normal}))
        turns = []
        for direction in outward:
            side.value = direction
            turns.append(self.evaluate(compiled))
        sides = np.repeat(np.asarray(self.sets), self.reference.shape[1])
        return np.array(turns)[sides, np.arange(len(self))]

    def _checked(self, data: Any, shape: tuple[int, ...], name: str) -> Array:
        """The data as finite floats, of `shape` or of (points, *shape). Refuses all else."""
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
            hint = ", as by max(…, 0) under a root or a power" * bool(where)
            raise InputError(f"{name} is NaN or infinite{where}. Keep it finite{hint}.")
        return values


class WeightedPoints(Points):
    """Points with the positive `weights` of a quadrature rule of some `degree`."""

    weights: Array
    degree: int

    def cell_integrals(self, density: Array | float) -> Array:
        """The integral over each of `cells` of a `density`, which is (points,) or one number."""
        weighted = self.weights * density
        return weighted.reshape(len(self.cells), self.reference.shape[1]).sum(axis=1)


class Quadrature(WeightedPoints):
    """Points that integrate over this rank's cells, with a `weight` in the measure if given."""

    def __init__(self, mesh: Mesh, degree: int, weight: Weight | None = None) -> None:
        self.degree = positive_degree(mesh.basix_cell(), degree)
        self.rule = basix.make_quadrature(mesh.basix_cell(), self.degree)
        super().__init__(mesh, self.rule[0][None])
        self.weights = (np.abs(inverses(self.jacobians())[1]) * self.rule[1]).ravel()
        if weight:
            self.weights *= weight(self.x.T)

    def among(self, chosen: Array) -> "Quadrature":
        some, rows = copy.copy(self), chosen.repeat(len(self.rule[1]))
        some.cells, some.weights = self.cells[chosen], self.weights[rows]
        for cached in ("x", "inverse_jacobians"):
            vars(some).pop(cached, None)
        return some

    def against(self, space: fem.FunctionSpace, density: Array | float) -> Array:
        """∫ density ψ for the function ψ of each local node of a scalar space, unassembled."""
        functions, nodes = self.basis(space.element.basix_element)[0], space.dofmap.list[self.cells]
        by_cell = (self.weights * density).reshape(len(nodes), len(functions)) @ functions
        return np.bincount(nodes.ravel(), by_cell.ravel(), node_count(space)).astype(float)


def positive_degree(cell: Any, degree: int) -> int:
    """The first degree from this one on whose rule has no negative weight, as the bound needs."""
    _, weights = basix.make_quadrature(cell, degree)
    return degree if weights.min() > 0 else positive_degree(cell, degree + 1)


def frozen(data: Any) -> Any:
    """The same data with copies of their Constants and Functions; a lone Constant as a number."""
    if isinstance(data, fem.Constant) and not data.ufl_shape:
        return float(data.value)
    if isinstance(data, list | tuple):
        return type(data)(map(frozen, data))
    if not _is_ufl(data):
        return data
    constants = ufl.algorithms.analysis.extract_constants(data)
    copies = {c: fem.Constant(c.ufl_domain(), np.array(c.value)) for c in constants}
    copies |= {f: f.copy() for f in ufl.algorithms.extract_coefficients(data)}
    return ufl.replace(data, copies)


def _is_ufl(data: Any) -> bool:
    return isinstance(data, ufl.core.expr.Expr)


def _length(data: Any) -> int:
    """That of the first axis, or 0 if there is none."""
    if isinstance(data, list | tuple):
        return len(data)
    return int(next(iter(data.ufl_shape if _is_ufl(data) else getattr(data, "shape", ())), 0))


def _words(shape: tuple[int, ...]) -> str:
    return f"{shape[0]} components" if shape else "one number"
