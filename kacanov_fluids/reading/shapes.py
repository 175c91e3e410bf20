"""Give all cells one shape. Mixed ones, prisms and pyramids are split into simplices that fit."""

from dataclasses import replace

import basix
import dolfinx.cpp
import dolfinx.mesh
import numpy as np

from ..domain.children import cones
from ..domain.true_shape import shape_element
from ..errors import InputError
from ..formats.contents import SHAPES, Block

_HALVES = np.array([[0, 1, 3], [0, 3, 2]])  # the corners of a quadrilateral's two triangles


def of_one_shape(blocks: list[Block], name: str) -> tuple[list[Block], int]:
    """The blocks with their nodes in Basix's order, and the order of their cells."""
    if not (blocks := [block for block in blocks if len(block.nodes)]):
        raise InputError(f"The chosen regions of {name} have no cells. Mesh them, or pick others.")
    orders = {_order(block, name) for block in blocks}
    if len(orders) > 1:
        raise InputError(f"{name} mixes cells of the orders {sorted(orders)}. Mesh it with one.")
    blocks, shapes, order = (
        list(map(_in_basix_order, blocks)),
        {b.shape for b in blocks},
        orders.pop(),
    )
    if len(shapes) > 1 or shapes & {"prism", "pyramid"}:
        blocks = [_split(block, order) for block in blocks]
    return blocks, order


def _order(block: Block, name: str) -> int:
    counts, nodes = SHAPES[block.shape][1], block.nodes.shape[1]
    if nodes not in counts:
        raise InputError(
            f"{name} has {block.shape} cells with {nodes} nodes. Mesh it with linear cells, or with"
            " complete quadratic ones: in Gmsh, Mesh.ElementOrder = 2 and"
            " Mesh.SecondOrderIncomplete = 0."
        )
    return counts.index(nodes) + 1


def _in_basix_order(block: Block) -> Block:
    if not block.in_vtk_order:
        return block
    places = dolfinx.cpp.io.perm_vtk(dolfinx.mesh.CellType[block.shape], block.nodes.shape[1])
    return replace(block, nodes=block.nodes[:, places], in_vtk_order=False)


def _split(block: Block, order: int) -> Block:
    """The children's nodes are among their parent's, so curved cells keep their nodes."""
    simplex = "triangle" if block.dim == 2 else "tetrahedron"
    if block.shape == simplex:
        return block
    cell, count = basix.CellType[block.shape], len(block.nodes)
    if block.dim == 2:
        parents, children = np.repeat(np.arange(count), 2), np.tile(_HALVES, (count, 1))
    else:
        parents, children = cones(cell, heights=block.corners)
    patterns, pattern = np.unique(children, axis=0, return_inverse=True)
    child = basix.CellType[simplex]
    weights = shape_element(child, 1).tabulate(0, shape_element(child, order).points)[0, :, :, 0]
    points = weights @ basix.geometry(cell)[patterns]  # [pattern, node of the child, axis]
    apart = np.abs(points[:, :, None] - shape_element(cell, order).points).sum(axis=3)
    nodes = block.nodes[parents[:, None], apart.argmin(axis=2)[pattern.ravel()]]
    # Some programs save a prism or a pyramid as a hexahedron whose corners repeat.
    is_solid = np.diff(np.sort(nodes[:, : block.dim + 1], axis=1), axis=1).all(axis=1)
    return replace(block, shape=simplex, nodes=nodes[is_solid])
