"""The fields for ParaView, as one binary .vtu file to which each rank adds its piece."""

from pathlib import Path

import basix
import basix.ufl
import dolfinx.plot
import numpy as np
from dolfinx import fem

from ..domain.nodes import add_shares, node_count
from ..domain.points import Points
from ..problems.conditions import NoSlip, Slip, Velocity
from ..runtime.arrays import Array, lengths, sum_by
from ..runtime.collective import offset
from .flow import Flow
from .storage import write_whole

_TYPES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}


def write_fields(flow: Flow, path: Path) -> None:
    """Velocity, pressure, shear rate γ̇, viscosity η and wall shear stress, at the nodes."""
    forms = flow.model.forms
    mesh, degree = forms.mesh, max(forms.kind.degree, forms.mesh.geometry.cmaps[0].degree)
    element = basix.ufl.element(
        "Lagrange", mesh.basix_cell(), degree, basix.LagrangeVariant.equispaced
    )
    space = fem.functionspace(mesh, element)
    cells, types, x = dolfinx.plot.vtk_mesh(space)
    nodes = cells.reshape(len(types), 1 + element.dim)[:, 1:].astype(np.int64)
    ends = element.dim * np.arange(1, len(types) + 1)
    sections = {
        "Points": {"x": x},
        "Cells": {"connectivity": nodes.ravel(), "offsets": ends, "types": types.astype(np.uint8)},
        "PointData": _nodal_fields(flow, space),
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
            f"{int(flow.converged)}</DataArray>\n</FieldData>\n{''.join(pieces)}"
            '</UnstructuredGrid>\n<AppendedData encoding="raw">\n_'
        )
        blocks.insert(0, head.encode())
    if mesh.comm.rank == mesh.comm.size - 1:
        blocks.append(b"\n</AppendedData>\n</VTKFile>\n")
    write_whole(mesh.comm, path, blocks)


def _nodal_fields(flow: Flow, space: fem.FunctionSpace) -> dict[str, Array]:
    forms = flow.model.forms

    def averaged(nodes: Array, values: Array) -> Array:
        counted = np.column_stack([values, np.ones(len(values))])
        sums = add_shares(space.dofmap.index_map, sum_by(nodes.ravel(), counted, node_count(space)))
        means = sums[:, :-1] / np.maximum(sums[:, -1:], 1)
        return np.pad(means, ((0, 0), (0, means.shape[1] == 2)))  # VTK's vectors have three parts

    points = Points(forms.mesh, space.element.basix_element.points[None])
    nodes = space.dofmap.list[points.cells]
    rate = averaged(nodes, lengths(flow.strain(points)))
    fields = {"velocity": averaged(nodes, points.values(flow.velocity))}
    if flow.pressure:
        fields["pressure"] = averaged(nodes, points.values(flow.pressure))
    fields["shear_rate"] = 2**0.5 * rate
    fields["viscosity"] = averaged(nodes, flow.law.at(points).mu(rate[nodes.ravel(), 0]) / 2)

    walls, shears = [np.zeros(0, dtype=int)], [np.zeros((0, forms.space.dofmap.bs))]
    for boundary in flow.model.boundaries:
        if isinstance(boundary.condition, NoSlip | Slip | Velocity):
            shear = flow.wall_shear(boundary, *boundary.surface.at_nodes(space))
            rubs = shear.any(axis=1)  # a plane of symmetry must not halve the wall's at their edge
            walls.append(boundary.surface.nodes(space).ravel()[rubs])
            shears.append(shear[rubs])
    fields["wall_shear_stress"] = averaged(np.concatenate(walls), np.concatenate(shears))
    return fields
