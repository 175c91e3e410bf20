"""`Domain`: a mesh with named boundaries and regions."""

from collections.abc import Callable, Mapping, Sequence

import dolfinx.mesh
import numpy as np
from dolfinx.mesh import Mesh, MeshTags

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.collective import together
from .true_shape import TrueShape

type Part = Callable[[Array], Array] | int | Sequence[int]

_CELLS = {"triangle", "quadrilateral", "tetrahedron", "hexahedron"}


class Domain:
    """A mesh with named boundaries and regions.

    All ranks make it together. Tags that are given no name go by their number, such as `"3"`.

    Args:
        mesh: A DOLFINx mesh in double precision: triangles or quadrilaterals in 2D, or tetrahedra
            or hexahedra in 3D.
        boundaries: Maps each name to a predicate of x, or to one or several values of
            `facet_tags`. A predicate takes an array of shape (3, points), and picks the exterior
            facets at all of whose corners it holds.
        regions: Maps each name to a predicate of x, or to one or several values of `cell_tags`.
        facet_tags: DOLFINx's tags on the mesh's facets.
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
        self._exterior = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        self._numbers: dict[str, str] = {}  # the name of the boundary that each tag stands for
        self._region_numbers: dict[str, str] = {}  # the same for regions
        self._facets: dict[str, Array] = {}  # as `boundaries`, but with interior facets too
        self._true_shape: TrueShape | None = None  # if the cells are not the geometry themselves
        self._faceting: Array | None = None  # see `true_shape.faceting`
        self._faces: Array | None = None  # [cell, side]; see `faces.number_faces`
        self._warnings: list[str] = []  # about the file that it came from
        self.boundaries: dict[str, Array] = {}
        self.regions: dict[str, Array] = {}
        for name, part in _with_numbers(mesh, boundaries, facet_tags).items():
            self._name_boundary(name, _select(mesh, dim - 1, name, part, facet_tags), part)
        for name, part in _with_numbers(mesh, regions, cell_tags).items():
            self._name_region(name, _select(mesh, dim, name, part, cell_tags), part)

    def _name_boundary(self, name: str, facets: Array, number: object = None) -> None:
        self._facets[name] = facets
        self.boundaries[name] = np.intersect1d(facets, self._exterior).astype(np.int32)
        if isinstance(number, int):
            self._numbers[str(number)] = name

    def _name_region(self, name: str, cells: Array, number: object = None) -> None:
        if isinstance(number, int):
            self._region_numbers[str(number)] = name
        owned = self.mesh.topology.index_map(self.mesh.topology.dim).size_local
        self.regions[name] = np.unique(cells[cells < owned]).astype(np.int32)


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
        return dolfinx.mesh.locate_entities(mesh, dim, part)
    if tags is None or tags.dim != dim:
        which = "cell_tags" if dim == mesh.topology.dim else "facet_tags"
        raise InputError(f"{name!r} is given by a tag, so pass {which} of dimension {dim} too.")
    return tags.indices[np.isin(tags.values, part)]
