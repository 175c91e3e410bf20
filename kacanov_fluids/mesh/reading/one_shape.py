"""Give all cells one shape: split prisms, pyramids and mixed cells into conforming simplices."""

from dataclasses import replace

import basix
import dolfinx.cpp
import dolfinx.mesh
import numpy as np

from ...errors import InputError
from ..domain.children import cones
from ..formats.contents import SHAPES, Block
from ..meshing.facets import TRIANGLES_OF
from ..meshing.lagrange import basis_at, nearest_nodes, shape_element


def of_one_shape(blocks: list[Block], name: str) -> tuple[list[Block], int]:
    """The blocks with one shape and with Basix's node order, and their cells' polynomial order."""
    if not (blocks := [block for block in blocks if len(block.nodes)]):
        raise InputError(f"The chosen regions of {name} have no cells. Mesh them, or pick others.")
    orders = {_order(block, name) for block in blocks}
    if len(orders) > 1:
        raise InputError(f"{name} mixes cells of the orders {sorted(orders)}. Mesh it with one.")
    blocks, order = list(map(_in_basix_order, blocks)), orders.pop()
    shapes = {block.shape for block in blocks}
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
    """Split cells into simplices. Their nodes are among the parent's, so curved cells stay so."""
    simplex = "triangle" if block.dim == 2 else "tetrahedron"
    if block.shape == simplex:
        return block
    cell, count = basix.CellType[block.shape], len(block.nodes)
    if block.dim == 2:
        parents, children = np.repeat(np.arange(count), 2), np.tile(TRIANGLES_OF[4], (count, 1))
    else:
        parents, children = cones(cell, heights=block.corners)
    patterns, pattern = np.unique(children, axis=0, return_inverse=True)
    child = basix.CellType[simplex]
    weights = basis_at(shape_element(child, 1), shape_element(child, order).points)
    points = weights @ basix.geometry(cell)[patterns]  # [pattern, node of the child, axis]
    in_parent = nearest_nodes(points, shape_element(cell, order).points)
    nodes = block.nodes[parents[:, None], in_parent[pattern.ravel()]]
    # Some programs save a prism or a pyramid as a hexahedron whose corners repeat.
    is_solid = np.diff(np.sort(nodes[:, : block.dim + 1], axis=1), axis=1).all(axis=1)
    return replace(block, shape=simplex, nodes=nodes[is_solid])
