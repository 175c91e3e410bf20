"""The iterate's residual, tested with velocities of one degree more.

Correcting each node of that richer space by itself would lower the energy by ½ rᵀH⁻¹r, where r is
the node's residual and H its diagonal block of the Hessian. That takes no matrix and no solve.

But in a shear flow the error hardly varies along the flow, where a single node's function does.
That makes H far too stiff, more so in a thin fluid or in cells that are short along the flow. So
there H counts mainly the derivative across the flow.
"""

import numpy as np
from dolfinx import fem

from ..problems.conditions import Velocity
from ..problems.constraints import Constraints
from ..problems.forms import Forms
from ..runtime.arrays import Array, dots, inverses, sum_by, unit
from ..runtime.collective import total
from ..sampling.nodes import node_count, sum_over_ranks
from .iterate import SampledIterate

_CHUNK = 512  # cells at a time, so that the arrays stay in the processor's cache
_FLATTEST = 1e-3  # of ξ′/μ: no correction is small enough for a flatter law to stay quadratic
_ALONG = 0.1  # the weight of a derivative along a shear flow
_SEEN_WHOLE = 1.5  # squared, it takes back the margin of `mesh_error`, which is not needed there
_MIXED = 0.1  # from this share of variation in other directions, a flow is no shear flow


def residual_energies(
    forms: Forms, iterate: SampledIterate, pressure: fem.Function | None
) -> Array:
    """What richer velocities would gain, cell by cell. `pressure` is the excess one."""
    space = forms.lagrange(forms.kind.degree + 1, forms.shape)
    constraints = Constraints(space, iterate.samples.boundaries)
    nodes, count = space.dofmap.list[iterate.points.cells], node_count(space)
    residual, hessian, stiffness = _assemble(forms, space, iterate, pressure)

    subspace, block = constraints.subspace, space.dofmap.bs
    projectors, blocks = subspace.projectors[subspace.free_nodes], subspace.add_up(hessian)
    confined = np.flatnonzero(subspace.confined[subspace.free_nodes])
    sizes = np.einsum("nii->n", blocks[confined])[:, None, None]
    along = projectors[confined]
    blocks[confined] = along @ blocks[confined] @ along + sizes * (np.eye(block) - along)
    free = subspace.reduce(residual)
    correction = np.einsum("nij,nj->ni", inverses(blocks)[0], free.reshape(-1, block)).ravel()

    # A node's gain goes to its cells in proportion to their stiffness.
    gains = (subspace.expand(free) * subspace.expand(correction)).reshape(-1, block).sum(axis=1)
    whole = sum_over_ranks(
        space.dofmap.index_map, sum_by(nodes.ravel(), stiffness.reshape(-1, 1), count)
    )
    energies = ((gains[nodes] / whole[nodes, 0]) * stiffness).sum(axis=1)
    exact, spread = total(subspace.comm, [free @ correction, energies.sum()])
    energies *= exact / (spread or 1) / 2  # periodic nodes were counted on both sides
    return energies + _interpolation_work(space, constraints, iterate, residual)


