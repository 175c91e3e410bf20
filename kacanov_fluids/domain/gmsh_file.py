"""Turn a Gmsh file into arrays that DOLFINx can take. All this happens on one rank."""

import json
import mmap
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import basix
import dolfinx.io.gmsh
import dolfinx.mesh
import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..errors import InputError, choose
from ..runtime.collective import Array
from ..runtime.isolated import run_script
from ..runtime.text import decode, is_wide, require_file

_MOST_BYTES = {".geo": 2**26, ".msh": 2**33}
# The two triangles of a quadrilateral, by its order, in Gmsh's numbering.
_HALVES = {1: [[0, 1, 2], [0, 2, 3]], 2: [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]]}


@dataclass
class Block:
    """Elements of one kind that belong to the same physical groups."""

    dim: int
    shape: str
    order: int
    corners: int
    tags: list[int]
    nodes: Array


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


def load(path: Path, regions: Sequence[str | int] | None) -> RawMesh:
    """Read or mesh the file, keep the cells of `regions`, and make them all of one kind."""
    x, blocks, groups = _run_gmsh(path)
    dim = max((block.dim for block in blocks), default=0)
    if dim < 2 or (dim == 2 and np.ptp(x[:, 2]) > 1e-9 * np.ptp(x[:, :2])):
        raise InputError(
            f"{path.name!r} has no cells in the x–y plane or in a volume. Draw a 2D mesh at a"
            " constant z. Once there are physical groups,"
            " Gmsh saves only those: add a Physical Surface or Volume for the fluid."
        )
    names = {
        k: {tag: name or str(tag) for d, tag, name in groups if d == k} for k in (dim - 1, dim)
    }
    wanted = set(names[dim]) if regions is None else _region_tags(regions, names[dim])
    chosen = [b for b in blocks if b.dim == dim and (not wanted or wanted & set(b.tags))]
    chosen = _of_one_kind(chosen, path)

    cells = np.concatenate([block.nodes for block in chosen])
    # Format 2.2 repeats an element for each group that it is in.
    _, first, cell_of = np.unique(
        np.sort(cells, axis=1), axis=0, return_index=True, return_inverse=True
    )
    shape, order = chosen[0].shape, chosen[0].order
    cells = cells[first][
        :, dolfinx.io.gmsh.cell_perm_array(dolfinx.mesh.to_type(shape), cells.shape[1])
    ]
    _require_one_piece(cells, path)
    mesh = RawMesh(shape, order, x[:, :dim], cells)
    corners = len(basix.topology(basix.CellType[shape])[dim - 1][0])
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
                f"{path.name!r} has {block.shape} cells. Mesh it with tetrahedra or"
                " hexahedra alone."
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
                block.shape, block.nodes = (
                    "triangle",
                    block.nodes[:, halves].reshape(-1, len(halves[0])),
                )
    if len(kinds := sorted({f"{block.shape} of order {block.order}" for block in blocks})) > 1:
        raise InputError(
            f"{path.name!r} mixes {' and '.join(kinds)}. Mesh it with one kind of cell."
        )
    return blocks


def _run_gmsh(path: Path) -> tuple[Array, list[Block], list[Any]]:
    require_file(path, "mesh file", _MOST_BYTES[path.suffix.lower()])
    with tempfile.TemporaryDirectory() as folder:
        source, target = _clean_copy(path, Path(folder, "source")), Path(folder, "mesh.npz")
        if failure := run_script(Path(__file__).with_name("gmsh_script.py"), source, target):
            failure = failure.replace(str(source), path.name)
            raise InputError(
                f"{path.name!r} cannot be read. {failure}. Mend the file, or save it again."
            )
        if not target.exists():
            raise InputError(f"{path.name!r} makes Gmsh quit. Remove its Exit command.")
        with np.load(target) as saved:
            contents, numbers, x = json.loads(str(saved["contents"])), saved["numbers"], saved["x"]
            order = np.argsort(numbers)
            blocks = [
                Block(**block, nodes=order[np.searchsorted(numbers[order], saved[f"arr_{k}"])])
                for k, block in enumerate(contents["blocks"])
            ]
    if not np.isfinite(x).all():
        raise InputError(f"{path.name!r} has coordinates that are NaN or infinite. Mesh it again.")
    return x, blocks, contents["groups"]


def _clean_copy(path: Path, folder: Path) -> Path:
    """The file itself if Gmsh can read it, or else a copy in plain UTF-8 among its neighbours."""
    with path.open("rb") as file:
        start = file.read(200)
    is_mesh, header = path.suffix.lower() == ".msh", decode(start[: len(start) // 2 * 2]).split()
    if is_mesh and not (header and header[0] in ("$MeshFormat", "$Comments")):
        # Gmsh would run anything else as a script.
        raise InputError(
            f"{path.name!r} is no Gmsh mesh: it does not start with $MeshFormat. Save it as"
            " version 4.1 or 2.2."
        )
    binary = is_mesh and header[2:3] == ["1"] and not is_wide(start)
    if not binary and (raw := path.read_bytes()) != (clean := _whole_lines(decode(raw)).encode()):
        folder.mkdir()
        for neighbour in path.parent.iterdir() if not is_mesh else ():
            if neighbour.name != path.name:  # a script may include them
                (folder / neighbour.name).symlink_to(neighbour.absolute())
        (path := folder / path.name).write_bytes(clean)
    if is_mesh:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            if data.rfind(b"$EndElements") < 0 or not data[-200:].split()[-1].startswith(b"$End"):
                raise InputError(
                    f"{path.name!r} is cut off: its last section has no end. Copy or save it again."
                )
    return path.absolute()


def _whole_lines(text: str) -> str:
    """Gmsh silently skips a last line that has no end."""
    return text if text.endswith("\n") else text + "\n"
