"""The iterate's residual r in a richer space, and the Hessian's diagonal block H at each node.

In a shear flow the error hardly varies along the flow, where a single node's function does. That
makes H far too stiff, more so in a thin fluid or in cells that are short along the flow. So there H
counts mainly the derivative across the flow.

The space's integrals are done in NumPy, so that they compile nothing.
"""

from collections.abc import Iterator

import numpy as np
from dolfinx import fem

from ...laws.viscosity import TINY
from ...problems.spaces import Spaces
from ...runtime.arrays import Array, sum_by, unit
from ...sampling.nodes import node_count
from .sampled_iterate import Resisted, SampledIterate

_CHUNK = 512  # cells at a time, so that the arrays stay in the processor's cache
_LEAST_FLOW_INDEX = 1e-3  # no correction is small enough for a flatter law to stay quadratic
_ALONG = 0.1  # the weight of a derivative along a shear flow
_SEEN_WHOLE = 1.5  # squared, it takes back the margin of `mesh_error`, which is not needed there
_MIXED = 0.05  # from this share of variation in other directions, a flow is no shear flow


class NodeBlocks:
    """The integrals of the `iterate` against the functions of `space`. All are unassembled."""

    def __init__(self, spaces: Spaces, space: fem.FunctionSpace, iterate: SampledIterate) -> None:
        self._spaces, self._space, self._iterate = spaces, space, iterate
        points = iterate.points
        self._nodes, self._block = space.dofmap.list[points.cells], space.dofmap.bs
        table = space.element.basix_element.tabulate(1, points.reference[0])[..., 0]
        self._functions = table[0]  # [point, node]
        self._derivatives = table[1:]  # [reference axis, point, node]
        # e(v) is the first times v's gradient, plus the second times v, as for a hoop strain rate.
        self._matrix, dim = spaces.kinematics.gradient_matrix, spaces.kinematics.dim
        self._axes, flat = np.eye(self._block)[:, None], np.zeros((1, self._block, dim))
        self._of_values = [spaces.kinematics.strain_rate_from(points, v, flat) for v in self._axes]
        self._weights = self._by_cell(points.weights)

    def residual(self) -> Array:
        """The balance's residual, (local nodes, components), with that of the boundary."""
        iterate, points = self._iterate, self._iterate.points
        unbalanced = iterate.unbalanced()
        stress = unbalanced["e"]
        force = np.broadcast_to(unbalanced.get("u", 0.0), (len(points), self._block)).copy()
        for column, strain_rate in zip(force.T, self._of_values, strict=True):
            if strain_rate.any():
                column += np.vecdot(stress, strain_rate)
        stress, force = self._by_cell(stress), self._by_cell(force)

        forces = np.empty((*self._nodes.shape, self._block))
        for cells, inverse, weights in self._chunks(points.inverse_jacobians):
            flux = weights * _pulled_back(self._matrix, stress[cells], inverse)
            load = np.tensordot(force[cells] * weights.T[..., None], self._functions, (1, 0))
            work = np.tensordot(flux, self._derivatives, ((1, 2), (0, 1)))
            forces[cells] = load.transpose(0, 2, 1) + work.transpose(1, 2, 0)
        count = node_count(self._space)
        in_cells = sum_by(self._nodes.ravel(), forces.reshape(-1, self._block), count)
        return np.asarray(in_cells + iterate.boundary_loads(self._space))

    def hessian(self) -> tuple[Array, Array]:
        """H, (local nodes, components, components), and each cell's part of its trace.

        The latter is (cells, nodes in each), and leaves out the walls' friction.
        """
        upper, count = np.triu_indices(self._block), node_count(self._space)
        entries, nodes = self._hessian_by_cell(), self._nodes.T.ravel()
        hessian = np.empty((count, self._block, self._block))
        for part, i, j in zip(entries, *upper, strict=True):
            hessian[:, i, j] = hessian[:, j, i] = np.bincount(nodes, part.ravel(), count)
        for friction in self._friction():
            hessian += friction[:, None, None] * np.eye(self._block)
        return hessian, entries[upper[0] == upper[1]].sum(axis=0).T

    def _hessian_by_cell(self) -> Array:
        """The sum over the resistances, as [entry of the upper triangle, node, cell].

        A rate has a part from the gradient of a function and one from its value. The products of
        the one with the other are left out.
        """
        balance, (size, block, dim) = self._iterate.balance, self._matrix.shape
        units = {"u": np.zeros((block * dim, block)), "e": self._matrix.reshape(size, -1).T}
        of_values = [
            balance.rates({"u": v, "e": e}, given=False)
            for v, e in zip(self._axes, self._of_values, strict=True)
        ]
        entries = np.zeros((block * (block + 1) // 2, *self._nodes.T.shape))
        for k, of_gradients in enumerate(balance.rates(units, given=False)):
            resisted = self._iterate.resistances[k]
            if of_gradients.any():
                entries += self._from_gradients(resisted, of_gradients.T.reshape(-1, block, dim))
            for entry, i, j in zip(entries, *np.triu_indices(block), strict=True):
                if (products := np.vecdot(of_values[i][k], of_values[j][k])).any():
                    stiffness = self._weights * self._by_cell(resisted.mu * products)
                    entry += (stiffness @ self._functions**2).T
        return entries

    def _from_gradients(self, resisted: Resisted, matrix: Array) -> Array:
        """∫ μ [e(v) : e(w) - (1 - n) (ê : e(v)) (ê : e(w))] for the components v, w of one node.

        e is the rate, which `matrix` makes of a gradient. n is the flow index, and ê = e/|e|.
        """
        points, (cells_count, nodes) = self._iterate.points, self._nodes.shape
        upper = np.triu_indices(self._block)
        products = np.einsum("kpn,lpn->nklp", self._derivatives, self._derivatives)
        products = products.reshape(nodes, -1)
        isotropic = np.einsum("mia,mjb->ijab", matrix, matrix)
        n, mu = self._secant_index(resisted), self._by_cell(resisted.mu)
        thinning = self._by_cell(np.sqrt(1 - n)[:, None] * unit(resisted.vector))

        entries = np.empty((len(upper[0]), nodes, cells_count))
        damped = points.inverse_jacobians @ _shear_damping(self._spaces, self._iterate)[:, None]
        for cells, inverse, weights in self._chunks(damped):
            soft, stiff = _pulled_back(matrix, thinning[cells], inverse), weights * mu[cells].T
            for entry, (i, j) in enumerate(zip(*upper, strict=True)):
                half = np.einsum("ab,ka...->kb...", isotropic[i, j], inverse)
                metric = np.einsum("kb...,lb...->kl...", half, inverse)
                tangent = (metric - soft[i][:, None] * soft[j]) * stiff
                entries[entry, :, cells] = products @ tangent.reshape(-1, weights.shape[1])
        return entries

    def _secant_index(self, resisted: Resisted) -> Array:
        """The flow index, or the share by which the stress must change if that is larger.

        At a plug's edge the stress flips from point to point. The tangent, which hardly resists a
        faster shear, would promise a vast gain from mending that. The secant does not.
        """
        stress = self._by_cell(resisted.mu[:, None] * resisted.vector)
        linear = np.pad(self._iterate.points.reference[0], ((0, 0), (1, 0)), constant_values=1)
        misfit = stress - linear @ np.linalg.pinv(linear) @ stress
        squares = [np.einsum("cpi,cpi->c", each, each) for each in (misfit, stress)]
        share = np.sqrt(squares[0] / (squares[1] + TINY)).repeat(len(linear))
        return np.asarray(np.maximum(resisted.flow_index, share).clip(_LEAST_FLOW_INDEX, 1))

    def _friction(self) -> Iterator[Array]:
        """For each sliding wall, ∮ ξ′ ψ² for the function ψ of each local node."""
        for boundary in self._iterate.balance.boundaries:
            if friction := self._iterate.friction(boundary):
                flow_index = np.nan_to_num(friction.flow_index)  # without friction, it is 0/0
                stiffness = friction.mu * flow_index.clip(_LEAST_FLOW_INDEX, 1)
                surface = boundary.surface
                yield surface.trace(self._space).power(2).T @ (surface.weights * stiffness)

    def _by_cell(self, values: Array) -> Array:
        """An array (points, ...) as (cells, points in each, ...)."""
        return values.reshape(len(self._nodes), len(self._functions), *values.shape[1:])

    def _chunks(self, inverse_jacobians: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Some cells at a time, with their inverse Jacobians and their quadrature weights.

        Both arrays are [..., point, cell]: with the cells on the last axis, NumPy's loops are long.
        """
        for first in range(0, len(self._nodes), _CHUNK):
            cells = slice(first, first + _CHUNK)
            inverse = np.ascontiguousarray(inverse_jacobians[cells].transpose(2, 3, 1, 0))
            yield cells, inverse, self._weights[cells].T


def _pulled_back(matrix: Array, tensors: Array, inverse: Array) -> Array:
    """Tensors in Mandel form times the gradient of each reference coordinate k.

    `tensors` is [cell, point, entry], and the result [component, k, point, cell].
    """
    rows = np.tensordot(matrix, tensors, (0, 2)).transpose(0, 1, 3, 2)
    return np.asarray(np.einsum("ia...,ka...->ik...", rows, inverse))


def _shear_damping(spaces: Spaces, iterate: SampledIterate) -> Array:
    """Matrices, (cells, dim, dim), that damp the derivatives along a shear flow, and no others."""
    cells, dim = len(spaces.points.cells), spaces.mesh.topology.dim
    rows = len(spaces.points.rule[1]) * spaces.velocities.dofmap.bs
    gradients = spaces.points.gradients(iterate.velocity).reshape(cells, rows, dim)
    squares = gradients.mT @ gradients
    squares /= np.maximum(np.einsum("cii->c", squares), TINY)[:, None, None]
    # If u varies in one direction only, `squares` projects onto it, and `mixing` is 0.
    mixing = 1 - (squares**2).sum(axis=(1, 2), keepdims=True)
    is_shear = np.clip(1 - mixing / _MIXED, 0, 1)
    in_shear = _SEEN_WHOLE * ((1 - _ALONG) * squares + _ALONG * np.eye(dim))
    return np.asarray(is_shear * in_shear + (1 - is_shear) * np.eye(dim))
