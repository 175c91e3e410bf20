"""Take the nodes, the elements and the groups out of Gmsh's model."""

import functools
from collections.abc import Iterator

import basix
import numpy as np

from ..formats.contents import SHAPES, Block, Contents, FaceNodes
from ..runtime.arrays import Array
from .session import model, set_options

TRIANGLE = 2  # Gmsh's number for this kind of element


class Nodes:
    """The model's nodes `x`, (nodes, 3). `rows` finds them from the numbers that Gmsh gives them."""

    def __init__(self) -> None:
        numbers, x, _ = model.mesh.getNodes(returnParametricCoord=False)
        self.x, self._order = x.reshape(-1, 3), np.argsort(numbers)
        self.numbers, self._sorted = numbers, numbers[self._order]

    def rows(self, numbers: Array) -> Array:
        return np.asarray(self._order[np.searchsorted(self._sorted, numbers)])


def has_elements(dim: int, entity: int) -> bool:
    return len(model.mesh.getElementTypes(dim, entity)) > 0


def elements(nodes: Nodes, dim: int, entity: int = -1) -> Iterator[tuple[str, Array, Array]]:
    """For each kind in an entity, or in all: its shape, their numbers, and their rows of `nodes`."""
    for kind, numbers, flat in zip(*model.mesh.getElements(dim, entity), strict=True):
        shape, order = _shape_and_order(kind)
        yield shape, numbers, nodes.rows(flat).reshape(-1, len(order))[:, order]


def contents(factor: float, is_drawn: bool, by_element: bool = False) -> Contents:
    """With the coordinates times `factor`. If the faces were drawn, the model's mesh is spoilt.

    With `by_element`, Gmsh has made an entity of each group, numbered as the group is.
    """
    nodes, top = Nodes(), model.getDimension()
    found = Contents(factor * nodes.x, [])
    for dim, entity in (each for each in model.getEntities() if each[0] > 0):
        if by_element:
            signed = [entity] if entity and has_elements(dim, entity) else []
        else:
            signed = model.getPhysicalGroupsForEntity(dim, entity)
        # A minus sign only asks for the elements to be saved the other way round.
        groups = tuple(sorted({abs(int(tag)) for tag in signed}))
        for tag in groups:
            name = model.getPhysicalName(dim, tag) or model.getPhysicalName(dim, -tag)
            found.names[dim, tag] = name.encode(errors="replace").decode().strip()
        face = entity if is_drawn and dim == top - 1 else 0
        found.blocks += [
            Block(s, own, groups, face=face) for s, _, own in elements(nodes, dim, entity)
        ]
    if is_drawn:
        found.curved_faces = _curved_faces(nodes, factor)
    return found


def _reference(kind: int) -> tuple[str, int, int, Array]:
    """An element's shape, order, number of corners, and nodes in Basix's reference cell."""
    name, dim, order, count, flat, corners = model.mesh.getElementProperties(kind)
    shape, points = name.split()[0].lower().replace("line", "interval"), flat.reshape(count, dim)
    # Gmsh's lines reach from -1 to 1, in squares, cubes and prisms too, and Basix's from 0.
    if shape == "prism":
        points[:, 2] = (points[:, 2] + 1) / 2
    elif shape == "pyramid":
        points[:, :2] = (points[:, :2] + 1 - points[:, 2:]) / 2
    elif shape not in ("triangle", "tetrahedron"):
        points = (points + 1) / 2
    return shape, order, corners, points


@functools.cache
def _shape_and_order(kind: int) -> tuple[str, Array]:
    """Which of Gmsh's nodes stands at each of Basix's places. Unsupported kinds stay as they are."""
    shape, order, _, points = _reference(kind)
    if len(points) not in SHAPES[shape][1][order - 1 : order]:
        return shape, np.arange(len(points))
    family, variant = basix.ElementFamily.P, basix.LagrangeVariant.equispaced
    wanted = basix.create_element(family, basix.CellType[shape], order, variant).points
    return shape, np.abs(wanted[:, None] - points).sum(axis=2).argmin(axis=1)


def _curved_faces(nodes: Nodes, factor: float) -> dict[int, tuple[Array, FaceNodes, FaceNodes]]:
    """If any face is curved: the nodes that all faces' facets get at the orders 4 and 3."""
    dim = model.getDimension()
    entities = [entity for entity in model.getEntities() if 0 < entity[0] < dim]
    if all(model.getType(*entity) in ("Line", "Plane", "Discrete surface") for entity in entities):
        return {}
    set_options(SecondOrderLinear=0, SecondOrderIncomplete=0, HighOrderOptimize=0, Renumber=0)
    for cells in model.getEntities(dim):
        model.mesh.removeElements(*cells)
    facets, points = dict[int, Array](), dict[tuple[int, int], FaceNodes]()
    for order in (4, 3):
        model.mesh.setOrder(order)
        raised = Nodes()
        for kind, _, flat in zip(*model.mesh.getElements(dim - 1), strict=True):
            *_, corners, reference = _reference(kind)
            numbers = flat.reshape(-1, len(reference))
            facets[corners] = nodes.rows(numbers[:, :corners])
            points[corners, order] = FaceNodes(reference, factor * raised.x[raised.rows(numbers)])
    return {n: (facets[n], points[n, 4], points[n, 3]) for n in facets}
