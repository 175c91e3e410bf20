"""What every reader is asked, and what it returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Array

# By Basix's name for each shape: its dimension, and its number of nodes at the orders 1, 2 and 3.
SHAPES = {
    "interval": (1, (2, 3, 4)),
    "triangle": (2, (3, 6, 10)),
    "quadrilateral": (2, (4, 9, 16)),
    "tetrahedron": (3, (4, 10, 20)),
    "hexahedron": (3, (8, 27)),
    "prism": (3, (6, 18)),
    "pyramid": (3, (5, 14)),
}
_MOST_GROUPS = 10_000  # an array with more distinct values is a field, not a set of tags


@dataclass(frozen=True)
class Request:
    """The file to read, and the options of `read_mesh`. `size` is in scaled coordinates.

    Unpacked, the file's data may have `most_bytes`. At most `most_cells` fit in memory.
    """

    path: Path
    most_bytes: int
    most_cells: float
    scale: float = 1.0
    size: float | None = None
    order: int | None = None

    @property
    def name(self) -> str:
        """The file's name in quotes, for a message."""
        return repr(self.path.name)

    def require_small(self, unpacked_bytes: int) -> None:
        """Refuse data that are beyond the limit, before they are unpacked."""
        if unpacked_bytes > self.most_bytes:
            raise InputError(
                f"{self.name} unpacks to over {self.most_bytes:,} bytes, which is the limit. Is it"
                " the right file? See the manual's page on limits."
            )

    def damaged(self, why: str) -> InputError:
        """The refusal of a file that is not whole."""
        return InputError(f"{self.name} is cut off or damaged: {why}. Copy or save it again.")


@dataclass
class Block:
    """Elements of one shape that belong to the same `groups`. `nodes` is (elements, nodes of one).

    The nodes are in VTK's order, or else in Basix's. Either has the corners first. `face` is the
    number of the geometry's face that the elements lie on, or 0.
    """

    shape: str
    nodes: Array
    groups: tuple[int, ...] = ()
    in_vtk_order: bool = False
    face: int = 0

    @property
    def dim(self) -> int:
        return SHAPES[self.shape][0]

    @property
    def corners(self) -> Array:
        """(elements, corners of one)."""
        return self.nodes[:, : SHAPES[self.shape][1][0]]


@dataclass(frozen=True)
class FaceNodes:
    """Points on the geometry, for facets of one shape: `x[facet, node]` at `reference[node]`."""

    reference: Array
    x: Array


@dataclass
class Contents:
    """A file's nodes `x`, scaled and in two or three columns, and its elements of all dimensions.

    `names` has the groups that have one, by dimension and number. If the geometry is curved,
    `curved_faces` has by the number of corners: the facets, their nodes at order 4, and those at order 3.
    """

    x: Array
    blocks: list[Block]
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    curved_faces: dict[int, tuple[Array, FaceNodes, FaceNodes]] = field(default_factory=dict)

    @property
    def dim(self) -> int:
        """That of the cells."""
        return max((block.dim for block in self.blocks if len(block.nodes)), default=0)


@dataclass(frozen=True)
class Triangles:
    """`corners` (triangles, 3) are rows of `x`. Triangles with different `labels` share no face."""

    x: Array
    corners: Array
    labels: Array

    def only(self, kept: Array) -> "Triangles":
        """Some of the triangles, on the same points."""
        return Triangles(self.x, self.corners[kept], self.labels[kept])


def tagged_blocks(shape: str, nodes: Array, tags: Array | None, in_vtk_order: bool) -> list[Block]:
    """A block for each of the elements' `tags`."""
    if tags is None or not len(nodes):
        return [Block(shape, nodes, (), in_vtk_order)]
    order = np.argsort(tags := tags.ravel(), kind="stable")
    values, firsts = np.unique(tags[order], return_index=True)
    parts = np.split(nodes[order], firsts[1:])
    return [Block(shape, n, (int(v),), in_vtk_order) for v, n in zip(values, parts, strict=True)]


def tags_among(arrays: Iterable[tuple[str, Array]], elements: int) -> Array | None:
    """Of a file's named arrays on elements, the one that marks groups: whole numbers, and few."""
    # Gmsh's entities and VTK's own bookkeeping come last, as they are nobody's groups.
    for _, values in sorted(arrays, key=lambda a: a[0] == "gmsh:geometrical" or a[0][:3] == "vtk"):
        if values.size == elements and (np.abs(values) < 2**63).all():
            tags = values.ravel().astype(np.int64)
            if (tags == values.ravel()).all() and len(np.unique(tags)) <= _MOST_GROUPS:
                return tags
    return None
