"""Turn a Gmsh file into arrays that DOLFINx can take. All this happens on one rank."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import basix
import dolfinx.io.gmsh
import dolfinx.mesh
import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..errors import InputError, choose
from ..runtime.arrays import Array
from .gmsh_run import Block, GmshModel, run_gmsh
from .patches import Patches

# The two triangles of a quadrilateral, by its order, in Gmsh's numbering.
_HALVES = {1: [[0, 1, 2], [0, 2, 3]], 2: [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]]}


@dataclass
class RawMesh:
    """`boundaries` hold the sorted corners of their facets, and `regions` their cells' numbers."""

    shape: str
    order: int
    x: Array
    cells: Array
    boundaries: dict[str, Array] = field(default_factory=dict)
    regions: dict[str, Array] = field(default_factory=dict)
    numbers: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    has_geometry: bool = False  # whether the file drew the faces, or only has their facets
    patches: Patches | None = None  # if some of these are curved

    def outline(self) -> "RawMesh":
        """The same names and shapes with no cells, as the other ranks need."""
        boundaries = {name: facets[:0] for name, facets in self.boundaries.items()}
        regions = {name: cells[:0] for name, cells in self.regions.items()}
        return replace(
            self,
            x=self.x[:0],
            cells=self.cells[:0],
            boundaries=boundaries,
            regions=regions,
            patches=None,
        )


def load(path: Path, scale: float, regions: Sequence[str | int] | None) -> RawMesh:
    """Read or mesh the file, keep the cells of `regions`, and make them all of one kind."""
    model = run_gmsh(path)
    if not 0 < abs(model.scaling_factor) < np.inf:
        raise InputError(
            f"{path.name!r} sets Mesh.ScalingFactor = {model.scaling_factor:g}. Make it positive,"
            " such as 0.001 for millimetres."
        )
    if not np.isfinite(model.x).all():
        raise InputError(f"{path.name!r} has coordinates that are NaN or infinite. Mesh it again.")
    if (filled := model.partitions[0]) == 1 and (declared := model.partitions[1]) > filled:
        raise InputError(
            f"{path.name!r} holds only one of a mesh's {declared} or more partitions. Save the"
            " whole mesh, with Mesh.PartitionSplitMeshFiles = 0."
        )
    x, blocks, groups = scale * (model.scaling_factor * model.x), model.blocks, model.groups
    dim = max((block.dim for block in blocks), default=0)
    if dim < 2:
        raise InputError(
            f"{path.name!r} has no cells in the x–y plane or in a volume. Once there are physical"
            " groups, Gmsh saves only those: add a Physical Surface or Volume for the fluid."
        )
    names = {
        k: {tag: name or str(tag) for d, tag, name in groups if d == k} for k in (dim - 1, dim)
    }
    wanted = set(names[dim]) if regions is None else _region_tags(regions, names[dim])
    chosen = [b for b in blocks if b.dim == dim and (not wanted or wanted & set(b.tags))]
    chosen = _of_one_kind(chosen, path)

    cells = np.concatenate([block.nodes for block in chosen])
    if dim == 2 and np.ptp(x[cells, 2]) > 1e-9 * np.ptp(x[cells, :2]):
        raise InputError(
            f"{path.name!r} has no cells in the x–y plane or in a volume. Draw a 2D mesh at a"
            " constant z, with y as the vertical. For a 3D one, add a Physical Volume."
        )
    # Format 2.2 repeats an element for each group that it is in.
    _, first, cell_of = np.unique(
        np.sort(cells, axis=1), axis=0, return_index=True, return_inverse=True
    )
    shape, order = chosen[0].shape, chosen[0].order
    dolfinx_order = dolfinx.io.gmsh.cell_perm_array(dolfinx.mesh.to_type(shape), cells.shape[1])
    cells = cells[first][:, dolfinx_order]
    _require_one_piece(cells, path)
    mesh = RawMesh(shape, order, x[:, :dim], cells, warnings=[*_doubts(model, path, scale, dim)])
    corners = len(basix.topology(basix.CellType[shape])[dim - 1][0])
    mesh.has_geometry = model.has_geometry and model.dim == dim
    if mesh.has_geometry and (faces := model.faces.get(corners)):
        factor = scale * model.scaling_factor
        fitted, checked = (replace(nodes, x=factor * nodes.x) for nodes in faces[1:])
        patches = Patches(faces[0], fitted, checked)
        mesh.patches = None if patches.are_flat else patches
    sizes = [len(block.nodes) for block in chosen]
    for name in names[dim].values():
        inside = [any(names[dim][tag] == name for tag in block.tags) for block in chosen]
        mesh.regions[name] = cell_of.ravel()[np.repeat(inside, sizes)]
    for tag, name in names[dim - 1].items():
        facets = [
            b.nodes[:, :corners]
            for b in blocks
            if (b.dim, b.corners) == (dim - 1, corners) and tag in b.tags
        ]
        earlier = mesh.boundaries.get(name, np.zeros((0, corners), dtype=np.int64))
        mesh.boundaries[name] = np.sort(np.concatenate([earlier, *facets]), axis=1)
        mesh.numbers[name] = tag
    return mesh


