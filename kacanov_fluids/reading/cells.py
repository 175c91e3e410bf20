"""From a file's contents to the arrays that DOLFINx takes. All this happens on one rank."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import basix
import numpy as np

from ..errors import InputError, choose, place, plain
from ..formats.contents import Block, Contents
from ..meshing.facets import by_position, components
from ..runtime.arrays import Array
from .patches import Patches
from .shapes import of_one_shape

FIRST_CHOICE = re.compile(r'regions = \["(piece-\d+)"\]')  # in the refusal of several pieces
_FLAT = 1e-9  # of its size: the thickness of a 2D mesh


@dataclass
class RawMesh:
    """`cells` is (cells, nodes of one) in Basix's order, and `x` is (nodes, dimension).

    `boundaries` hold the sorted corners of their facets, and `regions` their cells' numbers. If the
    file drew the geometry, `faces` has the corners of all facets on it, and last their face.
    """

    shape: str
    order: int
    x: Array
    cells: Array
    boundaries: dict[str, Array] = field(default_factory=dict)
    regions: dict[str, Array] = field(default_factory=dict)
    numbers: dict[str, int] = field(default_factory=dict)
    region_numbers: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    pieces: dict[str, Array] = field(default_factory=dict)  # their cells, if there are several
    faces: Array | None = None
    is_exact: bool = False  # whether these faces are flat, or else have `patches`
    patches: Patches | None = None  # if some of these faces are curved

    def outline(self) -> "RawMesh":
        """The same names and shapes with no cells, as the other ranks need."""
        return replace(
            self,
            x=self.x[:0],
            cells=self.cells[:0],
            boundaries={name: facets[:0] for name, facets in self.boundaries.items()},
            regions={name: cells[:0] for name, cells in self.regions.items()},
            faces=None if self.faces is None else self.faces[:0],
            pieces={},
            patches=None,
        )


def raw_mesh(contents: Contents, name: str, regions: Sequence[str | int] | None) -> RawMesh:
    """The cells of `regions`, all of one shape. `name` is the file's, for messages."""
    dim, x = contents.dim, contents.x
    if dim < 2:
        raise InputError(
            f"{name} has no cells in a plane or in a volume. Once there are physical groups, Gmsh"
            " saves only those: add a Physical Surface or Volume for the fluid."
        )
    require_nodes(contents, name)
    names = {
        k: {g: contents.names.get((k, g)) or str(g) for g in _groups(contents, k)}
        for k in (dim - 1, dim)
    }
    blocks = [block for block in contents.blocks if block.dim == dim]
    pieces = [r for r in map(str, regions or ()) if _is_piece(r) and r not in names[dim].values()]
    if groups := [region for region in regions or () if region not in pieces]:
        wanted = _region_groups(groups, names[dim])
        blocks = [block for block in blocks if wanted & set(block.groups)]
    blocks, order = of_one_shape(blocks, name)
    every = np.concatenate([block.nodes for block in blocks])
    # A file may repeat a cell for each group that it is in.
    _, first, cell_of = np.unique(np.sort(every, axis=1), True, True, axis=0)
    axes = plane_axes(np.ptp(x[np.unique(every)], axis=0), dim, name)
    mesh = RawMesh(blocks[0].shape, order, x[:, axes], every[first])
    mesh.warnings, sizes = contents.warnings, [len(block.nodes) for block in blocks]
    for number, region in names[dim].items():
        mesh.region_numbers[region] = number
        inside = [any(names[dim][group] == region for group in block.groups) for block in blocks]
        mesh.regions[region] = cell_of.ravel()[np.repeat(inside, sizes)]
    _name_pieces(mesh, pieces)
    _add_boundaries(mesh, contents, names[dim - 1], axes)
    return mesh


def require_nodes(contents: Contents, name: str) -> None:
    """Refuse elements whose nodes are no points."""
    x = contents.x
    if x.ndim != 2 or not 2 <= x.shape[1] <= 3 or not np.isfinite(x).all():
        raise InputError(
            f"{name} has coordinates that are missing, NaN or infinite. Mesh it again."
        )
    for nodes in (block.nodes for block in contents.blocks if block.nodes.size):
        if nodes.ndim != 2 or not 0 <= nodes.min() <= nodes.max() < len(x):
            raise InputError(f"{name} has cells whose nodes do not exist. Save it again.")


