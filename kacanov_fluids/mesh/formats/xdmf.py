"""XDMF, as meshio, DOLFIN and DOLFINx write it: one grid or several, of one shape or mixed."""

import functools
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.text import require_file
from .contents import SHAPES, Block, Contents, Request, blocks_of_runs
from .hdf5 import Hdf5, require_whole

# By the start of a TopologyType.
_SHAPE_OF = {
    "polyl": "interval",
    "edge_": "interval",
    "trian": "triangle",
    "quadr": "quadrilateral",
    "tetra": "tetrahedron",
    "hexah": "hexahedron",
    "wedge": "prism",
    "pyram": "pyramid",
}
# In a mixed topology, each element starts with one of these codes: its shape and its nodes.
_CODES = {
    4: ("triangle", 3),
    5: ("quadrilateral", 4),
    6: ("tetrahedron", 4),
    7: ("pyramid", 5),
    8: ("prism", 6),
    9: ("hexahedron", 8),
    34: ("interval", 3),
    35: ("quadrilateral", 9),
    36: ("triangle", 6),
    37: ("quadrilateral", 8),
    38: ("tetrahedron", 10),
    41: ("prism", 18),
    48: ("hexahedron", 20),
    50: ("hexahedron", 27),
}
_COUNTED = {1: "point", 2: "interval"}  # after these codes comes the number of nodes
_MOST_XML_BYTES = 2**30


def _shape_of(topology_type: str) -> str | None:
    """Basix's name for a TopologyType, or None if that is mixed or unknown."""
    name = topology_type.lower()
    return next((shape for start, shape in _SHAPE_OF.items() if name.startswith(start)), None)


def _numbers_in(item: ElementTree.Element) -> Array:
    """The array that a DataItem holds as text. Raises ValueError if it is malformed."""
    sizes = [int(size) for size in item.get("Dimensions", "-1").split()]
    return np.array((item.text or "").split(), dtype=float).reshape(sizes)


def _grids_in(path: Path) -> list[ElementTree.Element]:
    """The file's grids that have a topology. Of a time series, only the first."""
    try:
        root = ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(
            f"{path.name!r} is cut off, or is no XDMF file: {error}. Copy or save it again."
        ) from error
    grids = root.findall("Domain/Grid[Topology]") or root.findall("Domain//Grid[Topology]")[:1]
    if not grids:
        raise InputError(f"{path.name!r} has no grid with cells. Save the mesh itself into it.")
    return grids


def dolfinx_layout(path: Path) -> tuple[str, dict[int, str], bool] | None:
    """The mesh's grid name, that of the tags in each dimension, and whether data are in HDF5.

    It is None unless DOLFINx can read the file, for which the grids need names of their own, and
    the data must be inside or in NAME.h5. Bad data are refused, as one rank alone would fail.
    """
    require_file(path, "mesh file", _MOST_XML_BYTES)
    grids = _grids_in(path)
    names = [grid.get("Name", "") for grid in grids]
    shapes = [_shape_of(grid.findall("Topology")[0].get("TopologyType", "")) for grid in grids]
    in_hdf5 = (item for grid in grids for item in grid.iterfind(".//DataItem[@Format='HDF']"))
    data_files = {(item.text or "").strip().rpartition(":")[0] for item in in_hdf5}
    tagged: dict[int, str] = {}
    for grid, name, shape in zip(grids, names, shapes, strict=True):
        if shape and grid.find("Attribute[@Center='Cell']") is not None:
            if name in names[: grids.index(grid)]:  # legacy DOLFIN calls every grid "mesh"
                return None
            tagged.setdefault(SHAPES[shape][0], name)
    if (
        grids[0].get("GridType") != "Uniform"
        or not names[0]
        or shapes[0] in (None, "interval", "prism", "pyramid")
        or data_files - {path.with_suffix(".h5").name}
    ):
        return None
    for name in data_files:
        require_whole(path.parent / name)
    for item in (item for grid in grids for item in grid.iterfind(".//DataItem[@Format='XML']")):
        try:
            _numbers_in(item)
        except ValueError as error:
            raise InputError(f"{path.name!r} has bad numbers: {error}. Save it again.") from error
    return names[0], tagged, bool(data_files)


