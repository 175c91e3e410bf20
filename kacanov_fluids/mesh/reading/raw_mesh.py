"""From a file's contents to the arrays that DOLFINx takes. All this happens on one rank."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import basix
import numpy as np

from ...errors import InputError, choose
from ...runtime.arrays import Array
from ..formats.contents import Block, Contents
from .face_patches import Patches
from .one_shape import of_one_shape
from .pieces import is_piece, pieces_of, refusal_of_pieces

_FLAT = 1e-9  # of its size: the greatest thickness of a 2D mesh


@dataclass
class RawMesh:
    """A whole mesh of one cell shape, before it is distributed.

    Attributes:
        x: (nodes, dimension).
        cells: (cells, nodes per cell), in Basix's order.
        boundaries: By name, (facets, corners) with each facet's corner nodes in rising order.
        regions: By name, the numbers of the cells.
        boundary_numbers: The file's tag for each boundary.
        region_numbers: The file's tag for each region.
        faces: If the file is a geometry, (facets, corners + 1): the sorted corner nodes of each
            facet on it, and then the number of its face.
        is_exact: Whether the true boundary is known, as flat faces or as `patches`.
        patches: The true boundary, if some faces are curved.
        has_face_ids: As in `Contents`.
    """

    shape: str
    order: int
    x: Array
    cells: Array
    warnings: list[str]
    boundaries: dict[str, Array] = field(default_factory=dict)
    regions: dict[str, Array] = field(default_factory=dict)
    boundary_numbers: dict[str, int] = field(default_factory=dict)
    region_numbers: dict[str, int] = field(default_factory=dict)
    faces: Array | None = None
    is_exact: bool = False
    is_coarse: bool = False
    patches: Patches | None = None
    has_face_ids: bool = False

    def outline(self) -> "RawMesh":
        """A copy with the same names and with empty arrays, which is what the other ranks need."""
        return replace(
            self,
            x=self.x[:0],
            cells=self.cells[:0],
            boundaries={name: facets[:0] for name, facets in self.boundaries.items()},
            regions={name: cells[:0] for name, cells in self.regions.items()},
            faces=None if self.faces is None else self.faces[:0],
            patches=None,
        )


def raw_mesh(contents: Contents, name: str, regions: Sequence[str | int] | None) -> RawMesh:
    """The mesh of the chosen `regions`, which are groups or pieces, or else of all cells.

    `name` is the file's, for messages. Raises `SeveralPieces` unless these cells are connected.
    """
    if (dim := contents.dim) < 2:
        raise InputError(
            f"{name} has no cells in a plane or in a volume. Once there are physical groups, Gmsh"
            " saves only those: add a Physical Surface or Volume for the fluid."
        )
    require_nodes(contents, name)
    names, chosen = _group_names(contents, dim), [str(region) for region in regions or ()]
    pieces = [region for region in chosen if is_piece(region) and region not in names.values()]
    blocks = [block for block in contents.blocks if block.dim == dim]
    if groups := [region for region in chosen if region not in pieces]:
        wanted = _region_groups(groups, names)
        blocks = [block for block in blocks if wanted & set(block.groups)]
    blocks, order = of_one_shape(blocks, name)
    cells, cells_by_region = _distinct_cells(blocks, names)
    axes = plane_axes(np.ptp(contents.x[np.unique(cells)], axis=0), dim, name)
    mesh = RawMesh(blocks[0].shape, order, contents.x[:, axes], cells, contents.warnings)
    mesh.regions, mesh.is_coarse = cells_by_region, contents.is_coarse
    mesh.region_numbers = {region: number for number, region in names.items()}
    _keep_one_piece(mesh, pieces, name)
    _add_boundaries(mesh, contents)
    _add_geometry(mesh, contents, axes)
    return mesh


def require_nodes(contents: Contents, name: str) -> None:
    """Refuse coordinates that are not finite, and elements whose nodes do not exist."""
    x = contents.x
    if x.ndim != 2 or not 2 <= x.shape[1] <= 3 or not np.isfinite(x).all():
        raise InputError(
            f"{name} has coordinates that are missing, NaN or infinite. Mesh it again."
        )
    for nodes in (block.nodes for block in contents.blocks if block.nodes.size):
        if nodes.ndim != 2 or not 0 <= nodes.min() <= nodes.max() < len(x):
            raise InputError(f"{name} has cells whose nodes do not exist. Save it again.")


def plane_axes(extent: Array, dim: int, name: str) -> list[int]:
    """The columns of x that a mesh of this extent uses. A 2D one may have constant x, y or z."""
    if len(extent) == dim:
        return list(range(dim))
    for flat in (2, 1, 0) if dim == 2 else ():
        if extent[flat] <= _FLAT * extent.max():
            return [axis for axis in range(3) if axis != flat]
    raise InputError(
        f"{name} has no cells in a volume, and none in a plane of constant x, y or z. For a 3D"
        " flow, add a Physical Volume, or save the surface as an STL file."
    )


def _group_names(contents: Contents, dim: int) -> dict[int, str]:
    """The name of each group of this dimension, by its tag. One without a name goes by its tag."""
    named = {group for k, group in contents.names if k == dim}
    groups = named.union(*(block.groups for block in contents.blocks if block.dim == dim))
    return {group: contents.names.get((dim, group)) or str(group) for group in sorted(groups)}


def _region_groups(regions: list[str], names: Mapping[int, str]) -> set[int]:
    """The tags of the groups that a user has chosen, by name or by number."""
    by_number = {str(tag): name for tag, name in names.items() if str(tag) not in names.values()}
    known = dict.fromkeys(names.values())
    chosen = {by_number.get(region) or choose(region, known, "region") for region in regions}
    return {tag for tag, name in names.items() if name in chosen}


def _distinct_cells(
    blocks: list[Block], names: Mapping[int, str]
) -> tuple[Array, dict[str, Array]]:
    """Each cell's nodes once, and each region's cells. A file may repeat a cell for each group."""
    every = np.concatenate([block.nodes for block in blocks])
    keys, sizes = np.sort(every, axis=1), [len(block.nodes) for block in blocks]
    _, first, cell_of = np.unique(keys, return_index=True, return_inverse=True, axis=0)
    regions = {}
    for region in names.values():
        inside = [any(names[group] == region for group in block.groups) for block in blocks]
        regions[region] = cell_of.ravel()[np.repeat(inside, sizes)]
    return every[first], regions


def _keep_one_piece(mesh: RawMesh, chosen: list[str], name: str) -> None:
    """Drop all but the `chosen` piece, which becomes a region. Refuse the mesh if several stay."""
    pieces = pieces_of(mesh.cells, mesh.x)
    if chosen:
        pieces = {own: pieces[own] for own in (choose(each, pieces, "region") for each in chosen)}
    if len(pieces) > 1:
        raise refusal_of_pieces(pieces, mesh.x[mesh.cells[:, 0]], name)
    if chosen:
        (kept,) = pieces.values()
        regions = (mesh.regions | pieces).items()
        mesh.regions = {region: np.flatnonzero(np.isin(kept, own)) for region, own in regions}
        mesh.cells = mesh.cells[kept]


def _add_boundaries(mesh: RawMesh, contents: Contents) -> None:
    dim = contents.dim - 1
    names, sides = _group_names(contents, dim), [b for b in contents.blocks if b.dim == dim]
    for tag, name in names.items():
        alike = {group for group in names if names[group] == name}
        mesh.boundaries[name] = _facets(mesh, [side for side in sides if alike & set(side.groups)])
        mesh.boundary_numbers[name] = tag
    mesh.has_face_ids = contents.has_face_ids


def _add_geometry(mesh: RawMesh, contents: Contents, axes: list[int]) -> None:
    """Set `faces`, `patches` and `is_exact`. `axes` are the file's coordinates that are used."""
    corners = _corners_per_facet(mesh)
    if on_faces := [
        block for block in contents.blocks if block.dim == len(axes) - 1 and block.face
    ]:
        rows = [np.insert(_facets(mesh, [b]), corners, b.face, axis=1) for b in on_faces]
        mesh.faces = np.concatenate(rows)
        mesh.is_exact = set(contents.curved_faces) <= {corners}
    if list(contents.curved_faces) == [corners]:
        facets, *nodes = contents.curved_faces[corners]
        columns = axes + [axis for axis in range(3) if axis not in axes]
        patches = Patches(facets, *(replace(each, x=each.x[..., columns]) for each in nodes))
        mesh.patches = None if patches.are_flat else patches


def _facets(mesh: RawMesh, blocks: list[Block]) -> Array:
    """The sorted corners of all the mesh's facets that may lie in these elements.

    A quadrilateral may have been split along either diagonal, so it gives all four triangles.
    """
    corners = _corners_per_facet(mesh)
    parts = [
        block.corners[:, subset]
        for block in blocks
        for subset in combinations(range(block.corners.shape[1]), corners)
    ]
    return np.sort(np.concatenate([np.zeros((0, corners), dtype=np.int64), *parts]), axis=1)


def _corners_per_facet(mesh: RawMesh) -> int:
    return len(basix.topology(basix.CellType[mesh.shape])[-2][0])
