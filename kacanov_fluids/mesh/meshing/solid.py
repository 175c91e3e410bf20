"""Fill the volumes of Gmsh's model with tetrahedra of given sizes, straight or curved."""

import numpy as np

from ...runtime.arrays import Array
from .extraction import TRIANGLE, Nodes
from .lagrange import barycentric
from .session import gmsh, model, set_options
from .sizes import GROWTH

_OPTIMISED_BELOW = 0.4  # Gmsh improves tetrahedra of a lower quality; its default is 0.3
_MOST_HALVINGS = 20  # by then a cell is straight to a millionth
_FEW_INVERTED = 0.02  # of a coarse mesh's cells; refinement mends so many
_LEAST_JACOBIAN = 0.2  # of its greatest in a curved cell; a more distorted cell is straightened


def fill(x: Array, sizes: Array, largest: float, has_tips: bool = False) -> None:
    """Mesh the volumes. Each place gets the size at the nearest point of `x`, up to `largest`.

    Far from that point the size grows with the distance, so a small detail stays a local cost.
    `has_tips` tells that some face ends in a point, as a cone does.
    """
    size, *nearest = (_at_nearest(x, values) for values in (sizes, *x.T))
    squares = " + ".join(f"({axis} - {at})^2" for axis, at in zip("xyz", nearest, strict=True))
    field = model.mesh.field.add("MathEval")
    model.mesh.field.setString(field, "F", f"max({size}, {GROWTH} * sqrt({squares}))")
    model.mesh.field.setAsBackgroundMesh(field)
    set_options(MeshSizeMax=largest, MeshSizeMin=min(sizes.min(), largest) / 2)
    set_options(MeshSizeFromPoints=0, MeshSizeExtendFromBoundary=0)
    generate(has_tips)


def generate(has_tips: bool) -> None:
    """Mesh the volumes with the sizes that are set."""
    set_options(OptimizeThreshold=_OPTIMISED_BELOW)
    if has_tips:
        model.mesh.generate(2)
        _remove_fins()
    model.mesh.generate(3)


def require_filled() -> None:
    """Raise Gmsh's kind of error if it has left a part without cells, of which it only warns."""
    for part in model.getEntities(model.getDimension()):
        if not len(model.mesh.getElementTypes(*part)):
            raise Exception(f"No elements in part {part[1]}")


def forget_mesh() -> None:
    """Remove the model's mesh, and the sizes that `fill` has set."""
    model.mesh.clear()
    for field in model.mesh.field.list():
        model.mesh.field.remove(field)
    set_options(MeshSizeMin=0, MeshSizeFromPoints=1, MeshSizeExtendFromBoundary=1)


def _at_nearest(x: Array, values: Array) -> str:
    """The name of a new field of Gmsh's, which has the value at the nearest point of `x`."""
    view, field = gmsh.view.add("values"), model.mesh.field.add("PostView")
    gmsh.view.addListData(view, "SP", len(x), np.column_stack([x, values]).ravel())
    model.mesh.field.setNumber(field, "ViewTag", view)
    model.mesh.field.setNumber(field, "CropNegativeValues", 0)
    return f"F{field}"


def _remove_fins() -> None:
    """Remove each pair of triangles that have the same corners.

    Near the tip of a cone, Gmsh may leave only two nodes around the face. The last triangles then
    lie back to back, and no tetrahedron fits between them.
    """
    for _, face in model.getEntities(2):
        triangles, nodes = model.mesh.getElementsByType(TRIANGLE, face)
        corners = np.sort(nodes.reshape(-1, 3), axis=1)
        _, kind, copies = np.unique(corners, axis=0, return_inverse=True, return_counts=True)
        if len(fins := triangles[copies[kind.ravel()] > 1]):
            model.mesh.removeElements(2, face, fins)


def follows_walls(inverted: int) -> bool:
    """Whether a coarse mesh will do, if curving has turned so many of its cells inside out."""
    return inverted < _FEW_INVERTED * cell_count()


def cell_count() -> int:
    """How many cells the volumes have."""
    return sum(map(len, model.mesh.getElements(3)[1]))


def straighten_distorted_cells() -> int:
    """Halve the curvature of each distorted cell, again and again, until none is left.

    Gmsh's own optimiser can take minutes, or abort. What is lost of the shape counts in
    `mesh_error`. Returns how many cells were inside out.
    """
    (kind,), (cells,), (flat,) = model.mesh.getElements(dim := model.getDimension())
    *_, count, reference, _ = model.mesh.getElementProperties(kind)
    reference, numbers, nodes = reference.reshape(count, dim), flat.reshape(-1, count), Nodes()
    weights, suspects = barycentric(reference), np.arange(len(cells))
    inverted = 0
    for _ in range(_MOST_HALVINGS):
        least = model.mesh.getElementQualities(cells[suspects], "minDetJac")
        inverted = inverted or int((least <= 0).sum())
        most = model.mesh.getElementQualities(cells[suspects], "maxDetJac")
        if not len(bad := numbers[suspects[least < _LEAST_JACOBIAN * most]]):
            break
        rows = nodes.rows(bad)
        nodes.x[rows] = (nodes.x[rows] + weights @ nodes.x[rows[:, : dim + 1]]) / 2
        for number in (moved := np.unique(bad[:, dim + 1 :])):
            model.mesh.setNode(number, nodes.x[nodes.rows(number)], [])
        suspects = np.flatnonzero(np.isin(numbers, moved).any(axis=1))
    return inverted