def read(request: Request) -> Contents:
    """Read the first grid's nodes. In each dimension, the first tagged grid gives the groups."""
    grids, items = _grids_in(request.path), _Items(request)
    if (geometry := grids[0].find("Geometry")) is None:
        raise request.damaged("its first grid has no Geometry")
    if not (parts := [items.array(item) for item in geometry.findall("DataItem")]):
        raise request.damaged("a DataItem is missing")
    width = 2 if geometry.get("GeometryType", geometry.get("Type")) == "XY" else 3
    if len({part.shape for part in parts}) > 1:
        raise request.damaged("its lists of coordinates differ in length")
    x = np.column_stack(parts) if len(parts) > 1 else _in_rows(parts[0], width, request)
    blocks: list[Block] = []
    for grid in grids:
        tagged = {block.dim for block in blocks if block.groups}
        new = _blocks(grid, items, request)
        blocks += [b for b in new if b.dim not in tagged and (b.groups or grid is grids[0])]
    return Contents(request.scale * x.astype(float), blocks)


class _Items:
    """Reads DataItems, from the XML itself or from HDF5."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._open = functools.cache(lambda name: Hdf5(request.path.parent / name, request))

    def array(self, item: ElementTree.Element | None) -> Array:
        if item is None:
            raise self._request.damaged("a DataItem is missing")
        text, kind = (item.text or "").strip(), item.get("Format", "XML")
        if kind == "HDF":
            name, _, dataset = text.rpartition(":")
            return self._open(name.replace("\\", "/")).array(dataset)
        if kind != "XML":
            raise InputError(f"{self._request.name} has {kind!r:.20} data. Save it with HDF5 data.")
        try:
            return _numbers_in(item)
        except ValueError as error:
            raise self._request.damaged(f"it has bad numbers: {error}") from error


def _in_rows(values: Array, width: int | str, request: Request) -> Array:
    """The values, in rows of the `width` that the file states."""
    try:
        return values.reshape(-1, int(width))
    except ValueError as error:
        raise request.damaged(f"{values.size} numbers do not fill rows of {width!s:.9}") from error


def _blocks(grid: ElementTree.Element, items: _Items, request: Request) -> list[Block]:
    """The elements of one grid, by shape and tag."""
    topology = grid.findall("Topology")[0]
    kind = topology.get("TopologyType", topology.get("Type", "")).lower()
    numbers = items.array(topology.find("DataItem")).astype(np.int64)
    if kind == "mixed":
        runs = list(_runs(numbers.ravel(), request))
    elif shape := _shape_of(kind):
        stated = kind.partition("_")[2] or topology.get("NodesPerElement") or SHAPES[shape][1][0]
        runs = [(shape, numbers if numbers.ndim == 2 else _in_rows(numbers, stated, request))]
    else:
        runs = []
    on_cells = grid.iterfind("Attribute[@Center='Cell']")
    arrays = [(each.get("Name", ""), items.array(each.find("DataItem"))) for each in on_cells]
    return blocks_of_runs(runs, arrays)


def _runs(numbers: Array, request: Request) -> Iterator[tuple[str, Array]]:
    """Split a mixed topology into runs of like elements: (shape, (elements, nodes per element))."""
    at = 0
    while at < len(numbers):
        code = int(numbers[at])
        if code in _COUNTED and at + 1 < len(numbers):
            shape, head, count = _COUNTED[code], 2, int(numbers[at + 1])
        elif code in _CODES:
            head, (shape, count) = 1, _CODES[code]
        else:
            raise request.damaged(f"its mixed topology has the unknown code {code}")
        if not 0 < count <= len(numbers) - at - head:
            raise request.damaged("its mixed topology ends within an element")
        width = head + count
        rows = numbers[at : at + (len(numbers) - at) // width * width].reshape(-1, width)
        length = _run_length(rows[:, :head])
        yield shape, rows[:length, head:]
        at += length * width


def _run_length(rows: Array) -> int:
    """How many rows at the start equal the first. The work is in proportion to the answer."""
    length = 1
    while length < len(rows):
        alike = (rows[length : 2 * length] == rows[0]).all(axis=1)
        if not alike.all():
            return length + int(alike.argmin())
        length += len(alike)
    return length
