"""Find the nodes that repeat others across periodic boundaries."""

import numpy as np
import scipy
from dolfinx import fem

from ..errors import InputError, place
from ..runtime.arrays import Array
from ..runtime.collective import ask_root, gathered, together, total
from ..sampling.nodes import node_count, node_numbers, sum_over_ranks
from .boundary import Boundary

_MISMATCH = 1e-4  # a node may lie this share of the nodes' spacing from its partner
_SAME = 1e-12  # of the period: nodes that are nearer are copies of one


def pairs(boundaries: list[Boundary]) -> list[tuple[Boundary, Boundary]]:
    """The periodic pairs, each once."""
    return [
        (one, other)
        for k, one in enumerate(boundaries)
        for other in boundaries[k + 1 :]
        if one.role.partner == other.name
    ]


def translation(one: Boundary, other: Boundary) -> Array:
    """The vector from the centroid of one face to that of the other, with three components."""
    centroids = []
    for surface in (one.surface, other.surface):
        weights = surface.plain_weights
        sums = total(surface.mesh.comm, [weights.sum(), *(weights @ surface.x)])
        centroids.append(sums[1:] / sums[0])
    return centroids[1] - centroids[0]


def originals(space: fem.FunctionSpace, boundaries: list[Boundary]) -> Array:
    """For each local node, the least global number among the nodes that are identified with it."""
    comm, numbers = space.mesh.comm, node_numbers(space)
    if not (faces := pairs(boundaries)):
        return numbers
    # Only the periodic faces meet on one rank, which keeps the table of their nodes.
    links = np.concatenate([_links(space, one, other) for one, other in faces])
    linked, ends = np.unique(links, return_inverse=True)
    least = linked.copy()
    for _ in range(len(faces)):  # a corner is reached through one link for each pair
        np.minimum.at(least, ends.ravel(), np.repeat(least[ends].min(axis=1), 2))
    marks = np.zeros((node_count(space), 1))
    for one, other in faces:
        marks[one.surface.nodes(space)] = marks[other.surface.nodes(space)] = 1
    # Another rank may have the facet that a node of ours lies on.
    near = np.flatnonzero(sum_over_ranks(space.dofmap.index_map, marks))

    def original(asked: Array) -> Array:
        at = np.minimum(np.searchsorted(linked, asked), max(len(linked) - 1, 0))
        return np.where(linked[at] == asked, least[at], asked)

    numbers[near] = ask_root(comm, numbers[near], original)
    return numbers


def _links(space: fem.FunctionSpace, one: Boundary, other: Boundary) -> Array:
    """The global numbers of the matching nodes, (pairs, 2). Only rank 0 gets any."""
    comm, dim, shift = space.mesh.comm, space.mesh.topology.dim, translation(one, other)
    sides = []
    for face in (one, other):
        nodes = face.surface.nodes(space).ravel()
        points, _ = face.surface.at_nodes(space)
        numbers, x = gathered(comm, node_numbers(space)[nodes]), gathered(comm, points.x)
        numbers, first = np.unique(numbers, return_index=True)
        sides.append((numbers, x[first]))
    (numbers, x), (other_numbers, other_x) = sides
    with together(comm):
        tree = scipy.spatial.KDTree(other_x)
        distance, match = tree.query(x + shift)
        spacing = tree.query(other_x, k=2)[0][match, 1]
        same = _SAME * np.linalg.norm(shift)
        if tree.query_pairs(same) or scipy.spatial.KDTree(x).query_pairs(same):
            raise InputError(
                f"A thin wall meets the periodic boundary {one.name!r} or {other.name!r}, whose"
                " nodes then have no one partner. Give that wall a thickness, or shift the period."
            )
        if len(x) != len(other_x) or (distance > _MISMATCH * spacing).any():
            kind, worst = "Curve" if dim == 2 else "Surface", np.argmax(distance / spacing)
            vector = ", ".join(f"{c:.6g}" for c in shift)
            raise InputError(
                f"The periodic boundaries {one.name!r} and {other.name!r} do not match: they have"
                f" {len(x)} and {len(other_x)} nodes, and that at {place(x[worst, :dim])} is"
                f" {distance[worst]:.3g} from a partner. They must be translates, meshed alike. In"
                f" Gmsh, add: Periodic {kind}{{…}} = {{…}} Translate{{{vector}}}; with the"
                f" {kind.lower()}s of {other.name!r} first, and the vector in the file's units."
            )
    return np.stack([numbers, other_numbers[match]], axis=1)