def _assemble(
    forms: Forms, space: fem.FunctionSpace, iterate: SampledIterate, pressure: fem.Function | None
) -> tuple[Array, Array, Array]:
    """Local shares of r and of H for each node, and the trace of H by cell: [cell, node]."""
    points, samples, kind = iterate.points, iterate.samples, forms.kind
    cells, per_cell = len(points.cells), points.reference.shape[1]
    element, block = space.element.basix_element, space.dofmap.bs
    table = element.tabulate(1, points.reference[0])[..., 0]  # [derivative, point, node]
    functions, derivatives = table[0], table[1:]
    products = np.einsum("kpn,lpn->nklp", derivatives, derivatives).reshape(element.dim, -1)
    strain_of = kind.strain_rate_matrix(forms.mesh.topology.dim)
    isotropic = np.einsum("mia,mjb->ijab", strain_of, strain_of)
    upper = np.triu_indices(block)

    def by_cell(values: Array) -> Array:
        return values.reshape(cells, per_cell, *values.shape[1:])

    stress = iterate.mu[:, None] * iterate.strain_rate - (
        0 if samples.flux is None else samples.flux
    )
    if pressure:
        stress[:, : kind.diagonal_entries(block)] -= points.values(pressure)
    weights, inverse = by_cell(points.weights), points.inverse_jacobians
    stress, mu, force = by_cell(stress), by_cell(iterate.mu), by_cell(samples.force)
    thinning = by_cell(
        np.sqrt(1 - iterate.flow_index.clip(_FLATTEST, 1))[:, None] * unit(iterate.strain_rate)
    )

    damped = inverse @ _directions(forms, iterate)[:, None]
    forces = np.empty((cells, element.dim, block))
    blocks = np.empty((len(upper[0]), element.dim, cells))
    for chunk in (slice(first, first + _CHUNK) for first in range(0, cells, _CHUNK)):
        # With the cells on the last axis, NumPy's loops are long: [..., point, cell].
        K, w = np.ascontiguousarray(inverse[chunk].transpose(2, 3, 1, 0)), weights[chunk].T

        def pulled_back(tensors: Array, K: Array) -> Array:
            """A stress times each gradient of the reference coordinates: [i, k, point, cell]."""
            rows = np.tensordot(strain_of, tensors, (0, 2)).transpose(0, 1, 3, 2)
            return np.einsum("ia...,ka...->ik...", rows, K)

        flux = w * pulled_back(stress[chunk], K)
        forces[chunk] = np.tensordot(force[chunk] * w.T[..., None], functions, (1, 0)).transpose(
            0, 2, 1
        ) - np.tensordot(flux, derivatives, ((1, 2), (0, 1))).transpose(1, 2, 0)
        K = np.ascontiguousarray(damped[chunk].transpose(2, 3, 1, 0))
        soft, stiff = pulled_back(thinning[chunk], K), w * mu[chunk].T
        for row, (i, j) in enumerate(zip(*upper, strict=True)):
            metric = np.einsum(
                "kb...,lb...->kl...", np.einsum("ab,ka...->kb...", isotropic[i, j], K), K
            )
            tangent = (metric - soft[i][:, None] * soft[j]) * stiff
            blocks[row, :, chunk] = products @ tangent.reshape(-1, w.shape[1])
    if kind.axisymmetric:  # the hoop strain rate is v_y/y
        y = by_cell(points.x[:, 1])
        forces[:, :, 1] -= (weights * stress[:, :, 2] / y) @ functions
        blocks[2] += ((weights * mu / y**2) @ functions**2).T

    nodes, count = space.dofmap.list[points.cells], node_count(space)
    residual = sum_by(nodes.ravel(), forces.reshape(-1, block), count)
    hessian = np.empty((count, block, block))
    for part, i, j in zip(blocks, *upper, strict=True):
        hessian[:, i, j] = hessian[:, j, i] = np.bincount(nodes.T.ravel(), part.ravel(), count)
    for boundary in samples.boundaries:
        if sliding := iterate.sliding(boundary):
            surface, (mu, flow_index) = boundary.surface, sliding[0].mu_and_flow_index(sliding[1])
            stiff = mu * np.nan_to_num(flow_index).clip(
                _FLATTEST, 1
            )  # ξ′; no friction has no slope
            drag = surface.trace(space).power(2).T @ (surface.weights * stiff)
            hessian += drag[:, None, None] * np.eye(block)
    stiffness = blocks[upper[0] == upper[1]].sum(axis=0).T
    return residual + iterate.boundary_loads(space), hessian, stiffness


def _directions(forms: Forms, iterate: SampledIterate) -> Array:
    """For each cell, a matrix that damps the derivatives along a shear flow, and no others."""
    cells, dim = len(forms.points.cells), forms.mesh.topology.dim
    rows = len(forms.points.rule[1]) * forms.space.dofmap.bs
    gradients = forms.points.gradients(iterate.velocity).reshape(cells, rows, dim)
    squares = gradients.mT @ gradients
    squares /= np.maximum(np.einsum("cii->c", squares), 1e-300)[:, None, None]
    mixing = 1 - (squares**2).sum(
        axis=(1, 2), keepdims=True
    )  # 0 if it varies in one direction only
    is_shear = np.clip(1 - mixing / _MIXED, 0, 1)
    in_shear = _SEEN_WHOLE * ((1 - _ALONG) * squares + _ALONG * np.eye(dim))
    return np.asarray(is_shear * in_shear + (1 - is_shear) * np.eye(dim))


def _interpolation_work(
    space: fem.FunctionSpace, constraints: Constraints, iterate: SampledIterate, residual: Array
) -> Array:
    """The work of the walls' stress on what the elements miss of given velocities, cell by cell."""
    cells, boundaries = len(iterate.points.cells), iterate.samples.boundaries
    work = np.zeros(cells)
    moving = [boundary for boundary in boundaries if isinstance(boundary.condition, Velocity)]
    if not moving:
        return work
    given, reaction = constraints.given_values(), constraints.pool(residual)
    facets = np.zeros((len(given), 1))
    for boundary in moving:
        np.add.at(facets, boundary.surface.nodes(space), 1)
    reaction /= np.maximum(constraints.pool(facets), 1)
    for surface in (boundary.surface for boundary in moving):
        nodes = surface.nodes(space)
        missed = given[nodes.ravel()] - surface.at_nodes(space)[0].values(iterate.velocity)
        by_facet = dots(reaction[nodes.ravel()], missed).reshape(nodes.shape).sum(axis=1)
        work += np.bincount(surface.cells, np.abs(by_facet), cells)
    return work
