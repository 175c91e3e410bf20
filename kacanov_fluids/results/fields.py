"""The fields for ParaView."""

from pathlib import Path

import basix
import basix.ufl
import numpy as np
from dolfinx import fem

from ..domain.nodes import add_shares, node_count
from ..domain.points import Points
from ..problems.conditions import NoSlip, Slip, Velocity
from ..runtime.arrays import Array, lengths, sum_by
from .flow import Flow
from .vtu import write_vtu


def write_fields(flow: Flow, path: Path) -> None:
    """Velocity, pressure, shear rate γ̇, viscosity η and wall shear stress, at the nodes."""
    forms = flow.model.forms
    mesh, degree = forms.mesh, max(forms.kind.degree, forms.mesh.geometry.cmaps[0].degree)
    element = basix.ufl.element(
        "Lagrange", mesh.basix_cell(), degree, basix.LagrangeVariant.equispaced
    )
    space = fem.functionspace(mesh, element)
    write_vtu(path, space, _nodal_fields(flow, space), {}, flow.converged)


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
