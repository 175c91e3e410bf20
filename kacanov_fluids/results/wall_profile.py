"""The flow along a boundary of a 2D mesh, by its arc length."""

from collections.abc import Iterator

import basix
import numpy as np

from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import gathered
from ..sampling.nodes import node_numbers
from ..sampling.points import Points
from .boundaries import Group, Part
from .flow import Flow

_ALONG = np.linspace(0, 1, 65)[:, None]  # a facet's points, between which the values are linear
_DIGITS = 9  # of the boundary's size, to which positions are compared


def along_boundary(flow: Flow, group: Group, count: int) -> dict[str, Array]:
    """The columns of a line of so many evenly spaced points. All ranks call this together."""
    comm, numbers = flow.model.comm, node_numbers(space := flow.model.spaces.velocities)
    ends, tables = [], []
    for part, own in group.parts:
        columns, is_backward = _on_facets(flow, part)
        table = np.column_stack([*columns.values()]).reshape(len(own), len(_ALONG), len(columns))
        vertices = numbers[part.surface.nodes(space)[:, :2]]
        for each in (table, vertices):
            each[is_backward] = each[is_backward, ::-1]
        ends.append(vertices[own])
        tables.append(table[own])
    whole = gathered(comm, np.concatenate(ends)), gathered(comm, np.concatenate(tables))
    rows = comm.bcast(None if comm.rank else _resampled(list(_pieces(*whole)), count))
    return dict(zip(["distance", *columns, "piece"], rows.T, strict=True))


def _on_facets(flow: Flow, part: Part) -> tuple[dict[str, Array], Array]:
    """The columns at the facets' points, and whether each facet runs backward.

    Forward, which is the last column's sense, has the fluid on the left.
    """
    surface, cell = part.surface, flow.model.mesh.basix_cell()
    corners = basix.geometry(cell)[np.array(basix.topology(cell)[1])]
    reference = corners[:, :1] * (1 - _ALONG) + corners[:, 1:] * _ALONG
    points = Points(surface.mesh, reference, surface.cells, surface.sets)
    points.normals = normals = surface.normals_at(points)
    rate, tangents = lengths(flow.strain_rate(points)), normals[:, 1::-1] * [-1, 1]
    stress = part.reaction.shear_stress(points, normals)
    stress = stress * flow.is_wall(part.reaction.boundary).repeat(len(_ALONG))[:, None]
    columns = {
        **dict(zip("xy", points.x.T, strict=False)),
        **{f"velocity_{k}": u for k, u in zip("xyz", points.values(flow.velocity).T, strict=False)},
        "pressure": flow.pressure_at(points),
        "shear_rate": 2**0.5 * rate,
        "viscosity": flow.law.at(points).mu(rate) / 2,
        **({"temperature": points.values(flow.temperature)[:, 0]} if flow.temperature else {}),
        "wall_shear_stress": lengths(stress),
        "wall_shear_stress_along": dots(stress[:, :2], tangents),
    }
    first_steps = points.x[1 :: len(_ALONG), :2] - points.x[:: len(_ALONG), :2]
    return columns, dots(first_steps, tangents[:: len(_ALONG)]) < 0


def _pieces(ends: Array, tables: Array) -> Iterator[Array]:
    """The rows of each chain of facets. It starts at its lowest x, or if they tie, its lowest y."""
    x = tables[:, [0, -1], :2] - tables[0, 0, :2]
    x = np.round(x / np.ptp(tables[..., :2], axis=(0, 1)).max(), _DIGITS)
    has_one_before = np.isin(ends[:, 0], ends[:, 1])
    left = dict.fromkeys(np.lexsort([x[:, 0, 1], x[:, 0, 0], has_one_before]).tolist())
    starting_at, chains = {vertex: facet for facet, vertex in enumerate(ends[:, 0].tolist())}, []
    while left:
        chain, facet = [], next(iter(left))
        while facet in left:
            del left[facet]
            chain.append(facet)
            facet = starting_at.get(ends[facet, 1], -1)
        chains.append((x[chain[0], 0].tolist(), x[chain[-1], 1].tolist(), chain))
    for first, last, chain in sorted(chains, key=lambda each: sorted(each[:2])):
        rows = np.concatenate(tables[chain])
        if last < first:
            rows = rows[::-1]
            rows[:, -1] *= -1
        yield rows


def _resampled(pieces: list[Array], count: int) -> Array:
    """Evenly spaced rows, with the distance before them and the piece's number after them."""
    rows = np.concatenate(pieces)
    piece = np.repeat(np.arange(len(pieces)) + 1, list(map(len, pieces)))
    arc = np.append(0, np.cumsum(lengths(np.diff(rows[:, :2], axis=0)) * (np.diff(piece) == 0)))
    distance = np.linspace(0, arc[-1], count)
    # A point that ties with a facet's end takes the next one's values, whatever the round-off.
    k = np.searchsorted(arc, distance + 10.0**-_DIGITS * arc[-1]).clip(max=len(arc) - 1)
    share = ((distance - arc[k - 1]) / (arc[k] - arc[k - 1]))[:, None]
    return np.column_stack([distance, (1 - share) * rows[k - 1] + share * rows[k], piece[k]])
