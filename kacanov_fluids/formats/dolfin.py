"""The XML and HDF5 files of legacy DOLFIN. Its nodes of a cell are in Basix's order."""

import gzip
import zlib
from collections import defaultdict
from itertools import combinations
from pathlib import Path
from xml.parsers import expat

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Array
from .contents import SHAPES, Block, Contents, Request, tagged_blocks, tags_among
from .hdf5 import Hdf5

_CHUNK = 2**20  # bytes
_ON_BORDERS = 0.9  # so many of the tagged facets must bound the mesh or a region


def read_hdf5(request: Request) -> Contents:
    """A mesh is a group with `coordinates` and `topology`. A MeshFunction has `values` too."""
    data = Hdf5(request.path, request)
    groups = [name for name, g in data.file.items() if hasattr(g, "keys") and "topology" in g]
    groups.sort(key=lambda name: "values" in data.file[name])
    if not groups or "coordinates" not in data.file[groups[0]]:
        raise InputError(
            f"{request.name} holds no mesh of legacy DOLFIN. If it is the data of an .xdmf file,"
            " name that file."
        )
    x, blocks = data.array(f"{groups[0]}/coordinates"), list[Block]()
    for name in groups:
        nodes, tags = data.array(f"{name}/topology").astype(np.int64), None
        stated = data.file[f"{name}/topology"].attrs.get("celltype", b"")
        shape = stated.decode() if isinstance(stated, bytes) else str(stated)
        if "values" in data.file[name]:
            tags = tags_among([(name, data.array(f"{name}/values"))], len(nodes))
        is_first = not any(block.shape == shape and block.groups for block in blocks)
        if shape in SHAPES and is_first and (tags is not None or name == groups[0]):
            blocks += tagged_blocks(shape, nodes, tags, in_vtk_order=False)
    return Contents(request.scale * x.astype(float), blocks)


def read_xml(request: Request) -> Contents:
    """With the tags in the file, or in NAME_physical_region.xml and NAME_facet_region.xml."""
    found = _Xml(request.path, request)
    if not found.vertices or found.shape not in ("triangle", "tetrahedron"):
        raise InputError(
            f"{request.name} holds no triangles or tetrahedra of legacy DOLFIN. If it has only"
            " tags, name the mesh's own file: they are found beside it."
        )
    try:
        return _with_tags(found, request)
    except (ValueError, IndexError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise request.damaged("its numbers of cells or facets do not exist") from error


def _with_tags(found: "_Xml", request: Request) -> Contents:
    x, cells = _by_index(found.vertices), _by_index(found.cells).astype(np.int64)
    dim, tags = SHAPES[found.shape][0], found.tags
    stem, suffix, rest = request.path.name.partition(".xml")
    for kind in ("physical", "facet"):
        if (beside := request.path.with_name(f"{stem}_{kind}_region{suffix}{rest}")).exists():
            tags |= _Xml(beside, request).tags
    blocks, regions = [Block(found.shape, cells)], np.zeros(len(cells), dtype=np.int64)
    if dim in tags:
        rows = np.array(tags[dim], dtype=np.int64)
        regions[rows[:, 0]] = rows[:, -1]
        blocks = tagged_blocks(found.shape, cells, regions, in_vtk_order=False)
    if dim - 1 in tags:
        rows = np.array(tags[dim - 1], dtype=np.int64)
        facets = _tagged_facets(cells, regions, rows, request)
        blocks += tagged_blocks(("interval", "triangle")[dim - 2], facets, rows[:, -1], False)
    return Contents(request.scale * x, blocks)


class _Xml:
    """The rows of a file. A tag's row is (entity, value), or (cell, its side, value)."""

    def __init__(self, path: Path, request: Request) -> None:
        self.shape, self._dim = "", 0
        self.vertices: list[list[float]] = []
        self.cells: list[list[int]] = []
        self.tags: dict[int, list[list[int]]] = defaultdict(list)
        parser, size = expat.ParserCreate(), 0
        parser.StartElementHandler = self._start
        try:
            with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
                while chunk := file.read(_CHUNK):
                    request.require_small(size := size + len(chunk))
                    parser.Parse(chunk)
            parser.Parse(b"", True)
        except InputError:
            raise
        except (expat.ExpatError, OSError, EOFError, zlib.error, LookupError, ValueError) as error:
            raise request.damaged(f"{type(error).__name__}: {error}") from error

    def _start(self, tag: str, given: dict[str, str]) -> None:
        if tag == "vertex":
            self.vertices.append(
                [*(float(given[k]) for k in ("index", "x", "y")), float(given.get("z", 0))]
            )
        elif tag == self.shape:
            corners = (f"v{k}" for k in range(SHAPES[tag][1][0]))
            self.cells.append([int(given[key]) for key in ("index", *corners)])
        elif tag in ("entity", "value"):
            keys = ("index",) if tag == "entity" else ("cell_index", "local_entity")
            # DOLFIN leaves the largest unsigned number where no value was set.
            value = int(given["value"]) % 2**31
            self.tags[self._dim].append([*(int(given[key]) for key in keys), value])
        elif tag == "mesh":
            self.shape = given["celltype"]
        elif tag in ("mesh_function", "mesh_value_collection"):
            self._dim = int(given.get("dim", 0))


def _by_index(rows: list[list[float]] | list[list[int]]) -> Array:
    table = np.array(rows)
    return table[np.argsort(table[:, 0]), 1:]


def _tagged_facets(cells: Array, regions: Array, rows: Array, request: Request) -> Array:
    """The corners of each row's facet. DOLFIN sorts a cell's corners; side k is opposite the k-th."""
    corners = cells.shape[1]
    sides = np.sort(cells, axis=1)[:, list(combinations(range(corners), corners - 1))[::-1]]
    if rows.shape[1] == 3:
        return np.asarray(sides[rows[:, 0], rows[:, 1]])
    # Its last releases number the facets in the order of their corners, and earlier ones as they
    # meet them. Under the wrong rule the tags would be strewn all over the inside.
    every, owners = sides.reshape(-1, corners - 1), np.repeat(regions, corners)
    facets, first, which = np.unique(every, axis=0, return_index=True, return_inverse=True)
    is_border = np.bincount(which.ravel()) == 1
    is_border[which.ravel()[owners != owners[first][which.ravel()]]] = True
    values, counts = np.unique(rows[:, 1], return_counts=True)
    marked = rows[rows[:, 1] != values[counts.argmax()], 0]
    if len(rows) == len(facets):
        for order in (np.arange(len(facets)), np.argsort(first)):
            if is_border[order[marked]].sum() >= _ON_BORDERS * len(marked):
                return np.asarray(facets[order[rows[:, 0]]])
    raise InputError(
        f"The facets' tags beside {request.name} do not fit its boundary. Move that file away, and"
        " pick the faces with `at` or `where`."
    )
