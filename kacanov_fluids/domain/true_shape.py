"""How far a mesh's boundary lies from the true one.

A geometry's curved faces are kept as polynomials of degree 4 on the mesh's own facets. A mesh that
comes alone is its own geometry, but the angles between its facets tell what it may stand for.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import basix
import numpy as np
from dolfinx.mesh import Mesh

from ..runtime.arrays import Array, dots, sum_by, unit
from ..sampling.mapped import MappedPoints
from ..sampling.nodes import sum_over_ranks
from ..sampling.surface import Surface, facet_corners

if TYPE_CHECKING:
    from .domain import Domain

DEGREE = 4
_KINK = np.cos(np.radians(25))  # a facet this far from the mean normal at its corner has an edge


@dataclass(frozen=True)
class TrueShape:
    """`nodes` are where each owned cell's equispaced nodes of degree 4 belong: [cell, node, axis].

    `doubt` is how far each side may still be from the geometry: [cell, side]. Until the cells are
    bent to fit, `on_geometry` marks the sides that lie on its faces, and only their nodes count.
    """

    nodes: Array
    doubt: Array
    on_geometry: Array | None = None

    @classmethod
    def of(cls, mesh: Mesh) -> "TrueShape":
        """The cells as they are."""
        nodes, sides = _own_nodes(mesh), basix.topology(mesh.basix_cell())[-2]
        return cls(nodes, np.zeros((len(nodes), len(sides))))


@dataclass(frozen=True)
class Gaps:
    """The distance from a surface to the true one.

    `known` has it at each point, with a sign. `doubt` has for each facet what may come on top of
    that, and `guessed` what the angles suggest if there is no geometry.
    """

    known: Array
    doubt: Array
    guessed: Array


def shape_element(cell: basix.CellType, degree: int = DEGREE) -> Any:
    """The scalar element with equispaced nodes."""
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, cell, degree, variant)


def _own_nodes(mesh: Mesh, cells: Array | None = None) -> Array:
    element, dim = shape_element(mesh.basix_cell()), mesh.topology.dim
    points = MappedPoints(mesh, element.points[None], cells)
    return points.x[:, :dim].reshape(len(points.cells), element.dim, dim).copy()


def wall_gaps(domain: "Domain", surface: Surface) -> Gaps:
    """For a part of the domain's boundary."""
    shape, sides, dim = domain._true_shape, (surface.cells, surface.sets), surface.mesh.topology.dim
    guessed = faceting(domain)[sides]
    if shape is None:
        return Gaps(np.zeros(len(surface)), np.zeros(len(guessed)), guessed)
    offsets = shape.nodes[surface.cells] - _own_nodes(surface.mesh, surface.cells)
    offsets = surface.basis(shape_element(surface.mesh.basix_cell())) @ offsets
    return Gaps(dots(offsets.reshape(-1, dim), surface.normals), shape.doubt[sides], guessed)


def faceting(domain: "Domain") -> Array:
    """Each side's mean distance from a smooth wall through the mesh's corners: [cell, side].

    An arc that turns by θ lies θ/8 of its chord's length from the middle of that chord. A wall
    counts as curved only if it turns the same way at both ends of an edge.
    """
    if domain._faceting is not None:
        return domain._faceting
    mesh, dim = domain.mesh, domain.mesh.topology.dim
    surface, cell = Surface(mesh, domain._exterior, 1), mesh.basix_cell()
    on_side = np.array(basix.topology(cell)[dim - 1])
    corners = facet_corners(mesh, domain._exterior)
    at_corners = MappedPoints(mesh, basix.geometry(cell)[on_side], surface.cells, surface.sets)
    own = surface.normals_at(at_corners)

    def mean_of(normals: Array) -> Array:
        sums = sum_by(corners.ravel(), normals, len(mesh.geometry.x))
        return sum_over_ranks(mesh.geometry.index_map(), sums)[corners.ravel()]

    means = unit(mean_of(own))
    smooth = mean_of(1.0 * (dots(means, own) < _KINK)[:, None])[:, 0] == 0
    turns = ((means - own) * smooth[:, None]).reshape(*corners.shape, dim)
    x = mesh.geometry.x[corners, :dim]
    facet = basix.cell.subentity_types(cell)[dim - 1][0]
    sagittas = []
    for a, b in basix.topology(facet)[1]:
        chord = x[:, b] - x[:, a]
        at_a, at_b = -dots(turns[:, a], chord), dots(turns[:, b], chord)
        sagittas.append(np.sqrt(np.maximum(at_a * at_b, 0)) / 4)
    # The mean of a parabola over the facet, in terms of its heights over the edges' middles.
    mean = np.mean(sagittas, axis=0) * {1: 2 / 3, 3: 1, 4: 4 / 3}[len(sagittas)]
    owned = mesh.topology.index_map(dim).size_local
    domain._faceting = np.zeros((owned, len(on_side)))
    domain._faceting[surface.cells, surface.sets] = mean
    return domain._faceting
