"""One .vtu file for ParaView, written by all ranks.

It holds one piece, in which each node stands once, so no seams show between the ranks. The arrays
are in base64 inside the XML: ParaView 5.11 with a recent expat cannot read appended raw data.
"""

import base64
import html
from collections.abc import Mapping
from pathlib import Path

from mpi4py import MPI

import dolfinx.plot
import numpy as np
from dolfinx import fem

from ..runtime.arrays import Array
from ..runtime.collective import offset
from ..sampling.nodes import node_numbers, owned_count
from .storage import write_whole

_KINDS = {"f": "Float", "i": "Int", "u": "UInt", "b": "UInt"}  # NumPy's, and VTK's words for them


def write_vtu(
    path: Path,
    space: fem.FunctionSpace,
    at_nodes: Mapping[str, Array],
    in_cells: Mapping[str, Array],
    converged: bool,
) -> None:
    """Write fields that have a row for each local node of `space`, or for each owned cell."""
    comm, per_cell, owned = space.mesh.comm, space.ufl_element().dim, owned_count(space)
    cells, types, x = dolfinx.plot.vtk_mesh(space)
    all_nodes, all_cells = comm.allreduce(owned), comm.allreduce(len(types))
    index = np.int32 if per_cell * all_cells <= np.iinfo(np.int32).max else np.int64
    nodes = node_numbers(space)[cells.reshape(len(types), 1 + per_cell)[:, 1:]]
    ends = per_cell * (offset(comm, len(types)) + np.arange(1, len(types) + 1))
    sections = {
        "Points": {"x": x[:owned]},
        "Cells": {
            "connectivity": nodes.ravel().astype(index),
            "offsets": ends.astype(index),
            "types": types.astype(np.uint8),
        },
        "PointData": {name: values[:owned] for name, values in at_nodes.items()},
        "CellData": in_cells,
    }

    def markup(text: str) -> bytes:
        return text.encode() * (comm.rank == 0)

    parts = [
        # Version 2.2 tells VTK which node order its higher-order hexahedra have.
        markup(
            '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="2.2"'
            ' byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n<FieldData>\n'
            '<DataArray type="UInt8" Name="converged" NumberOfTuples="1" format="ascii">'
            f"{int(converged)}</DataArray>\n</FieldData>\n"
            f'<Piece NumberOfPoints="{all_nodes}" NumberOfCells="{all_cells}">\n'
        )
    ]
    for section, arrays in sections.items():
        parts.append(markup(f"<{section}>\n"))
        for name, values in arrays.items():
            tag = (
                f'<DataArray type="{_KINDS[values.dtype.kind]}{8 * values.itemsize}"'
                f' Name="{html.escape(name)}" NumberOfComponents="{int(np.prod(values.shape[1:]))}"'
                ' format="binary">'
            )
            parts += [markup(tag), _encoded(comm, values), markup("</DataArray>\n")]
        parts.append(markup(f"</{section}>\n"))
    parts.append(markup("</Piece>\n</UnstructuredGrid>\n</VTKFile>\n"))
    write_whole(comm, path, parts)


def _encoded(comm: MPI.Comm, values: Array) -> bytes:
    """This rank's stretch of one base64 text: the array's size in bytes, then all ranks' rows.

    Base64 encodes bytes in threes, so each rank takes the threes that begin in its own data.
    """
    size = comm.allreduce(values.nbytes).to_bytes(8, "little")
    data = size * (comm.rank == 0) + values.tobytes()
    mine = data[-offset(comm, len(data)) % 3 :]
    following = b"".join(comm.allgather(data[:2])[comm.rank + 1 :])
    return base64.b64encode(mine + following[: -len(mine) % 3])
