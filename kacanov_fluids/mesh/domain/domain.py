"""`Domain`: a mesh with named boundaries and regions."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import basix
import dolfinx.mesh
import numpy as np
from dolfinx.mesh import Mesh, MeshTags

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.collective import count, together
from ...runtime.mesh_holder import MeshHolder
from ...sampling.nodes import sum_over_ranks

if TYPE_CHECKING:
    from .true_shape import TrueShape

type Part = Callable[[Array], Array] | int | Sequence[int]

_CELLS = {"triangle", "quadrilateral", "tetrahedron", "hexahedron"}


@dataclass
class Details:
    """What the package knows of a domain beyond its public attributes.

    Attributes:
        exterior: This rank's exterior facets.
        inner: This rank's facets inside the fluid, for each group that has some on any rank.
        face_ids: The groups that a VTP surface's numbers give. They count only where a condition
            names them: they divide neither the smooth faces nor the default boundary.
        boundary_of_tag: The name of the boundary that each tag stands for.
        region_of_tag: The same for regions.
        warnings: Those about the file that the domain came from.
        is_exact: Whether the true boundary is known: the cells' own, or the `true_shape`.
        is_coarse: Whether the file's cells follow only the shape, so that one may span a gap.
        true_shape: The geometry, if the cells are not the geometry themselves.
        faceting: See `true_shape.faceting`.
        faces: [cell, side]; see `faces.number_faces`.
        first_edition: Reads the domain again with that option of `Request`, if it is of a shape.
    """

    exterior: Array
    inner: dict[str, Array] = field(default_factory=dict)
    face_ids: list[str] = field(default_factory=list)
    boundary_of_tag: dict[str, str] = field(default_factory=dict)
    region_of_tag: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    is_exact: bool = False
    is_coarse: bool = False
    true_shape: "TrueShape | None" = None
    faceting: Array | None = None
    faces: Array | None = None
    first_edition: "Callable[[], Domain] | None" = None


class Domain(MeshHolder):
    """A mesh with named boundaries and regions.

    All ranks make it together. Tags that are given no name go by their number, such as `"3"`.

    Args:
        mesh: A DOLFINx mesh in double precision: triangles or quadrilaterals in 2D, or tetrahedra
            or hexahedra in 3D.
        boundaries: Maps each name to a predicate of x, or to one or several values of
            `facet_tags`. A predicate takes an array of shape (3, points), and picks the exterior
            facets at all of whose corners it holds.
        regions: Maps each name to a predicate of x, or to one or several values of `cell_tags`.
        facet_tags: DOLFINx's tags on the mesh's facets. Those inside the fluid become a thin wall
            in a problem that gives their name a wall's condition.
        cell_tags: DOLFINx's tags on the mesh's cells.

    Attributes:
        mesh: The DOLFINx mesh.
        boundaries: This rank's exterior facets of each boundary, by name, as local indices.
        regions: This rank's own cells of each region, by name, as local indices.
    """

    def __init__(
        self,
        mesh: Mesh,
        boundaries: Mapping[str, Part] | None = None,
        *,
        regions: Mapping[str, Part] | None = None,
        facet_tags: MeshTags | None = None,
        cell_tags: MeshTags | None = None,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise InputError(
                f"Expected a DOLFINx mesh or a kf.Domain, not {type(mesh).__name__}."
                " Read a file with kf.read_mesh."
            )
        dim, cell = mesh.topology.dim, mesh.topology.cell_name()
        if cell not in _CELLS or mesh.geometry.dim != dim:
            raise InputError(
                f"The mesh has {cell} cells in {mesh.geometry.dim}D. Use triangles or"
                " quadrilaterals in 2D (gdim=2), or tetrahedra or hexahedra in 3D."
            )
        if mesh.geometry.x.dtype != np.float64:
            raise InputError("The mesh is in single precision. Make it with dtype=np.float64.")
        mesh.topology.create_connectivity(dim - 1, dim)
        self.mesh = mesh
        self._details = Details(dolfinx.mesh.exterior_facet_indices(mesh.topology))
        self.boundaries: dict[str, Array] = {}
        self.regions: dict[str, Array] = {}
        for name, part in _with_numbers(mesh, boundaries, facet_tags).items():
            name_boundary(self, name, _select(mesh, dim - 1, name, part, facet_tags), part)
        for name, part in _with_numbers(mesh, regions, cell_tags).items():
            name_region(self, name, _select(mesh, dim, name, part, cell_tags), part)


def details(domain: Domain) -> Details:
    """The part of a domain that its user does not see."""
    return domain._details  # noqa: SLF001


def with_details(domain: Domain, **changes: Any) -> Domain:
    """A copy of the domain with some other `Details`. The user's own domain stays as it is."""
    changed = copy.copy(domain)
    changed._details = replace(details(domain), **changes)  # noqa: SLF001
    return changed


