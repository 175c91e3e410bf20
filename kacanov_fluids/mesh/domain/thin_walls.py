"""Walls of no thickness inside the fluid, such as baffles. The mesh is cut open along them.

Each face of such a wall is then boundary like any other, and the pressure may jump across it.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import basix
import numpy as np
from dolfinx import fem

from ...errors import InputError, choose, listing, plain
from ...runtime.arrays import Array
from ...runtime.collective import ask_root, count, largest, total
from ...runtime.versions import has_simplices
from ...runtime.warning import warn
from ...sampling.nodes import node_numbers, sum_by_node, sum_over_ranks
from ...sampling.surface import facet_corners
from ..meshing.lagrange import basis_at, shape_element
from .children import Edges, halves, unchanged
from .connections import node_copies, piece_count
from .domain import Domain, details, facets_by_side, with_details
from .faces import face_numbers
from .regions import DEFAULT
from .subdivision import Subdivision
from .true_shape import faceting

_ROUND_OFF = 1e-9  # in a basis function
_LISTED = 6  # walls in a message
_SKIPPED = (
    "The condition of {!r} holds only on the outside of the mesh. The group has facets inside the"
    " fluid too, but {}. If they are a wall, give them a group of their own."
)
_PASSED = (
    "The fluid passes through the inner facets of {!r}, which the default condition does not"
    " reach. If they are a baffle, give the group a wall's condition by its name."
)


def with_thin_walls(domain: Domain, is_wall: Mapping[Any, bool]) -> Domain:
    """The domain, cut open along the inner facets of its walls; itself if they have none.

    `is_wall` tells, by the name or number of each boundary that has a condition, whether that is a
    wall's. The inner facets of other groups, such as interfaces, stay inside the fluid.
    """
    walls, given = [], {_inner_group(domain, str(key)): wall for key, wall in is_wall.items()}
    for name, has_wall_condition in given.items():
        if name is None:
            continue
        why = _why_no_wall(domain, name) if has_wall_condition else "only a wall can stand there"
        if why is None:
            walls.append(name)
        elif count(domain.mesh.comm, domain.boundaries[name]):  # or else it is refused as empty
            domain = _warned(domain, _SKIPPED.format(name, why))
    domain = _cut_open(domain, walls) if walls else domain
    if any(wall for key, wall in is_wall.items() if plain(str(key)) == DEFAULT):
        for group in details(domain).inner:
            if group not in given and looks_like_a_baffle(domain, group):
                domain = _warned(domain, _PASSED.format(group))
    return domain


def looks_like_a_baffle(domain: Domain, name: str) -> bool:
    """Whether a group's inner facets end freely in the fluid, as an interface's do not."""
    if _why_no_wall(domain, name):
        return False
    mesh, cut = domain.mesh, _sides_of(domain, [name])
    space = fem.functionspace(mesh, ("Lagrange", 1))
    local, copies = space.dofmap.list[: len(cut)], node_copies(space, cut)[1]
    is_single = sum_by_node(space, local, copies.reshape(-1, 1))[local, 0] == 0
    cells, sides = np.nonzero(cut)
    on_rim = is_single[cells[:, None], np.array(basix.topology(mesh.basix_cell())[-2])[sides]]
    return bool(count(mesh.comm, on_rim[on_rim]))


def _inner_group(domain: Domain, given: str) -> str | None:
    """The exact name of the group that is meant, if it has facets inside the fluid."""
    known = details(domain)
    name = given if given in domain.boundaries else known.boundary_of_tag.get(given, given)
    with suppress(InputError):  # an unknown name is refused when the conditions are assigned
        name = choose(name, domain.boundaries, "boundary")
    return name if name in known.inner and plain(given) != DEFAULT else None


def _why_no_wall(domain: Domain, name: str) -> str | None:
    """The reason to think that a group got its inner facets by accident, if there is one."""
    mesh, known, facets = domain.mesh, details(domain), facets_by_side(domain.mesh)
    sides = [np.isin(facets, known.inner[name]).sum(), (~np.isin(facets, known.exterior)).sum()]
    own, every = total(mesh.comm, sides)
    if 2 * own > every:  # as with the tag that stands for "no tag"
        return "they are most of the mesh's facets, and so no wall"
    marks = np.zeros((len(mesh.geometry.x), 1))
    marks[facet_corners(mesh, domain.boundaries[name])] = 1
    on_outside = sum_over_ranks(mesh.geometry.index_map(), marks)[:, 0] > 0
    corners = facet_corners(mesh, known.inner[name])
    if not count(mesh.comm, corners[~on_outside[corners]]):  # as from `locate_entities`
        return "all their corners lie on its outer facets, so they may be tagged by accident"
    return None


def _warned(domain: Domain, message: str) -> Domain:
    """A copy of the domain, with this warning."""
    domain = with_details(domain, warnings=list(details(domain).warnings))
    warn(domain.mesh.comm, message, details(domain).warnings)
    return domain


def _cut_open(whole: Domain, walls: list[str]) -> Domain:
    """Cut the mesh along the inner facets of these groups. Refuses to cut off a piece."""
    face_numbers(whole)  # so that face-N stays the face that it was
    while (finer := _unpinched(whole, _sides_of(whole, walls))) is not None:
        whole = finer
    cut = _sides_of(whole, walls)
    opening = Subdivision(whole, *unchanged(whole.mesh), balanced=False, cut=cut)
    if (pieces := piece_count(opening.domain.mesh)) > piece_count(whole.mesh):
        raise InputError(
            f"The facets of {listing(map(repr, walls), _LISTED)} inside the mesh cut it into"
            f" {pieces} pieces, between which nothing can flow. Keep one with `regions`, or take"
            " out of that group the facets that are no wall."
        )
    _describe_new_sides(opening.domain, opening.of_parents(cut))
    return opening.domain


def _sides_of(domain: Domain, walls: list[str]) -> Array:
    """Which sides of the owned cells lie on these walls, inside the fluid: (cells, sides)."""
    inner = np.concatenate([details(domain).inner[name] for name in walls])
    return np.isin(facets_by_side(domain.mesh), inner)


def _unpinched(domain: Domain, cut: Array) -> Domain | None:
    """A finer domain if the cut would not open everywhere, and else None.

    DOLFINx knows an edge or a facet by its corners. Where those all lie on a wall's free rim, it
    would be one for both faces of the wall, so it needs a corner in its middle first.
    """
    mesh = domain.mesh
    pinched = _pinched_nodes(space := fem.functionspace(mesh, ("Lagrange", 3)), cut)
    if not count(mesh.comm, pinched[pinched]):
        return None
    if not has_simplices(mesh):
        return Subdivision(domain, *halves(mesh), balanced=False).domain
    marked = pinched[:, [nodes[0] for nodes in space.element.basix_element.entity_dofs[1]]]
    if not count(mesh.comm, marked[marked]):  # a wall of one triangle
        marked[:] = pinched.any(axis=1, keepdims=True)
    return Subdivision(domain, *Edges(mesh, node_numbers).bisected(marked), balanced=False).domain


def _pinched_nodes(space: fem.FunctionSpace, cut: Array) -> Array:
    """Which nodes get several copies between the same corners: (owned cells, nodes per cell)."""
    mesh, (numbers, copies) = space.mesh, node_copies(space, cut)
    local = space.dofmap.list[: len(cut)]
    is_copied = sum_by_node(space, local, copies.reshape(-1, 1))[local, 0] > 0
    cells, nodes = np.nonzero(is_copied)
    weights = basis_at(shape_element(mesh.basix_cell(), 1), space.element.basix_element.points)
    corners = (numbers + copies * space.dofmap.index_map.size_global)[cells, : weights.shape[1]]
    between = np.sort(np.where(weights[nodes] > _ROUND_OFF, corners, -1), axis=1)

    def copies_differ(rows: Array) -> Array:
        """From rows of (copy, node, the corners that it lies between...)."""
        place = np.unique(rows[:, 1:], axis=0, return_inverse=True)[1]
        copy_at = np.zeros(len(rows), dtype=int)
        copy_at[place] = rows[:, 0]
        return np.isin(place, place[copy_at[place] != rows[:, 0]])

    asked = np.column_stack([copies[is_copied], numbers[is_copied], between])
    pinched = np.zeros_like(is_copied)
    pinched[is_copied] = ask_root(mesh.comm, asked, copies_differ)
    return pinched


def _describe_new_sides(domain: Domain, is_new: Array) -> None:
    """Give the thin walls' sides, (cells, sides), a face and an estimate of their faceting."""
    known, comm = details(domain), domain.mesh.comm
    assert known.faces is not None
    known.faces[is_new] = -1 - max(largest(comm, -known.faces), 0)
    if not known.is_exact:
        known.faceting = np.where(is_new, faceting(Domain(domain.mesh)), faceting(domain))
