"""One .vtu file for ParaView and meshio, written by all ranks, and the same grid for pyvista.

The file holds one piece, with each node once, so no seams show between the ranks. The arrays are
in base64 inside the XML: ParaView 5.11 with a recent expat cannot read appended raw data.
"""

import base64
import html
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

import dolfinx.plot
import numpy as np
from dolfinx import fem

from ..runtime.arrays import Array
from ..runtime.collective import count, gathered, largest, offset
from ..sampling.nodes import node_numbers, owned_count
from .storage import write_whole

if TYPE_CHECKING:
    import pyvista

_KINDS = {"f": "Float", "i": "Int", "u": "UInt", "b": "UInt"}  # NumPy's, and VTK's words for them
_LAGRANGE_HEXAHEDRON = 72
# By their numbers of nodes: VTK's plain hexahedra, whose nodes have one order in every version.
_PLAIN_HEXAHEDRA = {8: 12, 27: 29}


def write_vtu(
    path: Path,
    space: fem.FunctionSpace,
    at_nodes: Mapping[str, Array],
    in_cells: Mapping[str, Array],
    converged: bool,
) -> None:
    """Write fields that have a row for each local node of `space`, or for each owned cell."""
    x, cells, cell_type = _own_part(space)
    at_nodes = {name: values[: len(x)] for name, values in at_nodes.items()}
    numbers = {"converged": int(converged)}
    write_grid(space.mesh.comm, path, x, cells, cell_type, at_nodes, in_cells, numbers)


def pyvista_grid(
    space: fem.FunctionSpace,
    at_nodes: Mapping[str, Array],
    in_cells: Mapping[str, Array],
    converged: bool,
) -> "pyvista.UnstructuredGrid | None":
    """What `write_vtu` writes, as a grid on rank 0. The other ranks get None."""
    comm, (own_x, own_cells, cell_type) = space.mesh.comm, _own_part(space)
    x, cells = gathered(comm, own_x), gathered(comm, own_cells)
    at_nodes = {name: gathered(comm, values[: len(own_x)]) for name, values in at_nodes.items()}
    in_cells = {name: gathered(comm, values) for name, values in in_cells.items()}
    if comm.rank:
        return None
    import pyvista  # it takes a while to load, and most runs never need it

    counted = np.insert(cells, 0, cells.shape[1], axis=1)
    grid = pyvista.UnstructuredGrid(counted.ravel(), np.full(len(cells), cell_type, np.uint8), x)
    grid.point_data.update({k: v[:, 0] if v.shape[1] == 1 else v for k, v in at_nodes.items()})
    grid.cell_data.update(in_cells)
    grid.field_data["converged"] = [int(converged)]
    return grid


def _own_part(space: fem.FunctionSpace) -> tuple[Array, Array, int]:
    """This rank's own nodes, its cells by the nodes' global numbers, and VTK's type for them."""
    per_cell, (cells, types, x) = space.ufl_element().dim, dolfinx.plot.vtk_mesh(space)
    nodes = node_numbers(space)[cells.reshape(len(types), 1 + per_cell)[:, 1:]]
    cell_type = int(largest(space.mesh.comm, types))
    if cell_type == _LAGRANGE_HEXAHEDRON:
        cell_type = _PLAIN_HEXAHEDRA.get(per_cell, cell_type)
    return x[: owned_count(space)], nodes, cell_type


def write_grid(
    comm: MPI.Comm,
    path: Path,
    x: Array,
    cells: Array,
    cell_type: int,
    at_nodes: Mapping[str, Array],
    in_cells: Mapping[str, Array],
    numbers: Mapping[str, int],
) -> None:
    """Write all ranks' nodes `x` and `cells` in turn, with their fields and some `numbers`.

    A row of `cells` has a cell's nodes in VTK's order for `cell_type`, counted over all ranks.
    """
    all_nodes, all_cells, per_cell = count(comm, x), count(comm, cells), cells.shape[1]
    index = np.int32 if per_cell * all_cells <= np.iinfo(np.int32).max else np.int64
    ends = per_cell * (offset(comm, len(cells)) + np.arange(1, len(cells) + 1))
    sections = {
        "Points": {"x": x},
        "Cells": {
            "connectivity": cells.ravel().astype(index),
            "offsets": ends.astype(index),
            "types": np.full(len(cells), cell_type, np.uint8),
        },
        "PointData": at_nodes,
        "CellData": in_cells,
    }
    # Only version 2.2 tells VTK the node order of these hexahedra, and meshio refuses it.
    version = "2.2" if cell_type == _LAGRANGE_HEXAHEDRON else "1.0"
    field_data = "".join(
        f'<DataArray type="Int32" Name="{_attribute(name)}" NumberOfTuples="1" format="ascii">'
        f"{number}</DataArray>\n"
        for name, number in numbers.items()
    )

    def markup(text: str) -> bytes:
        return text.encode() * (comm.rank == 0)

    parts = [
        markup(
            f'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="{version}"'
            ' byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
            f"<FieldData>\n{field_data}</FieldData>\n"
            f'<Piece NumberOfPoints="{all_nodes}" NumberOfCells="{all_cells}">\n'
        )
    ]
    for section, arrays in sections.items():
        parts.append(markup(f"<{section}>\n"))
        for name, values in arrays.items():
            width = int(np.prod(values.shape[1:]))
            components = f' NumberOfComponents="{width}"' * (width > 1)
            tag = (
                f'<DataArray type="{_KINDS[values.dtype.kind]}{8 * values.itemsize}"'
                f' Name="{_attribute(name)}"{components} format="binary">'
            )
            parts += [markup(tag), _encoded(comm, values), markup("</DataArray>\n")]
        parts.append(markup(f"</{section}>\n"))
    parts.append(markup("</Piece>\n</UnstructuredGrid>\n</VTKFile>\n"))
    write_whole(comm, path, parts)


def _attribute(name: str) -> str:
    """A name as XML's text, which cannot hold control characters."""
    return html.escape("".join(filter(str.isprintable, name))) or "?"


def _encoded(comm: MPI.Comm, values: Array) -> bytes:
    """This rank's stretch of one base64 text: the array's size in bytes, then all ranks' rows.

    Base64 encodes bytes in threes, so each rank takes the threes that begin in its own data.
    """
    size = comm.allreduce(values.nbytes).to_bytes(8, "little")
    data = size * (comm.rank == 0) + values.tobytes()
    mine = data[-offset(comm, len(data)) % 3 :]
    following = b"".join(comm.allgather(data[:2])[comm.rank + 1 :])
    return base64.b64encode(mine + following[: -len(mine) % 3])
