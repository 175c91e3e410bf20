"""The fields for ParaView and the pictures."""

from collections.abc import Mapping
from dataclasses import dataclass

import basix
import basix.ufl
import numpy as np
from dolfinx import fem

from ..runtime.arrays import Array, in_3d, lengths
from ..runtime.versions import coordinate_element
from ..sampling.lumped import Lumped
from ..sampling.nodes import sum_by_node
from ..sampling.points import Points
from .flow import Flow
from .reactions import Reaction


@dataclass(frozen=True)
class Fields:
    """Arrays with a row for each local node of `space`, or for each owned cell."""

    space: fem.FunctionSpace
    at_nodes: dict[str, Array]
    in_cells: dict[str, Array]


def fields_of(
    flow: Flow, reactions: list[Reaction], errors: Array | None, on_walls: Mapping[str, Lumped]
) -> Fields:
    """The flow's own fields, the shear rate γ̇, the viscosity η and the wall shear stress.

    `errors` are the cells' parts of `mesh_error`. Further fields `on_walls` are 0 elsewhere.
    """
    spaces = flow.model.spaces
    mesh, degree = spaces.mesh, max(spaces.degree, coordinate_element(spaces.mesh).degree)
    element = basix.ufl.element(
        "Lagrange", mesh.basix_cell(), degree, basix.LagrangeVariant.equispaced
    )
    space = fem.functionspace(mesh, element)
    in_cells = {} if errors is None else {"mesh_error": errors}
    at_nodes = _nodal_fields(flow, reactions, space)
    for name, density in on_walls.items():
        nodes, (points, _) = density.surface.nodes(space), density.surface.at_nodes(space)
        at_nodes[name] = averaged(space, nodes, density.at(points))
    return Fields(space, at_nodes, in_cells)


def averaged(space: fem.FunctionSpace, nodes: Array, values: Array) -> Array:
    """The mean of all ranks' rows of `values` at each of their `nodes`: (local nodes, columns).

    A node that has no row gets 0. Vectors of two components get a third, as VTK wants.
    """
    counted = np.column_stack([values, np.ones(len(values))])
    sums = sum_by_node(space, nodes, counted)
    means = sums[:, :-1] / np.maximum(sums[:, -1:], 1)
    return in_3d(means) if means.shape[1] == 2 else means


def _nodal_fields(
    flow: Flow, reactions: list[Reaction], space: fem.FunctionSpace
) -> dict[str, Array]:
    points = Points(space.mesh, space.element.basix_element.points[None])
    nodes = space.dofmap.list[points.cells]
    rate = averaged(space, nodes, lengths(flow.strain_rate(points)))
    fields = {"velocity": averaged(space, nodes, points.values(flow.velocity))}
    if flow.pressure:
        fields["pressure"] = averaged(space, nodes, flow.pressure_at(points))
    if flow.temperature:
        fields["temperature"] = averaged(space, nodes, points.values(flow.temperature))
    fields["shear_rate"] = 2**0.5 * rate
    fields["viscosity"] = averaged(space, nodes, flow.law.at(points).mu(rate[nodes.ravel(), 0]) / 2)
    fields["wall_shear_stress"] = _wall_shear_stress(flow, reactions, space)
    return fields


def _wall_shear_stress(flow: Flow, reactions: list[Reaction], space: fem.FunctionSpace) -> Array:
    """The shear stress vector at each node on a wall, and zero at all others."""
    walls, shears = [np.zeros(0, dtype=int)], [np.zeros((0, flow.model.kinematics.block))]
    for reaction in reactions:
        if (role := reaction.boundary.role).sticks or role.slides:
            surface = reaction.boundary.surface
            shear, at = reaction.shear_stress(*surface.at_nodes(space)), surface.nodes(space)
            rubs = shear.any(axis=1)  # a plane of symmetry must not halve the wall's at their edge
            rubs &= np.repeat(flow.is_wall(reaction.boundary), at.shape[1])
            walls.append(at.ravel()[rubs])
            shears.append(shear[rubs])
    return averaged(space, np.concatenate(walls), np.concatenate(shears))