def _doubts(model: GmshModel, path: Path, scale: float, dim: int) -> Iterator[str]:
    """Warnings for where the mesh may not be the one that the file's author meant."""
    if model.scaling_factor != 1 and scale != 1:
        yield (
            f"{path.name!r} sets Mesh.ScalingFactor = {model.scaling_factor:g}, and scale is"
            f" {scale:g} too, so its coordinates are multiplied by"
            f" {model.scaling_factor * scale:g}. If both mean one change of units, drop one."
        )
    skipped = [line.partition("Skipping unknown ")[2] for line in model.complaints]
    if unknown := [*dict.fromkeys(entity for entity in skipped if " in physical " in entity)]:
        yield (
            f"The groups of {path.name!r} name entities that do not exist, which Gmsh leaves out:"
            f" {', '.join(unknown[:5])}{', ...' * (len(unknown) > 5)}. Mend their numbers, which"
            " Boolean operations may change."
        )
    if model.names_groups and not model.groups:
        yield (
            f"{path.name!r} names groups but puts no element in any, so all its cells are used and"
            " no boundary has a name. Save it without Mesh.SaveAll, or in version 4.1."
        )
    if model.dim > dim:
        yield (
            f"{path.name!r} has volumes but no cells in them, so the mesh is taken as 2D. For a 3D"
            " flow, add a Physical Volume and mesh it in 3D. For a 2D one, delete the volumes."
        )
    if model.partitions[1] == 1:
        yield (
            f"The cells of {path.name!r} are all marked as partition 1, so they may be only a part"
            " of the mesh. Save the whole mesh, without partitions."
        )


def _region_tags(regions: Sequence[str | int], names: dict[int, str]) -> set[int]:
    by_number = {str(tag): name for tag, name in names.items() if str(tag) not in names.values()}
    chosen = {
        by_number.get(str(r)) or choose(str(r), dict.fromkeys(names.values()), "region")
        for r in regions
    }
    return {tag for tag, name in names.items() if name in chosen}


def _require_one_piece(cells: Array, path: Path) -> None:
    links = (np.repeat(cells[:, 0], cells.shape[1]), cells.ravel())
    graph = scipy.sparse.coo_array((np.ones(cells.size, bool), links), shape=(cells.max() + 1,) * 2)
    pieces = len(np.unique(connected_components(graph, directed=False)[1][cells[:, 0]]))
    if pieces > 1:
        raise InputError(
            f"{path.name!r} falls into {pieces} pieces, between which nothing can flow. Join them"
            " in Gmsh with BooleanFragments or Coherence, or pick one with regions."
        )


def _of_one_kind(blocks: list[Block], path: Path) -> list[Block]:
    if not blocks:
        raise InputError(
            f"The chosen regions of {path.name!r} have no cells. Mesh them, or pick others."
        )
    for block in blocks:
        cell = basix.CellType.__members__.get(block.shape)
        if cell is None or block.shape in ("prism", "pyramid"):
            raise InputError(
                f"{path.name!r} has {block.shape} cells. Use tetrahedra or hexahedra alone."
            )
        full = basix.create_element(
            basix.ElementFamily.P, cell, block.order, basix.LagrangeVariant.equispaced
        )
        if block.nodes.shape[1] != full.dim or block.order > 3 - (block.corners == 8):
            raise InputError(
                f"{path.name!r} has {block.shape} cells with {block.nodes.shape[1]} nodes. Mesh it"
                " with Mesh.ElementOrder = 1 or 2, and Mesh.SecondOrderIncomplete = 0."
            )
    if len({block.shape for block in blocks}) > 1:
        for block in blocks:
            if block.shape == "quadrilateral" and (halves := _HALVES.get(block.order)):
                block.shape = "triangle"
                block.nodes = block.nodes[:, halves].reshape(-1, len(halves[0]))
    if len(kinds := sorted({f"{block.shape} of order {block.order}" for block in blocks})) > 1:
        raise InputError(
            f"{path.name!r} mixes {' and '.join(kinds)}. Mesh it with one kind of cell."
        )
    return blocks
