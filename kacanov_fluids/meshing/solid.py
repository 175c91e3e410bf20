"""Fill the volumes of Gmsh's model with tetrahedra whose size and order follow the shape."""

import numpy as np

from ..formats.contents import Contents, Request, Triangles
from ..runtime.arrays import Array
from .extraction import Nodes, contents
from .session import checked, gmsh, model, set_options
from .sizes import require_room, sizes_on

_ALONG = 8  # cells along the diagonal of the bounding box, at least
_AROUND = 10  # cells around a full circle
_LEAST_JACOBIAN = 0.2  # of its greatest in a curved cell; a more distorted cell is straightened
_TRIANGLE = 2  # Gmsh's number for this kind of element
MEND = "Try another size, or mend the geometry there"


def filled(request: Request, factor: float, volume: float, is_curved: bool) -> Contents:
    """The model's coordinates times `factor` are the scaled ones. `volume` is in the model's."""
    box = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
    largest = float(np.linalg.norm(box[1] - box[0])) / _ALONG
    if request.size:
        require_room(request, volume * factor**3, 3)
    with checked(request, "cannot be meshed", MEND):
        # A rough mesh of the surface shows how wide the gaps are.
        set_options(MeshSizeMax=largest / 2, MeshSizeMin=largest / 200, MeshSizeFromPoints=0)
        set_options(
            MeshSizeFromCurvature=_AROUND
            * (model.getType(*model.getEntities(2)[0]) != "Discrete surface")
        )
        model.mesh.generate(2)
        surface = outer_surface()
    sizes = sizes_on(surface, largest)
    with checked(request, "cannot be meshed", MEND):
        _follow(surface.x, sizes)
        largest = request.size / factor if request.size else largest
        set_options(MeshSizeMax=largest, MeshSizeMin=min(sizes.min(), largest) / 2)
        set_options(MeshSizeExtendFromBoundary=0, OptimizeThreshold=0.4)
        model.mesh.generate(1)  # else the curves would keep their rough mesh
        model.mesh.generate(3)
        if (order := request.order or 1 + is_curved) > 1:
            model.mesh.setOrder(order)
            _straighten_distorted_cells()
    return contents(factor, is_drawn=True)


def outer_surface() -> Triangles:
    """The mesh of the faces that bound one volume only, labelled by face."""
    nodes = Nodes()
    faces = [face for _, face in model.getEntities(2) if len(model.getAdjacencies(2, face)[0]) == 1]
    parts = [nodes.rows(model.mesh.getElementsByType(_TRIANGLE, face)[1]) for face in faces]
    used, corners = np.unique(np.concatenate(parts), return_inverse=True)
    labels = np.repeat(faces, [len(part) // 3 for part in parts])
    return Triangles(nodes.x[used], corners.reshape(-1, 3), labels)


def _follow(x: Array, sizes: Array) -> None:
    """Everywhere, Gmsh then takes the size of the nearest of these points."""
    view, field = gmsh.view.add("sizes"), model.mesh.field.add("PostView")
    gmsh.view.addListData(view, "SP", len(x), np.column_stack([x, sizes]).ravel())
    model.mesh.field.setNumber(field, "ViewTag", view)
    model.mesh.field.setAsBackgroundMesh(field)


def _straighten_distorted_cells() -> None:
    """Move their nodes halfway to those of straight cells, again and again.

    Gmsh's own optimiser can take minutes, or abort. What is lost of the shape counts in `mesh_error`.
    """
    (kind,), (cells,), (flat,) = model.mesh.getElements(3)
    *_, count, reference, _ = model.mesh.getElementProperties(kind)
    reference, numbers, nodes = reference.reshape(count, 3), flat.reshape(-1, count), Nodes()
    weights = np.column_stack([1 - reference.sum(axis=1), reference])
    near = np.arange(len(cells))
    for _ in range(20):  # by then a cell is straight to a millionth
        least, most = (
            model.mesh.getElementQualities(cells[near], k) for k in ("minDetJac", "maxDetJac")
        )
        if not len(bad := numbers[near[least < _LEAST_JACOBIAN * most]]):
            return
        rows = nodes.rows(bad)
        nodes.x[rows] = (nodes.x[rows] + weights @ nodes.x[rows[:, :4]]) / 2
        for number in (moved := np.unique(bad[:, 4:])):
            model.mesh.setNode(number, nodes.x[nodes.rows(number)], [])
        near = np.flatnonzero(np.isin(numbers, moved).any(axis=1))
