"""The request that every reader takes, and the nodes and elements that it returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Array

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
UNSET_RANGE = 2**31  # legacy DOLFIN writes 2⁶⁴ - 1 where no tag was set, which is taken modulo this
_INT64_END = 2**63
_MOST_GROUPS = 10_000  # an array with more distinct values is a field, not a set of tags


@dataclass(frozen=True)
class Request:
    """A file to read, with the options of `read_mesh` that its reader needs.

    `most_bytes` limits the file's data after unpacking, and `most_cells` is the number of cells
    that fit in memory. `size` is in scaled coordinates. `coarse` asks for cells that follow only
    the shape. `first_edition` asks for a shape's mesh without the steps that were added since the
    first checkpoints were written, so each new step that changes a mesh must heed it.
    """

    path: Path
    most_bytes: int
    most_cells: float
    scale: float = 1.0
    size: float | None = None
    order: int | None = None
    coarse: bool = False
    first_edition: bool = False

    @property
    def name(self) -> str:
        """The file's name in quotes, for a message."""
        return repr(self.path.name)

    def require_small(self, unpacked_bytes: int) -> None:
        """Refuse data of this size if they are beyond the limit. Call it before unpacking."""
        if unpacked_bytes > self.most_bytes:
            raise InputError(
                f"{self.name} unpacks to over {self.most_bytes:,} bytes, which is the limit. Is it"
                " the right file? See the manual's page on limits."
            )

    def damaged(self, why: str) -> InputError:
        """The error for a file that is truncated or corrupt."""
        return InputError(f"{self.name} is cut off or damaged: {why}. Copy or save it again.")


@dataclass
class Block:
    """Elements of one shape that belong to the same physical `groups`.

    `nodes` is (elements, nodes per element), in Basix's order unless `in_vtk_order`. Both orders
    put the corners first. `face` is the number of the geometry's face that the elements lie on, or
    0.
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
        """The corner nodes: (elements, corners per element)."""
        return self.nodes[:, : SHAPES[self.shape][1][0]]


@dataclass(frozen=True)
class FaceNodes:
    """The Lagrange nodes of boundary facets of one shape, placed on the true geometry.

    `reference` is (nodes, facet dimension), in the reference facet. `x` is (facets, nodes, 3).
    """

    reference: Array
    x: Array


@dataclass
class Contents:
    """The nodes of a file, and its elements of all dimensions.

    `x` is (nodes, 2 or 3), in scaled coordinates. `names` maps (dimension, number) to a group's
    name. If the geometry is curved, `curved_faces` maps the number of a facet's corners to three
    things: the facets' corner nodes, their nodes of order 4, and their nodes of order 3.
    `has_face_ids` says that the groups of facets are a surface's; see `Details.face_ids`.
    `is_coarse` says that the request for such cells was granted.
    """

    x: Array
    blocks: list[Block]
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    curved_faces: dict[int, tuple[Array, FaceNodes, FaceNodes]] = field(default_factory=dict)
    has_face_ids: bool = False
    is_coarse: bool = False

    @property
    def dim(self) -> int:
        """The dimension of the cells."""
        return max((block.dim for block in self.blocks if len(block.nodes)), default=0)


@dataclass(frozen=True)
class Triangles:
    """A triangulated surface.

    `x` is (points, 3), and `corners` is (triangles, 3), as rows of `x`. Triangles with different
    `labels` belong to different faces.
    """

    x: Array
    corners: Array
    labels: Array

    def only(self, kept: Array) -> "Triangles":
        """The triangles that `kept` selects. The points stay as they are."""
        return Triangles(self.x, self.corners[kept], self.labels[kept])


def tagged_blocks(shape: str, nodes: Array, tags: Array | None, in_vtk_order: bool) -> list[Block]:
    """Split elements into one block for each value of their `tags`, which are (elements,)."""
    if tags is None or not len(nodes):
        return [Block(shape, nodes, (), in_vtk_order)]
    order = np.argsort(tags := tags.ravel(), kind="stable")
    values, firsts = np.unique(tags[order], return_index=True)
    parts = zip(values, np.split(nodes[order], firsts[1:]), strict=True)
    return [Block(shape, part, (int(value),), in_vtk_order) for value, part in parts]


def blocks_of_runs(runs: list[tuple[str, Array]], arrays: list[tuple[str, Array]]) -> list[Block]:
    """The blocks of a file that lists its elements in `runs` of (shape, nodes in VTK's order).

    `arrays` are its named cell data, over all runs. Runs of other shapes, such as points, are
    left out.
    """
    ends = np.cumsum([0, *(len(nodes) for _, nodes in runs)])
    tags, blocks = tags_among(arrays, ends[-1]), []
    for (shape, nodes), first, end in zip(runs, ends, ends[1:], strict=False):
        if shape in SHAPES:
            own = None if tags is None else tags[first:end]
            blocks += tagged_blocks(shape, nodes, own, in_vtk_order=True)
    return blocks


def tags_among(arrays: Iterable[tuple[str, Array]], elements: int) -> Array | None:
    """The first of a file's named cell arrays that holds tags: integers, with few values."""
    for _, values in sorted(arrays, key=lambda named: _is_bookkeeping(named[0])):
        values = values % UNSET_RANGE if values.dtype == np.uint64 else values
        if values.size == elements and (np.abs(values) < _INT64_END).all():
            tags = values.ravel().astype(np.int64)
            if (tags == values.ravel()).all() and len(np.unique(tags)) <= _MOST_GROUPS:
                return tags
    return None


def _is_bookkeeping(name: str) -> bool:
    """Whether a program wrote this array for itself. It serves as tags only if no other does."""
    return name in ("gmsh:geometrical", "GlobalElementID") or name.startswith("vtk")