def facets_by_side(mesh: Mesh) -> Array:
    """The facet on each side of each owned cell: (cells, sides)."""
    dim, sides = mesh.topology.dim, len(basix.topology(mesh.basix_cell())[-2])
    facets = mesh.topology.connectivity(dim, dim - 1).array.reshape(-1, sides)
    return np.asarray(facets[: mesh.topology.index_map(dim).size_local])


def name_boundary(domain: Domain, name: str, facets: Array, tag: object = None) -> None:
    """Give a name to these facets, on all ranks together. A whole `tag` then stands for it too.

    A facet that several ranks have is named if one of them lists it.
    """
    known, index_map = details(domain), domain.mesh.topology.index_map(domain.mesh.topology.dim - 1)
    is_named = np.zeros((index_map.size_local + index_map.num_ghosts, 1))
    is_named[facets] = 1
    is_outside = np.zeros_like(is_named)
    is_outside[known.exterior] = 1
    is_named, is_outside = sum_over_ranks(index_map, np.hstack([is_named, is_outside])).T > 0
    domain.boundaries[name] = known.exterior[is_named[known.exterior]]
    if count(domain.mesh.comm, inner := np.flatnonzero(is_named & ~is_outside)):
        known.inner[name] = inner
    if isinstance(tag, int):
        known.boundary_of_tag[str(tag)] = name


def dividing_groups(domain: Domain) -> dict[str, Array]:
    """The named boundaries that count even if no condition names them; see `Details.face_ids`."""
    ids = details(domain).face_ids
    return {name: facets for name, facets in domain.boundaries.items() if name not in ids}


def all_facets(domain: Domain, name: str) -> Array:
    """This rank's facets of a group, outside and inside."""
    return np.concatenate([domain.boundaries[name], details(domain).inner.get(name, [])]).astype(
        int
    )


def name_region(domain: Domain, name: str, cells: Array, tag: object = None) -> None:
    """Give a name to these cells. A whole number as `tag` then stands for that name too."""
    owned = domain.mesh.topology.index_map(domain.mesh.topology.dim).size_local
    domain.regions[name] = np.unique(cells[cells < owned]).astype(np.int32)
    if isinstance(tag, int):
        details(domain).region_of_tag[str(tag)] = name


def inherit_from_file(new: Domain, old: Domain) -> None:
    """Let what a domain's file told hold for one made from it: tags, warnings and the like."""
    ours, theirs = details(new), details(old)
    ours.boundary_of_tag, ours.region_of_tag = theirs.boundary_of_tag, theirs.region_of_tag
    ours.warnings, ours.is_exact, ours.face_ids = theirs.warnings, theirs.is_exact, theirs.face_ids
    ours.is_coarse = theirs.is_coarse


def _with_numbers(
    mesh: Mesh, named: Mapping[str, Part] | None, tags: MeshTags | None
) -> dict[str, Part]:
    """The `named` parts, and a part for each value of the tags that none of them uses."""
    parts = {str(name): part for name, part in (named or {}).items()}
    if tags is not None:
        values = set().union(*mesh.comm.allgather(np.unique(tags.values).tolist()))
        taken = {v for part in parts.values() if not callable(part) for v in np.ravel(part)}
        parts |= {str(value): value for value in sorted(values - taken)}
    return parts


def _select(mesh: Mesh, dim: int, name: str, part: Part, tags: MeshTags | None) -> Array:
    """This rank's entities of dimension `dim` that a predicate or some tag values pick."""
    if callable(part):
        try:
            with together(mesh.comm):
                x = mesh.geometry.x.T
                if np.shape(part(x)) != x.shape[1:]:
                    raise ValueError("it must return one truth value for each column of x")
        except Exception as error:
            raise InputError(f"The predicate of {name!r} fails: {error}.") from error
        found = dolfinx.mesh.locate_entities(mesh, dim, part)
        if dim < mesh.topology.dim:  # it may hold at both ends of a facet across a corner
            return np.intersect1d(found, dolfinx.mesh.exterior_facet_indices(mesh.topology))
        return found
    if tags is None or tags.dim != dim:
        which = "cell_tags" if dim == mesh.topology.dim else "facet_tags"
        raise InputError(f"{name!r} is given by a tag, so pass {which} of dimension {dim} too.")
    return tags.indices[np.isin(tags.values, part)]
