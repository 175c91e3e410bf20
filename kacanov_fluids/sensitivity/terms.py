"""Sums over points, and their derivatives by the nodes of the mesh or of a field.

A point's part of a sum depends only on the values and the gradients at that point. So one small
change of one component, made at all points at once, gives each point's derivative by it. A dozen
such differences, tested with the shape functions, give the derivative by every node.
"""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from dolfinx import fem

from ..runtime.arrays import Array, lengths, sum_by
from ..runtime.collective import largest
from ..sampling.nodes import node_count
from ..sampling.points import Points
from .setting import Setting

STEP = 1e-7  # relative: it balances round-off against the curvature
_ASKEW = np.sqrt([2, 3, 5])  # along which no formula in x is likely to be constant

type Density = Callable[[Any, Setting], Array]  # each point's part, with its weight


class Term:
    """The sum of a `density` over `points`. All ranks call its methods together.

    `reads` is the name of the part of the boundary whose data the density reads, beside the
    fluid's. It is `INSIDE` for the fluid's alone, and None if it reads no data.
    """

    INSIDE = ""

    def __init__(
        self, points: Points, density: Density, setting: Setting, reads: str | None = None
    ) -> None:
        self._points = _with(
            points, values=_remembered(points.values), gradients=_remembered(points.gradients)
        )
        self._density, self._setting, self.reads = density, setting, reads
        self.parts = self.under(setting)

    def under(self, setting: Setting) -> Array:
        """Each point's part, with other data."""
        return self._density(self._points, setting)

    def by_field(self, field: fem.Function, step: float, length: float | None = None) -> Array:
        """The derivative by the field's local nodes, unassembled: (nodes, components).

        The field is changed by the `step`, and its gradient by that over a `length`, if any.
        """
        points, space = self._points, field.function_space

        def slopes(method: str, shape: tuple[int, ...], size: float) -> Array:
            columns, old = [], getattr(points, method)
            for change in size * np.eye(np.prod(shape)).reshape(-1, *shape):
                new = {method: lambda f, change=change: old(f) + change * (f is field)}
                columns.append(self._change(_with(points, **new)) / size)
            return np.column_stack(columns).reshape(len(points), *shape)

        block, dim = space.dofmap.bs, space.mesh.topology.dim
        by_gradient = slopes("gradients", (block, dim), step / length) if length else None
        return _tested(points, space, slopes("values", (block,), step), by_gradient)

    def by_mesh(self, space: fem.FunctionSpace, length: float) -> Array:
        """The same by a displacement of the mesh, which is a vector at each of a space's nodes.

        Fields keep their nodal values, and formulas their places. `length` is the flow's scale.
        """
        points, dim, step = self._points, space.mesh.topology.dim, STEP * length
        by_place, by_strain = np.zeros((len(points), dim)), []
        with self._shifted(step * _ASKEW * (np.arange(3) < dim)) as shifted:
            reads_x = largest(points.comm, np.abs(self._change(shifted))) > 0
        for axis in range(dim * reads_x):
            with self._shifted(step * np.eye(3)[axis]) as shifted:
                by_place[:, axis] = self._change(shifted) / step
        for strain in STEP * np.eye(dim**2).reshape(-1, dim, dim):
            by_strain.append(self._change(_strained(points, np.eye(dim) + strain)) / STEP)
        strains = np.column_stack(by_strain).reshape(len(points), dim, dim)
        return _tested(points, space, by_place, strains)

    def _change(self, points: Points) -> Array:
        return np.asarray(self._density(points, self._setting) - self.parts)

    @contextmanager
    def _shifted(self, shift: Array) -> Iterator[Points]:
        """The mesh itself is moved meanwhile, as a UFL formula takes x from there."""
        points, weight = self._points, self._setting.flow.model.kinematics.weight
        moved, nodes = _with(points, x=points.x + shift), points.mesh.geometry.x
        if weight and hasattr(points, "weights"):
            moved = _with(moved, weights=points.weights * weight(moved.x.T) / weight(points.x.T))
        kept = nodes.copy()
        try:
            nodes += shift
            yield moved
        finally:
            nodes[:] = kept


def _strained(points: Points, deformation: Array) -> Points:
    """The same points, if the mesh around each had this deformation gradient."""
    inverse, stretch = np.linalg.inv(deformation), np.linalg.det(deformation)

    def gradients(field: fem.Function) -> Array:
        return np.tensordot(points.gradients(field), inverse, 1)

    strained = _with(points, gradients=_remembered(gradients))
    if points.normals is not None:  # Nanson's formula
        areas = points.normals.copy()
        areas[:, : len(inverse)] = stretch * areas[:, : len(inverse)] @ inverse
        stretch = lengths(areas)
        strained.normals = areas / stretch[:, None]
    if hasattr(points, "weights"):
        return _with(strained, weights=points.weights * stretch)
    return strained


def _tested(
    points: Points, space: fem.FunctionSpace, by_value: Array, by_gradient: Array | None
) -> Array:
    """Σ `by_value` ψ + `by_gradient` ∇ψ over the points, for the function ψ of each local node."""
    element, shape = space.element.basix_element, (len(points.cells), points.reference.shape[1])
    columns = by_value.shape[1]
    sums = points.basis(element).mT @ by_value.reshape(*shape, columns)
    if by_gradient is not None:
        by_gradient = by_gradient.reshape(*shape, *by_gradient.shape[1:])
        for k, row in enumerate(np.moveaxis(points.inverse_jacobians, 2, 0)):
            sums += points.basis(element, 1 + k).mT @ np.vecdot(by_gradient, row[:, :, None])
    nodes = space.dofmap.list[points.cells].ravel()
    return sum_by(nodes, sums.reshape(len(nodes), columns), node_count(space))


def _with(points: Points, **attributes: object) -> Points:
    new = copy.copy(points)
    vars(new).update(attributes)
    return new


def _remembered(sample: Callable[[fem.Function], Array]) -> Callable[[fem.Function], Array]:
    known: dict[int, tuple[fem.Function, Array]] = {}  # the field is kept, and so is its id

    def remembered(field: fem.Function) -> Array:
        if id(field) not in known:
            known[id(field)] = field, sample(field)
        return known[id(field)][1]

    return remembered