def plane_axes(extent: Array, dim: int, name: str) -> list[int]:
    """The coordinates that a mesh of this extent uses. A 2D one may lie in any plane of two."""
    if len(extent) == dim:
        return list(range(dim))
    for flat in (2, 1, 0) if dim == 2 else ():
        if extent[flat] <= _FLAT * extent.max():
            return [axis for axis in range(3) if axis != flat]
    raise InputError(
        f"{name} has no cells in a volume, and none in a plane of constant x, y or z. For a 3D"
        " flow, add a Physical Volume, or save the surface as an STL file."
    )


def _groups(contents: Contents, dim: int) -> list[int]:
    named = {group for k, group in contents.names if k == dim}
    return sorted(named.union(*(block.groups for block in contents.blocks if block.dim == dim)))


def _region_groups(regions: Sequence[str | int], names: Mapping[int, str]) -> set[int]:
    by_number = {str(tag): name for tag, name in names.items() if str(tag) not in names.values()}
    known = dict.fromkeys(names.values())
    chosen = {by_number.get(str(each)) or choose(str(each), known, "region") for each in regions}
    return {tag for tag, name in names.items() if name in chosen}


def _is_piece(region: str) -> bool:
    return plain(region).startswith("piece_")


def _name_pieces(mesh: RawMesh, chosen: list[str]) -> None:
    """If no flow can pass between some of the cells: name the pieces, and keep the `chosen` ones."""
    cells, first_nodes = mesh.cells, mesh.cells[:, 0]
    links = np.stack([np.repeat(first_nodes, cells.shape[1]), cells.ravel()])
    pieces = components(links, len(mesh.x))[first_nodes]
    if not np.ptp(pieces) and not chosen:
        return
    pieces = by_position(pieces, mesh.x[first_nodes], np.ones(len(cells)))
    members = np.split(np.argsort(pieces, kind="stable"), np.cumsum(np.bincount(pieces))[:-1])
    named = {f"piece-{number}": own for number, own in enumerate(members, 1)}
    if chosen:
        named = {name: named[name] for name in (choose(c, named, "region") for c in chosen)}
        kept = np.sort(np.concatenate(list(named.values())))
        mesh.cells = cells[kept]
        regions = (mesh.regions | named).items()
        mesh.regions = {name: np.flatnonzero(np.isin(kept, own)) for name, own in regions}
    mesh.pieces = named if len(named) > 1 else {}


def refusal_of_pieces(mesh: RawMesh, name: str) -> InputError:
    """For a mesh that has `pieces`."""
    largest = sorted(mesh.pieces.items(), key=lambda piece: -len(piece[1]))[:6]
    listing = "; ".join(
        f"{piece!r} has {len(cells):,} cells around {place(mesh.x[mesh.cells[cells, 0]].mean(axis=0))}"
        for piece, cells in largest
    )
    return InputError(
        f"{name} falls into {len(mesh.pieces)} pieces, between which nothing can flow: {listing}."
        f' Pick one, as in regions = ["{largest[0][0]}"], or join them in Gmsh with'
        " BooleanFragments or Coherence."
    )


def _add_boundaries(
    mesh: RawMesh, contents: Contents, names: Mapping[int, str], axes: list[int]
) -> None:
    corners = len(basix.topology(basix.CellType[mesh.shape])[-2][0])

    def facets(blocks: list[Block]) -> Array:
        """Any three corners of a quadrilateral may be a triangle that it was split into."""
        parts = [
            b.corners[:, part]
            for b in blocks
            for part in combinations(range(b.corners.shape[1]), corners)
        ]
        return np.sort(np.concatenate([np.zeros((0, corners), dtype=np.int64), *parts]), axis=1)

    sides = [block for block in contents.blocks if block.dim == len(axes) - 1]
    for tag, name in names.items():
        alike = {group for group in names if names[group] == name}
        mesh.boundaries[name] = facets([block for block in sides if alike & set(block.groups)])
        mesh.numbers[name] = tag
    if drawn := [(facets([block]), block.face) for block in sides if block.face]:
        mesh.faces = np.concatenate([np.insert(own, corners, face, 1) for own, face in drawn])
    if list(contents.curved_faces) == [corners]:
        own, *nodes = contents.curved_faces[corners]
        columns = axes + [axis for axis in range(3) if axis not in axes]
        patches = Patches(own, *(replace(each, x=each.x[..., columns]) for each in nodes))
        mesh.patches = None if patches.are_flat else patches
    mesh.is_exact = bool(drawn) and set(contents.curved_faces) <= {corners}
