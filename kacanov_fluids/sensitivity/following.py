"""How the mesh follows its boundary, by sliding along it and by stretching inside.

The exact flow does not care how. The discrete one does, by its error, which is large at a sharp
edge. Moving that edge against its neighbours would put this error, over the cells' size, into a
derivative. So the mesh is a membrane that is stiffest where its nodes' places matter most.
"""

from collections.abc import Iterator

import basix
import numpy as np
import scipy.sparse
from dolfinx import fem

from ..laws.places import Data, varies
from ..laws.regional import Regional
from ..problems.conditions import data_of
from ..problems.model import Model
from ..runtime.arrays import TINY, Array, Sparse, lengths
from ..runtime.collective import mean, total
from ..sampling.by_region import ByRegion
from ..sampling.nodes import node_count
from ..sampling.points import Quadrature
from .normals import Normals

_SOFTEST = 0.1  # of the mean stiffness
_RTOL, _MOST_STEPS = 1e-3, 1000  # of conjugate gradients; any membrane that is near will do


class Following:
    """For displacements in a `space`, with the `normals` of the whole boundary.

    It is linear between the cells' corners, so that they bend no more than they must. `moves` says
    of each cell whether any of its nodes does.
    """

    def __init__(self, model: Model, space: fem.FunctionSpace, normals: Normals) -> None:
        self._comm, self._normals, mesh = model.comm, normals, model.mesh
        is_held = normals.is_folded | _anchors(model, space, normals)
        self._free = normals.rest * ~is_held[:, None, None]
        linear = basix.create_element(basix.ElementFamily.P, mesh.basix_cell(), 1)
        points = Quadrature(mesh, 2)
        cells = space.dofmap.list[points.cells]
        self.moves = (normals.on_surface | ~is_held)[cells].any(axis=1)
        self._corners = cells[:, : linear.dim]
        nodes, first = np.unique(cells, return_index=True)
        cell, place = np.divmod(first, cells.shape[1])
        shares = linear.tabulate(0, space.element.basix_element.points)[0, :, :, 0]
        between = place >= linear.dim
        self._between = nodes[between], self._corners[cell[between]], shares[place[between]]
        slopes = linear.tabulate(1, points.rule[0])[1:, :, :, 0].transpose(1, 2, 0)
        slopes = slopes @ points.inverse_jacobians
        weights = points.weights.reshape(len(cells), len(points.rule[1]))
        self._membranes = np.einsum("cp,cpik,cpjk->cij", weights, slopes, slopes)
        self._volumes = points.cell_integrals(1)

    def passed_on(self, forces: Array) -> Array:
        """The nodal `forces`, once the nodes that follow have passed theirs on. Unassembled."""
        forces, (nodes, corners, shares) = forces.copy(), self._between
        free = np.vecdot(self._free[nodes], forces[nodes, None])
        np.add.at(forces, corners, shares[:, :, None] * free[:, None])
        forces[nodes] -= free
        load = np.vecdot(self._free, self._normals.assembled(forces)[:, None])
        stiffness = self._stiffness(lengths(load))
        return np.asarray(forces - stiffness @ self._displacement(stiffness, load))

    def _stiffness(self, loads: Array) -> Sparse:
        """In proportion to the `loads` on each cell's corners, over its cross-section."""
        sizes = np.einsum("cii->c", self._membranes)
        by_cell = loads[self._corners].mean(axis=1) / np.sqrt(sizes * self._volumes)
        by_cell /= mean(self._comm, self._volumes, by_cell) + TINY
        entries = (by_cell + _SOFTEST)[:, None, None] * self._membranes
        rows, columns = np.broadcast_arrays(self._corners[:, :, None], self._corners[:, None])
        pattern = entries.ravel(), (rows.ravel(), columns.ravel())
        return scipy.sparse.csr_array(pattern, shape=(len(loads),) * 2)

    def _displacement(self, stiffness: Sparse, load: Array) -> Array:
        """That under the `load`, by conjugate gradients, which are the same on any ranks."""
        diagonal = self._normals.assembled(stiffness.diagonal()[:, None])
        corners, whole = np.flatnonzero(diagonal > 0), np.zeros_like(load)
        stiffness, load, scales = (
            stiffness[corners][:, corners],
            load[corners],
            1 / diagonal[corners],
        )
        free, counts = self._free[corners], np.isin(corners, self._normals.distinct)

        def product(a: Array, b: Array) -> float:
            return float(total(self._comm, np.vdot(a[counts], b[counts])))

        found, direction = np.zeros_like(load), scales * load
        first = left = product(load, direction)
        for _ in range(_MOST_STEPS):
            if left <= _RTOL**2 * first:
                break
            whole[corners] = stiffness @ (moved := np.einsum("nji,nj->ni", free, direction))
            answer = np.einsum("nij,nj->ni", free, self._normals.assembled(whole)[corners])
            length = left / product(direction, answer)
            found, load = found + length * moved, load - length * answer
            before, left = left, product(load, scales * load)
            direction = scales * load + left / before * direction
        whole[corners] = found
        return whole


def _anchors(model: Model, space: fem.FunctionSpace, normals: Normals) -> Array:
    """Whether each node follows no other, as it might take a jump of the data along."""
    count, cells = node_count(space), space.dofmap.list[model.spaces.points.cells]

    def is_on(nodes: Array) -> Array:
        return normals.assembled(1.0 * np.isin(np.arange(count), nodes)[:, None])[:, 0] > 0

    def regions(data: Data) -> Iterator[tuple[Array, Data]]:
        if not isinstance(data, ByRegion):
            yield cells, data
        for label, value in enumerate(data.values.values() if isinstance(data, ByRegion) else ()):
            yield cells[data.labels == label], value

    anchors, source = np.zeros(count, bool), model.source
    laws = regions(model.law.laws if isinstance(model.law, Regional) else model.law)
    for parts in (
        [(nodes, list(law.parameters.values())) for nodes, law in laws],
        regions(source.force),
        regions(source.density if source.inertia else None),
    ):
        reached = np.zeros(count, bool)
        for nodes, data in parts:
            inside = is_on(nodes)
            anchors |= inside & (reached | _varies(data))
            reached |= inside
    meeting = np.zeros(count, int)
    for boundary in model.boundaries:
        meeting += (on_it := is_on(boundary.surface.nodes(space)))
        condition = boundary.condition
        anchors |= on_it & _varies([getattr(condition, d.name) for d in data_of(condition)])
    # Where parts of the boundary meet without an edge, nothing else keeps their seam in place.
    edges = model.kinematics.dim - np.rint(np.einsum("nii->n", normals.rest))
    return np.asarray(anchors | (meeting > edges))


def _varies(data: Data) -> bool:
    if isinstance(data, list | tuple):
        return any(map(_varies, data))
    return varies(data) and not isinstance(data, fem.Constant)
