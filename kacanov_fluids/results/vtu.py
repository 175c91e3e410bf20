"""One .vtu file for ParaView, written by all ranks."""

from collections.abc import Mapping
from pathlib import Path

import dolfinx.plot
import numpy as np
from dolfinx import fem

from ..runtime.arrays import Array
from ..runtime.collective import offset
from .storage import write_whole

_TYPES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}


def write_vtu(
    path: Path,
    space: fem.FunctionSpace,
    at_nodes: Mapping[str, Array],
    in_cells: Mapping[str, Array],
    converged: bool,
) -> None:
    """Write fields that have a row for each local node of `space`, or for each owned cell."""
    mesh, element = space.mesh, space.ufl_element()
    cells, types, x = dolfinx.plot.vtk_mesh(space)
    nodes = cells.reshape(len(types), 1 + element.dim)[:, 1:].astype(np.int64)
    ends = element.dim * np.arange(1, len(types) + 1)
    sections = {
        "Points": {"x": x},
        "Cells": {"connectivity": nodes.ravel(), "offsets": ends, "types": types.astype(np.uint8)},
        "PointData": at_nodes,
        "CellData": in_cells,
    }

    blocks: list[bytes | Array] = []
    size = sum(8 + values.nbytes for arrays in sections.values() for values in arrays.values())
    at = offset(mesh.comm, size)
    piece = f'<Piece NumberOfPoints="{len(x)}" NumberOfCells="{len(types)}">\n'
    for section, arrays in sections.items():
        piece += f"<{section}>\n"
        for name, values in arrays.items():
            width = values.shape[1] if values.ndim > 1 else 1
            piece += (
                f'<DataArray type="{_TYPES[values.dtype.name]}" Name="{name}"'
                f' NumberOfComponents="{width}" format="appended" offset="{at}"/>\n'
            )
            blocks += [np.uint64(values.nbytes).tobytes(), np.ascontiguousarray(values)]
            at += 8 + values.nbytes
        piece += f"</{section}>\n"
    if pieces := mesh.comm.gather((piece + "</Piece>\n") * bool(len(types))):
        # Version 2.2 tells VTK which node order its higher-order hexahedra have.
        head = (
            '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="2.2"'
            ' byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n<FieldData>\n'
            '<DataArray type="UInt8" Name="converged" NumberOfTuples="1" format="ascii">'
            f"{int(converged)}</DataArray>\n</FieldData>\n{''.join(pieces)}"
            '</UnstructuredGrid>\n<AppendedData encoding="raw">\n_'
        )
        blocks.insert(0, head.encode())
    if mesh.comm.rank == mesh.comm.size - 1:
        blocks.append(b"\n</AppendedData>\n</VTKFile>\n")
    write_whole(mesh.comm, path, blocks)
