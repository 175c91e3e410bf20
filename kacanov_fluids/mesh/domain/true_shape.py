"""How far a mesh's boundary lies from the true one.

A geometry's curved faces are kept as polynomials of degree 4 on the mesh's own facets. For a mesh
without a geometry, the angles between its facets suggest the curved wall that it may stand for. A
*side* is a facet by its local number in a cell.
"""

from dataclasses import dataclass

import basix
import numpy as np
from dolfinx.mesh import Mesh

from ...runtime.arrays import Array, dots, sum_by, unit
from ...sampling.mapped import MappedPoints
from ...sampling.nodes import sum_over_ranks
from ...sampling.surface import Surface, facet_corners
from ..meshing.lagrange import shape_element
from .domain import Domain, details

# A node lies on a sharp edge if a facet's normal there is further than this from the mean normal.
_KINK = np.cos(np.radians(25))
# By a facet's number of edges: the mean height of a quadratic that vanishes at its corners, over
# its mean height at the middles of the edges.
_MEAN_HEIGHT = {1: 2 / 3, 3: 1, 4: 4 / 3}


@dataclass(frozen=True)
class TrueShape:
    """The cells as they would be if they followed the geometry.

    `nodes` is (owned cells, nodes, dimension): the true places of the equispaced nodes of degree 4.
    `doubt` is (owned cells, sides): how far each side may still be from the geometry. Until the
    cells are bent to fit, `on_geometry` marks the sides that lie on its faces, and only their nodes
    are true.
    """

    nodes: Array
    doubt: Array
    on_geometry: Array | None = None

    @classmethod
    def of(cls, mesh: Mesh) -> "TrueShape":
        """The shape that the mesh's cells have now."""
        return cls(_own_nodes(mesh), zeros_by_side(mesh))


@dataclass(frozen=True)
class Gaps:
    """The distance from a part of the mesh's boundary to the true boundary.

    `known` is the signed distance at each quadrature point, positive outwards. `doubt` is, for each
    facet, the uncertainty of that. `guessed` is each facet's `faceting`.
    """

    known: Array
    doubt: Array
    guessed: Array


def zeros_by_side(mesh: Mesh, dtype: type = float) -> Array:
    """An array of zeros of shape (owned cells, sides)."""
    cells = mesh.topology.index_map(mesh.topology.dim).size_local
    return np.zeros((cells, len(basix.topology(mesh.basix_cell())[-2])), dtype)


def _own_nodes(mesh: Mesh, cells: Array | None = None) -> Array:
    element, dim = shape_element(mesh.basix_cell()), mesh.topology.dim
    points = MappedPoints(mesh, element.points[None], cells)
    return points.x[:, :dim].reshape(len(points.cells), element.dim, dim).copy()


def wall_gaps(domain: Domain, surface: Surface) -> Gaps:
    """The gaps between a part of the domain's boundary and the true boundary."""
    shape, dim = details(domain).true_shape, surface.mesh.topology.dim
    sides = surface.cells, surface.sets
    guessed = faceting(domain)[sides]
    if shape is None:
        return Gaps(np.zeros(len(surface)), np.zeros(len(guessed)), guessed)
    offsets = shape.nodes[surface.cells] - _own_nodes(surface.mesh, surface.cells)
    offsets = surface.basis(shape_element(surface.mesh.basix_cell())) @ offsets
    known = dots(offsets.reshape(-1, dim), surface.normals[:, :dim])
    return Gaps(known, shape.doubt[sides], guessed)


def faceting(domain: Domain) -> Array:
    """Each side's mean distance from a smooth wall through the mesh's corners: (cells, sides).

    An arc that turns by θ lies θ/8 of its chord's length from the middle of that chord. A wall
    counts as curved only if it turns the same way at both ends of an edge.
    """
    if (known := details(domain)).faceting is not None:
        return known.faceting
    mesh, dim = domain.mesh, domain.mesh.topology.dim
    surface, corners = Surface(mesh, known.exterior, 1), facet_corners(mesh, known.exterior)
    turns, x = _turns(surface, corners), mesh.geometry.x[corners, :dim]
    facet = basix.cell.subentity_types(mesh.basix_cell())[dim - 1][0]
    sagittas = []
    for a, b in basix.topology(facet)[1]:
        chord = x[:, b] - x[:, a]
        at_a, at_b = -dots(turns[:, a], chord), dots(turns[:, b], chord)  # each is length × θ/2
        sagittas.append(np.sqrt(np.maximum(at_a * at_b, 0)) / 4)
    mean = np.mean(sagittas, axis=0) * _MEAN_HEIGHT[len(sagittas)]
    known.faceting = zeros_by_side(mesh)
    known.faceting[surface.cells, surface.sets] = mean
    return known.faceting


def _turns(surface: Surface, corners: Array) -> Array:
    """The mean normal at each facet's corners, less the facet's own: (facets, corners, axes).

    It is zero at a corner on a sharp edge.
    """
    mesh, cell, dim = surface.mesh, surface.mesh.basix_cell(), surface.mesh.topology.dim
    reference = basix.geometry(cell)[np.array(basix.topology(cell)[dim - 1])]
    own = surface.normals_at(MappedPoints(mesh, reference, surface.cells, surface.sets))

    def summed_by_node(rows: Array) -> Array:
        sums = sum_by(corners.ravel(), rows, len(mesh.geometry.x))
        return sum_over_ranks(mesh.geometry.index_map(), sums)[corners.ravel()]

    means = unit(summed_by_node(own))
    is_kinked = dots(means, own) < _KINK
    is_smooth = summed_by_node(is_kinked.astype(float)[:, None]) == 0
    return np.asarray((means - own) * is_smooth).reshape(*corners.shape, dim)
