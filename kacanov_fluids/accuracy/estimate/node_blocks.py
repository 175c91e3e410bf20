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
from ...problems.forms import Forms
from ...runtime.arrays import Array, sum_by, unit
from ...sampling.nodes import node_count
from .iterate import SampledIterate

_CHUNK = 512  # cells at a time, so that the arrays stay in the processor's cache
_LEAST_FLOW_INDEX = 1e-3  # no correction is small enough for a flatter law to stay quadratic
_ALONG = 0.1  # the weight of a derivative along a shear flow
_SEEN_WHOLE = 1.5  # squared, it takes back the margin of `mesh_error`, which is not needed there
_MIXED = 0.05  # from this share of variation in other directions, a flow is no shear flow


class NodeBlocks:
    """The integrals of the `iterate` against the functions of `space`. All are unassembled."""

    def __init__(self, forms: Forms, space: fem.FunctionSpace, iterate: SampledIterate) -> None:
        self._forms, self._space, self._iterate = forms, space, iterate
        points = iterate.points
        self._nodes, self._block = space.dofmap.list[points.cells], space.dofmap.bs
        table = space.element.basix_element.tabulate(1, points.reference[0])[..., 0]
        self._functions = table[0]  # [point, node]
        self._derivatives = table[1:]  # [reference axis, point, node]
        self._strain_rate_matrix = forms.kind.strain_rate_matrix(forms.mesh.topology.dim)
        self._weights = self._by_cell(points.weights)

    def residual(self, pressure: fem.Function | None) -> Array:
        """r = ℓ(v) - ∫ μ e : e(v) + ∫ p div v, (local nodes, components), with the walls' drag."""
        iterate, points, samples = self._iterate, self._iterate.points, self._iterate.samples
        stress = iterate.mu[:, None] * iterate.strain_rate
        if samples.flux is not None:
            stress -= samples.flux
        if pressure:
            stress[:, : self._forms.kind.diagonal_entries(self._block)] -= points.values(pressure)
        stress, force = self._by_cell(stress), self._by_cell(samples.force)

        forces = np.empty((*self._nodes.shape, self._block))
        for cells, inverse, weights in self._chunks(points.inverse_jacobians):
            flux = weights * self._pulled_back(stress[cells], inverse)
            load = np.tensordot(force[cells] * weights.T[..., None], self._functions, (1, 0))
            work = np.tensordot(flux, self._derivatives, ((1, 2), (0, 1)))
            forces[cells] = load.transpose(0, 2, 1) - work.transpose(1, 2, 0)
        if self._forms.kind.axisymmetric:  # the hoop strain rate is v_y/y
            y = self._by_cell(points.x[:, 1])
            forces[:, :, 1] -= (self._weights * stress[:, :, 2] / y) @ self._functions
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
        """∫ μ [e(v) : e(w) - (1 - n) (ê : e(v)) (ê : e(w))] for the components v, w of one node.

        n is the flow index, and ê = e/|e|. The result is [entry of the upper triangle, node, cell].
        """
        iterate, points, matrix = self._iterate, self._iterate.points, self._strain_rate_matrix
        cells_count, nodes = self._nodes.shape
        upper = np.triu_indices(self._block)
        products = np.einsum("kpn,lpn->nklp", self._derivatives, self._derivatives)
        products = products.reshape(nodes, -1)
        isotropic = np.einsum("mia,mjb->ijab", matrix, matrix)
        n, mu = iterate.flow_index.clip(_LEAST_FLOW_INDEX, 1), self._by_cell(iterate.mu)
        thinning = self._by_cell(np.sqrt(1 - n)[:, None] * unit(iterate.strain_rate))

        entries = np.empty((len(upper[0]), nodes, cells_count))
        damped = points.inverse_jacobians @ _shear_damping(self._forms, iterate)[:, None]
        for cells, inverse, weights in self._chunks(damped):
            soft, stiff = self._pulled_back(thinning[cells], inverse), weights * mu[cells].T
            for entry, (i, j) in enumerate(zip(*upper, strict=True)):
                half = np.einsum("ab,ka...->kb...", isotropic[i, j], inverse)
                metric = np.einsum("kb...,lb...->kl...", half, inverse)
                tangent = (metric - soft[i][:, None] * soft[j]) * stiff
                entries[entry, :, cells] = products @ tangent.reshape(-1, weights.shape[1])
        if self._forms.kind.axisymmetric:  # the hoop strain rate adds to the entry yy
            y = self._by_cell(points.x[:, 1])
            entries[2] += ((self._weights * mu / y**2) @ self._functions**2).T
        return entries

    def _friction(self) -> Iterator[Array]:
        """For each sliding wall, ∮ ξ′ ψ² for the function ψ of each local node."""
        for boundary in self._iterate.samples.boundaries:
            if sliding := self._iterate.sliding(boundary):
                surface, (law, speed) = boundary.surface, sliding
                mu, flow_index = law.mu_and_flow_index(speed)  # without friction, that is 0/0
                stiffness = mu * np.nan_to_num(flow_index).clip(_LEAST_FLOW_INDEX, 1)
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

    def _pulled_back(self, tensors: Array, inverse: Array) -> Array:
        """Tensors in Mandel form times the gradient of each reference coordinate k.

        `tensors` is [cell, point, entry], and the result [component, k, point, cell].
        """
        rows = np.tensordot(self._strain_rate_matrix, tensors, (0, 2)).transpose(0, 1, 3, 2)
        return np.asarray(np.einsum("ia...,ka...->ik...", rows, inverse))


def _shear_damping(forms: Forms, iterate: SampledIterate) -> Array:
    """Matrices, (cells, dim, dim), that damp the derivatives along a shear flow, and no others."""
    cells, dim = len(forms.points.cells), forms.mesh.topology.dim
    rows = len(forms.points.rule[1]) * forms.space.dofmap.bs
    gradients = forms.points.gradients(iterate.velocity).reshape(cells, rows, dim)
    squares = gradients.mT @ gradients
    squares /= np.maximum(np.einsum("cii->c", squares), TINY)[:, None, None]
    # If u varies in one direction only, `squares` projects onto it, and `mixing` is 0.
    mixing = 1 - (squares**2).sum(axis=(1, 2), keepdims=True)
    is_shear = np.clip(1 - mixing / _MIXED, 0, 1)
    in_shear = _SEEN_WHOLE * ((1 - _ALONG) * squares + _ALONG * np.eye(dim))
    return np.asarray(is_shear * in_shear + (1 - is_shear) * np.eye(dim))
