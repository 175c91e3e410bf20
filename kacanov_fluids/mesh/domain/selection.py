"""Name boundaries by where they are: the faces at some points, or the facets where a test holds."""

import functools
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, place, plain
from ...runtime.arrays import Array, in_3d
from ...runtime.collective import together
from ...sampling.points import WithNormal
from ..meshing.facets import distances
from .boundary_mesh import BoundaryMesh
from .domain import Domain, details, name_boundary
from .faces import face_numbers
from .regions import DEFAULT

type Selection = ArrayLike | Callable[[Array], Array]

# These two are shares of the mesh's diameter.
_FAR = 0.1  # a point that is further from all faces was meant for another place, or other units
_TIE = 1e-6  # distances that differ less are equal, to the digits of a file in single precision
_LISTED = 4  # faces in a message


def select_boundaries(domain: Domain, selections: Mapping[str, Selection]) -> None:
    """Add these names to the domain's boundaries, on all ranks together."""
    if not isinstance(selections, Mapping):
        raise InputError("boundaries must map names to points or predicates: {'inlet': [0, 0]}.")
    boundary = BoundaryMesh(domain)
    groups = {name: boundary.mask(facets) for name, facets in domain.boundaries.items()}
    picker = _Picker(boundary, boundary.gathered(face_numbers(domain)), groups)
    for key, selection in selections.items():
        _require_free(name := str(key), groups)
        picked = np.zeros(0, dtype=bool)
        with together(boundary.comm):
            if boundary.comm.rank == 0 and callable(selection):
                picked = picker.where(name, selection)
            elif boundary.comm.rank == 0:
                picked = picker.at(name, selection)
        name_boundary(domain, name, details(domain).exterior[boundary.scattered(picked)])


def _require_free(name: str, groups: Mapping[str, Array]) -> None:
    if plain(name) in (DEFAULT, *map(plain, groups)) or plain(name).startswith("face_"):
        raise InputError(
            f"The name {name!r} is taken, by a group of the mesh or by its faces. Give the"
            " selection another, or drop it."
        )


class _Picker:
    """Turns selections into masks over the facets of the `boundary`, on rank 0.

    `faces` has each facet's face number, and `groups` a mask for each of the mesh's own groups.
    """

    def __init__(self, boundary: BoundaryMesh, faces: Array, groups: dict[str, Array]) -> None:
        self._boundary, self._faces, self._groups = boundary, faces, groups

    def at(self, name: str, given: Selection) -> Array:
        """The facets of the face that is nearest to a point, or to each of several."""
        dim = self._boundary.dim
        try:
            points = np.atleast_2d(np.array(given, dtype=float))
        except (TypeError, ValueError):
            points = np.zeros(0)
        if points.shape[1:] != (dim,) or not np.isfinite(points).all():
            raise InputError(
                f"{name!r} needs a point with {dim} finite coordinates, or a list of such"
                f" points, not {given!r:.60}."
            )
        return np.isin(self._faces, [self._nearest_face(name, point) for point in points])

    def where(self, name: str, test: Callable[[Array], Array]) -> Array:
        """The facets at all of whose corners the test holds."""
        holds = self._at_corners(name, test)
        if (picked := holds.all(axis=1)).any():
            return np.asarray(picked)
        touched = np.count_nonzero(holds.any(axis=1))
        best_first = np.lexsort((-self._boundary.areas, -holds.sum(axis=1)))
        raise InputError(
            f"The selection {name!r} holds on no whole facet of the boundary. {self._extent()}"
            f" Faces {'that it touches' if touched else 'to choose from'}:"
            f" {self._listing(best_first[:touched] if touched else best_first)}."
        )

    def _at_corners(self, name: str, test: Callable[[Array], Array]) -> Array:
        """Whether the test holds at each corner of each facet: (facets, corners)."""
        facets, corners, dim = self._boundary.x.shape
        x = in_3d(self._boundary.x.reshape(-1, dim)).T
        if isinstance(test, WithNormal):
            normals = in_3d(np.repeat(self._boundary.normals, corners, axis=0)).T
            test = functools.partial(test, normal=normals)
        try:
            with np.errstate(all="ignore"):
                holds = np.asarray(test(x))
            if holds.shape != x.shape[1:] or holds.dtype != bool:
                raise ValueError("it must give one truth value for each column of x")
        except Exception as error:
            raise InputError(f"The predicate of {name!r} fails: {error}.") from error
        return holds.reshape(facets, corners)

    def _nearest_face(self, name: str, point: Array) -> int:
        """The number of the one face that is nearest to the point."""
        apart, diameter = distances(point, self._boundary.x), self._boundary.diameter
        order, least = np.argsort(apart), apart.min()
        if least > _FAR * diameter:
            raise InputError(
                f"The point {place(point)} of {name!r} is far from any face: {least:.3g} from the"
                f" nearest. {self._extent()} Move it onto one of the nearest faces:"
                f" {self._listing(order)}."
            )
        nearest = self._faces[apart <= least + _TIE * diameter]
        if np.ptp(nearest):
            raise InputError(
                f"The point {place(point)} of {name!r} is as near to one face as to another:"
                f" {self._listing(order[: len(nearest)])}. Move it away from their edge."
            )
        return int(nearest[0])

    def _extent(self) -> str:
        low, high = self._boundary.x.min(axis=(0, 1)), self._boundary.x.max(axis=(0, 1))
        return f"The mesh reaches from {place(low)} to {place(high)}, in scaled coordinates."

    def _listing(self, facets: Array) -> str:
        """The names and centres of the first few faces that these facets are on."""
        firsts = facets[np.sort(np.unique(self._faces[facets], return_index=True)[1])]
        return ", ".join(map(self._describe_face_of, firsts[:_LISTED]))

    def _describe_face_of(self, facet: int) -> str:
        face = self._faces[facet]
        name = next((name for name, mask in self._groups.items() if mask[facet]), f"face-{face}")
        centre = self._boundary.rounded(self._boundary.centre(self._faces == face))
        return f"{name!r} around {place(centre)}"
