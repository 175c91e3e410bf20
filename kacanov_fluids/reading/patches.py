"""The faces of a geometry, as a polynomial patch over each facet of its mesh."""

import basix
import dolfinx.mesh
import numpy as np

from ..domain.true_shape import TrueShape, shape_element
from ..formats.contents import FaceNodes
from ..runtime.arrays import Array, lengths, positions
from ..runtime.collective import ask
from ..runtime.versions import cell_nodes


class Patches:
    """All of one shape, on one rank. `corners` are the mesh's nodes, in Gmsh's order.

    A patch passes through the `fitted` nodes. Its distance from the `checked` ones is its `doubt`.
    """

    def __init__(self, corners: Array, fitted: FaceNodes, checked: FaceNodes) -> None:
        self.corners, self._reference = corners, fitted.reference
        shape = {2: "interval", 3: "triangle", 4: "quadrilateral"}[corners.shape[1]]
        self._element = shape_element(basix.CellType[shape])
        self._coefficients = np.linalg.inv(self._table(fitted.reference)[0]) @ fitted.x
        table = self._table(checked.reference)
        off = checked.x - table[0] @ self._coefficients
        # Only the part across the patch counts.
        tangents = np.stack([slope @ self._coefficients for slope in table[1:]], axis=-1)
        along = np.linalg.qr(tangents)[0]
        off -= np.einsum("fnik,fnjk,fnj->fni", along, along, off, optimize=True)
        self.doubt = lengths(off.reshape(-1, 3)).reshape(off.shape[:2]).mean(axis=1)

    @property
    def are_flat(self) -> bool:
        """Whether each lies in the plane, or on the line, of its corners."""
        x = self._coefficients - self._coefficients[:, :1]
        sides = np.linalg.qr(x[:, 1 : 1 + self._reference.shape[1]].transpose(0, 2, 1))[0]
        off = x - x @ sides @ sides.transpose(0, 2, 1)
        return bool((np.abs(off).max(axis=(1, 2)) <= 1e-9 * np.abs(x).max(axis=(1, 2))).all())

    def points(self, corners: Array, weights: Array) -> tuple[Array, Array]:
        """For facets with these corners: their patches or -1, and their true points.

        `weights[facet, point, corner]` says where on each facet the points lie.
        """
        patch = positions(np.sort(corners, axis=1), np.sort(self.corners, axis=1))
        which = (self.corners[patch][:, None, :] == corners[:, :, None]).argmax(axis=2)
        reference = weights @ self._reference[which]
        table = self._table(reference.reshape(-1, reference.shape[2]))[0]
        return patch, table.reshape(*weights.shape[:2], self._element.dim) @ self._coefficients[
            patch
        ]

    def _table(self, reference: Array) -> Array:
        return np.asarray(self._element.tabulate(1, reference)[..., 0])


def true_shape(mesh: dolfinx.mesh.Mesh, patches: Patches | None) -> TrueShape:
    """Give each side of a cell its patch. Rank 0 has the `patches`."""
    comm, cell, dim = mesh.comm, mesh.basix_cell(), mesh.topology.dim
    element, shape = shape_element(cell), TrueShape.of(mesh)
    side_corners = np.array(basix.topology(cell)[dim - 1])
    side_nodes = np.array(element.entity_closure_dofs[dim - 1])
    linear = shape_element(cell, 1).tabulate(0, element.points)[0, :, :, 0]
    weights = linear[side_nodes[:, :, None], side_corners[:, None, :]]

    def is_on_a_face(nodes: Array) -> Array:
        return np.isin(nodes, patches.corners if patches else [])

    def patch_points(asked: Array) -> Array:
        if patches is None:
            return np.zeros((0, side_nodes.shape[1] * dim + 1))
        patch, x = patches.points(asked[:, 1:], weights[asked[:, 0]])
        doubt = np.where(patch < 0, np.nan, patches.doubt[patch])
        return np.column_stack([x[:, :, :dim].reshape(len(x), side_nodes.shape[1] * dim), doubt])

    numbers = np.asarray(mesh.geometry.input_global_indices)
    corners = cell_nodes(mesh)[: len(shape.nodes), side_corners]
    on_face = ask(comm, np.zeros(len(numbers), dtype=int), numbers, is_on_a_face)
    cells, sides = np.nonzero(on_face[corners].all(axis=2))
    asked = np.column_stack([sides, numbers[corners[cells, sides]]])
    found = ask(comm, np.zeros(len(asked), dtype=int), asked, patch_points)
    cells, sides, found = (part[~np.isnan(found[:, -1])] for part in (cells, sides, found))

    shape.nodes[cells[:, None], side_nodes[sides]] = found[:, :-1].reshape(
        -1, side_nodes.shape[1], dim
    )
    shape.doubt[cells, sides] = found[:, -1]
    on_geometry = np.zeros(shape.doubt.shape, dtype=bool)
    on_geometry[cells, sides] = True
    return TrueShape(shape.nodes, shape.doubt, on_geometry)
