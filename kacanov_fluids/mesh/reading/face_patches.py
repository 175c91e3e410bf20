"""The faces of a geometry, as a polynomial patch over each boundary facet of its mesh."""

import basix
import dolfinx.mesh
import numpy as np

from ...runtime.arrays import TINY, Array, lengths, positions, sum_by
from ...runtime.collective import ask_root
from ...runtime.versions import cell_nodes
from ..domain.true_shape import TrueShape
from ..formats.contents import FaceNodes
from ..meshing.lagrange import basis_at, shape_element

_FACET_SHAPE = {2: "interval", 3: "triangle", 4: "quadrilateral"}  # by the number of corners
_UNCANCELLED = 1 / 3  # of a misfit of both signs, as the wall's stress varies over a patch
_OF_A_CURVE = 2.5  # the mean size of a quartic's misfit, over its mean size at the checked nodes
_FLAT = 1e-9  # of a facet's size: a patch that bulges less is flat but for round-off


class Patches:
    """The patches over facets of one shape, on one rank.

    `corners` is (patches, corners), as the mesh's nodes in Gmsh's order. Each patch interpolates
    its `fitted` nodes. Its `doubt` is its mean distance from the `checked` ones.
    """

    def __init__(self, corners: Array, fitted: FaceNodes, checked: FaceNodes) -> None:
        self.corners, self._reference = corners, fitted.reference
        self._element = shape_element(basix.CellType[_FACET_SHAPE[corners.shape[1]]])
        self._coefficients = np.linalg.inv(self._tabulated(fitted.reference)[0]) @ fitted.x
        self.doubt = self._distance_from(checked)

    def _distance_from(self, nodes: FaceNodes) -> Array:
        """Each patch's mean distance from its nodes. A shift along the patch does not count.

        The flow feels mainly the mean over a patch and its neighbours, in which the ripples of a
        scan's triangles cancel. Their scatter adds up as chance errors do.
        """
        basis, *derivatives = self._tabulated(nodes.reference)
        misfit = nodes.x - basis @ self._coefficients
        tangents = np.stack([each @ self._coefficients for each in derivatives], axis=-1)
        along, stretches = np.linalg.qr(tangents)
        areas = np.abs(np.linalg.det(stretches)).mean(axis=1)[:, None]
        misfit -= np.einsum("fnik,fnjk,fnj->fni", along, along, misfit, optimize=True)
        if self.corners.shape[1] == 2:  # a curve has no ripples, and its stress may peak in a facet
            return np.asarray(_OF_A_CURVE * np.linalg.norm(misfit, axis=2).mean(axis=1))
        scatter = _UNCANCELLED * areas * np.linalg.norm(misfit, axis=2).mean(axis=1)[:, None]
        net, squares = self._around(areas * misfit.mean(axis=1)), self._around(scatter**2)[:, 0]
        return np.asarray(
            np.maximum(lengths(net), squares**0.5) / (self._around(areas)[:, 0] + TINY)
        )

    def _around(self, rows: Array) -> Array:
        """For each patch, the sum of the `rows` of all patches at each of its corners."""
        at_corners = rows.repeat(self.corners.shape[1], axis=0)
        sums = sum_by(self.corners.ravel(), at_corners, self.corners.max(initial=0) + 1)
        return np.asarray(sums[self.corners].sum(axis=1))

    @property
    def are_flat(self) -> bool:
        """Whether each patch is flat, and has straight edges. A thin wall's rim may be curved."""
        topology = basix.topology(self._element.cell_type)
        for dim in range(1, len(topology)):
            for nodes in self._element.entity_closure_dofs[dim]:  # the corners come first
                x = self._coefficients[:, nodes] - self._coefficients[:, nodes[:1]]
                along = np.linalg.qr(x[:, 1 : 1 + dim].mT)[0]
                bulges = np.abs(x - x @ along @ along.mT).max(axis=(1, 2))
                if (bulges > _FLAT * np.abs(x).max(axis=(1, 2))).any():
                    return False
        return True

    def points(self, corners: Array, weights: Array) -> tuple[Array, Array]:
        """Each facet's patch, or -1 if it has none, and points on it: (facets, points, 3).

        `corners` is (facets, corners), in any order. `weights` is (facets, points, corners), and
        gives each point on the straight facet as a combination of those corners.
        """
        patch = positions(np.sort(corners, axis=1), np.sort(self.corners, axis=1))
        own_order = (self.corners[patch][:, None, :] == corners[:, :, None]).argmax(axis=2)
        reference = weights @ self._reference[own_order]
        basis = self._tabulated(reference.reshape(-1, reference.shape[2]))[0]
        basis = basis.reshape(*weights.shape[:2], self._element.dim)
        return patch, basis @ self._coefficients[patch]

    def _tabulated(self, reference: Array) -> Array:
        """The basis functions, and then their derivatives: (1 + dimension, points, functions)."""
        return np.asarray(self._element.tabulate(1, reference)[..., 0])


def true_shape(mesh: dolfinx.mesh.Mesh, patches: Patches | None) -> TrueShape:
    """The mesh's shape, with its boundary facets' nodes moved onto rank 0's `patches`."""
    cell, dim = mesh.basix_cell(), mesh.topology.dim
    element, shape = shape_element(cell), TrueShape.of(mesh)
    side_corners = np.array(basix.topology(cell)[dim - 1])
    side_nodes = np.array(element.entity_closure_dofs[dim - 1])
    linear = basis_at(shape_element(cell, 1), element.points)
    weights = linear[side_nodes[:, :, None], side_corners[:, None, :]]  # (sides, nodes, corners)
    width = side_nodes.shape[1] * dim

    def is_on_a_face(nodes: Array) -> Array:
        return np.isin(nodes, patches.corners if patches else [])

    def patch_points(asked: Array) -> Array:
        """From rows of (side, corners...) to rows of (coordinates..., doubt or else NaN)."""
        if patches is None:
            return np.zeros((0, width + 1))
        patch, x = patches.points(asked[:, 1:], weights[asked[:, 0]])
        doubt = np.where(patch < 0, np.nan, patches.doubt[patch])
        return np.column_stack([x[:, :, :dim].reshape(len(x), width), doubt])

    numbers = np.asarray(mesh.geometry.input_global_indices)
    corners = cell_nodes(mesh)[: len(shape.nodes), side_corners]  # (cells, sides, corners)
    on_face = ask_root(mesh.comm, numbers, is_on_a_face)
    cells, sides = np.nonzero(on_face[corners].all(axis=2))
    asked = np.column_stack([sides, numbers[corners[cells, sides]]])
    found = ask_root(mesh.comm, asked, patch_points)
    has_patch = ~np.isnan(found[:, -1])  # an inner facet too may have all its corners on faces
    cells, sides, found = cells[has_patch], sides[has_patch], found[has_patch]

    x = found[:, :-1].reshape(-1, side_nodes.shape[1], dim)
    shape.nodes[cells[:, None], side_nodes[sides]] = x
    shape.doubt[cells, sides] = found[:, -1]
    on_geometry = np.zeros(shape.doubt.shape, dtype=bool)
    on_geometry[cells, sides] = True
    return TrueShape(shape.nodes, shape.doubt, on_geometry)
