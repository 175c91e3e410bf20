"""The XML and HDF5 files of legacy DOLFIN."""

import gzip
import zlib
from collections import defaultdict
from itertools import combinations
from pathlib import Path
from xml.parsers import expat

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Array
from .contents import SHAPES, UNSET_RANGE, Block, Contents, Request, tagged_blocks, tags_among
from .hdf5 import Hdf5

_CHUNK = 2**20  # bytes
# A numbering of the facets is accepted if it puts this share of the tagged ones on the boundary of
# the mesh or of a region.
_ON_BORDERS = 0.9
_FACET_SHAPE = {2: "interval", 3: "triangle"}  # by the cells' dimension


def read_hdf5(request: Request) -> Contents:
    """Read the mesh and, for each shape, the first MeshFunction.

    A mesh is an HDF5 group with `coordinates` and `topology`. A MeshFunction has `values` too.
    """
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
        shape, nodes, tags = _elements_of_group(data, name)
        has_tags_already = any(block.shape == shape and block.groups for block in blocks)
        if shape in SHAPES and not has_tags_already and (tags is not None or name == groups[0]):
            blocks += tagged_blocks(shape, nodes, tags, in_vtk_order=_goes_round(nodes, shape, x))
    return Contents(request.scale * x.astype(float), blocks)


def _goes_round(nodes: Array, shape: str, x: Array) -> bool:
    """Whether squares list their corners in a round, as DOLFIN saves them, or else row by row."""
    if shape not in ("quadrilateral", "hexahedron"):
        return False
    a, b, c, d = x.take(nodes[:, :4].T, axis=0, mode="clip")
    return bool(np.vdot(b - a, d - c) < 0)


def _elements_of_group(data: Hdf5, name: str) -> tuple[str, Array, Array | None]:
    """The shape, the nodes and the tags of the elements in one HDF5 group."""
    nodes, tags = data.array(f"{name}/topology").astype(np.int64), None
    stated = data.file[f"{name}/topology"].attrs.get("celltype", b"")
    if "values" in data.file[name]:
        tags = tags_among([(name, data.array(f"{name}/values"))], len(nodes))
    return stated.decode() if isinstance(stated, bytes) else str(stated), nodes, tags


def read_xml(request: Request) -> Contents:
    """Read the mesh, with its own tags or those in NAME_{physical,facet}_region.xml beside it."""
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
    dim, tags = SHAPES[found.shape][0], found.tags | _tags_beside(request)
    blocks, regions = [Block(found.shape, cells)], np.zeros(len(cells), dtype=np.int64)
    if dim in tags:
        rows = np.array(tags[dim], dtype=np.int64)
        regions[rows[:, 0]] = rows[:, -1]
        blocks = tagged_blocks(found.shape, cells, regions, in_vtk_order=False)
    if dim - 1 in tags:
        rows = np.array(tags[dim - 1], dtype=np.int64)
        facets = _tagged_facets(cells, regions, rows, request)
        blocks += tagged_blocks(_FACET_SHAPE[dim], facets, rows[:, -1], in_vtk_order=False)
    return Contents(request.scale * x, blocks)


def _tags_beside(request: Request) -> dict[int, list[list[int]]]:
    """The rows of tags, by dimension, in the files that dolfin-convert writes beside a mesh."""
    name = request.path.name
    stem, suffix = name[: (cut := name.lower().rindex(".xml"))], name[cut:]
    tags: dict[int, list[list[int]]] = {}
    for kind in ("physical", "facet"):
        if (beside := request.path.with_name(f"{stem}_{kind}_region{suffix}")).exists():
            tags |= _Xml(beside, request).tags
    return tags


class _Xml:
    """The numbers in one XML file, parsed as a stream.

    A row of `vertices` is (index, x, y, z), and a row of `cells` is (index, corners...). `tags` has
    rows by dimension: (entity, value), or (cell, local entity, value).
    """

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
            given.setdefault("z", "0")
            self.vertices.append([float(given[key]) for key in ("index", "x", "y", "z")])
        elif tag == self.shape:
            corners = (f"v{k}" for k in range(SHAPES[tag][1][0]))
            self.cells.append([int(given[key]) for key in ("index", *corners)])
        elif tag in ("entity", "value"):
            keys = ("index",) if tag == "entity" else ("cell_index", "local_entity")
            value = int(given["value"]) % UNSET_RANGE
            self.tags[self._dim].append([*(int(given[key]) for key in keys), value])
        elif tag == "mesh":
            self.shape = given["celltype"]
        elif tag in ("mesh_function", "mesh_value_collection"):
            self._dim = int(given.get("dim", 0))


def _by_index(rows: list[list[float]] | list[list[int]]) -> Array:
    """The rows in the order of their first column, and without it."""
    table = np.array(rows)
    return table[np.argsort(table[:, 0]), 1:]


def _tagged_facets(cells: Array, regions: Array, rows: Array, request: Request) -> Array:
    """The corner nodes of the facet that each row of tags refers to: (rows, corners).

    DOLFIN sorts the corners of a cell, and its local facet k is opposite the k-th of them.
    """
    corners = cells.shape[1]
    sides = np.sort(cells, axis=1)[:, list(combinations(range(corners), corners - 1))[::-1]]
    if rows.shape[1] == 3:
        return np.asarray(sides[rows[:, 0], rows[:, 1]])
    facets, first_met, is_border = _distinct_facets(sides, regions)
    values, counts = np.unique(rows[:, 1], return_counts=True)
    marked = rows[rows[:, 1] != values[counts.argmax()], 0]  # the commonest value means no tag
    if len(rows) == len(facets):
        # DOLFIN's last releases number the facets in the order of their corners, and earlier ones
        # as they meet them. Under the wrong rule the tags would be strewn all over the inside.
        for order in (np.arange(len(facets)), np.argsort(first_met)):
            if is_border[order[marked]].sum() >= _ON_BORDERS * len(marked):
                return np.asarray(facets[order[rows[:, 0]]])
    raise InputError(
        f"The facets' tags beside {request.name} do not fit its boundary. Move that file away, and"
        " pick the faces with `at` or `where`."
    )


def _distinct_facets(sides: Array, regions: Array) -> tuple[Array, Array, Array]:
    """Each facet's corners, its first place among `sides`, and whether it bounds a region.

    `sides` is (cells, facets per cell, corners), and `regions` has each cell's tag.
    """
    every, region_of_side = sides.reshape(-1, sides.shape[2]), np.repeat(regions, sides.shape[1])
    facets, first, facet_of = np.unique(every, axis=0, return_index=True, return_inverse=True)
    facet_of = facet_of.ravel()
    is_border = np.bincount(facet_of) == 1
    is_border[facet_of[region_of_side != region_of_side[first][facet_of]]] = True
    return facets, first, is_border
