"""Take the nodes, the elements and the groups out of Gmsh's model."""

import functools
from collections.abc import Iterator

import basix
import numpy as np

from ...runtime.arrays import Array
from ..formats.contents import SHAPES, Block, Contents, FaceNodes
from .lagrange import CHECK_DEGREE, DEGREE, nearest_nodes, shape_element
from .session import model, set_options

TRIANGLE = 2  # Gmsh's number for this kind of element


class Nodes:
    """A snapshot of the model's nodes: `x` is (nodes, 3), and `numbers` are Gmsh's tags."""

    def __init__(self) -> None:
        numbers, x, _ = model.mesh.getNodes(returnParametricCoord=False)
        self.x, self._order = x.reshape(-1, 3), np.argsort(numbers)
        self.numbers, self._sorted = numbers, numbers[self._order]

    def rows(self, numbers: Array) -> Array:
        """The rows of `x` that have these tags, in an array of the same shape."""
        return np.asarray(self._order[np.searchsorted(self._sorted, numbers)])


def has_elements(dim: int, entity: int) -> bool:
    """Whether an entity is meshed. The entity -1 stands for all of that dimension."""
    return len(model.mesh.getElementTypes(dim, entity)) > 0


def elements(nodes: Nodes, dim: int, entity: int = -1) -> Iterator[tuple[str, Array, Array]]:
    """The elements of an entity, or of all, type by type.

    Yields the shape, Gmsh's tags, and (elements, nodes per element) rows of `nodes` in Basix's
    order.
    """
    for kind, numbers, flat in zip(*model.mesh.getElements(dim, entity), strict=True):
        shape, order = _shape_and_order(kind)
        yield shape, numbers, nodes.rows(flat).reshape(-1, len(order))[:, order]


def contents(factor: float, has_geometry: bool, by_element: bool = False) -> Contents:
    """The model's mesh and groups, with the coordinates multiplied by `factor`.

    With `has_geometry`, the facets are tied to their faces, and Gmsh's own mesh is destroyed in
    sampling the curved ones. With `by_element`, each entity's number is that of its group.
    """
    nodes, cell_dim = Nodes(), model.getDimension()
    found = Contents(factor * nodes.x, [])
    for dim, entity in (each for each in model.getEntities() if each[0] > 0):
        groups = _groups_of(dim, entity, by_element)
        found.names |= {(dim, group): _group_name(dim, group) for group in groups}
        face = entity if has_geometry and dim == cell_dim - 1 else 0
        for shape, _, rows in elements(nodes, dim, entity):
            found.blocks.append(Block(shape, rows, groups, face=face))
    if has_geometry:
        found.curved_faces = _curved_faces(nodes, factor)
    return found


def _groups_of(dim: int, entity: int, by_element: bool) -> tuple[int, ...]:
    if by_element:
        signed = [entity] if entity and has_elements(dim, entity) else []
    else:
        signed = model.getPhysicalGroupsForEntity(dim, entity)
    # A minus sign only asks for the elements to be saved the other way round.
    return tuple(sorted({abs(int(tag)) for tag in signed}))


def _group_name(dim: int, group: int) -> str:
    name: str = model.getPhysicalName(dim, group) or model.getPhysicalName(dim, -group)
    return name.encode(errors="replace").decode().strip()


def _reference(kind: int) -> tuple[str, int, int, Array]:
    """An element type's shape, order, number of corners, and nodes in Basix's reference cell."""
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
    """An element type's shape, and the permutation of its nodes into Basix's order.

    A type that we do not support keeps its order, and is refused later.
    """
    shape, order, _, points = _reference(kind)
    if len(points) not in SHAPES[shape][1][order - 1 : order]:
        return shape, np.arange(len(points))
    return shape, nearest_nodes(shape_element(basix.CellType[shape], order).points, points)


def _curved_faces(nodes: Nodes, factor: float) -> dict[int, tuple[Array, FaceNodes, FaceNodes]]:
    """`Contents.curved_faces`, from raising the facets' order; empty if all faces are flat."""
    dim = model.getDimension()
    entities = [entity for entity in model.getEntities() if 0 < entity[0] < dim]
    if all(model.getType(*entity) in ("Line", "Plane", "Discrete surface") for entity in entities):
        return {}
    set_options(SecondOrderLinear=0, SecondOrderIncomplete=0, HighOrderOptimize=0, Renumber=0)
    for cells in model.getEntities(dim):
        model.mesh.removeElements(*cells)
    facets, points = dict[int, Array](), dict[tuple[int, int], FaceNodes]()
    for order in (DEGREE, CHECK_DEGREE):
        model.mesh.setOrder(order)
        raised = Nodes()
        for kind, _, flat in zip(*model.mesh.getElements(dim - 1), strict=True):
            *_, corners, reference = _reference(kind)
            numbers = flat.reshape(-1, len(reference))
            facets[corners] = nodes.rows(numbers[:, :corners])
            points[corners, order] = FaceNodes(reference, factor * raised.x[raised.rows(numbers)])
    return {n: (facets[n], points[n, DEGREE], points[n, CHECK_DEGREE]) for n in facets}
