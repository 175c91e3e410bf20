"""Name boundaries by where they are: the faces at some points, or the facets where a test holds."""

import functools
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, place, plain
from ..meshing.facets import distances
from ..runtime.arrays import Array
from ..runtime.collective import together
from ..sampling.points import WithNormal
from .boundary_mesh import BoundaryMesh
from .domain import Domain
from .faces import face_numbers

type Selection = ArrayLike | Callable[[Array], Array]

# These are shares of the mesh's diameter.
_FAR = 0.1  # a point that is further from all faces was meant for another place, or other units
_TIE = 1e-6
_LISTED = 4  # faces in a message


def select_boundaries(domain: Domain, selections: Mapping[str, Selection]) -> None:
    """Add these names to the domain, on all ranks together."""
    if not isinstance(selections, Mapping):
        raise InputError("boundaries must map names to points or predicates: {'inlet': [0, 0]}.")
    boundary_mesh = BoundaryMesh(domain)
    faces = _Faces(
        boundary_mesh,
        boundary_mesh.gathered(face_numbers(domain)),
        {n: boundary_mesh.mask(f) for n, f in domain.boundaries.items()},
    )
    for name, selection in ((str(name), each) for name, each in selections.items()):
        if plain(name) in ("default", *map(plain, faces.groups)) or plain(name)[:5] == "face_":
            raise InputError(
                f"The name {name!r} is taken, by a group of the mesh or by its faces. Give the"
                " selection another, or drop it."
            )
        with together(boundary_mesh.comm):
            pick = faces.where if callable(selection) else faces.at
            picked = (
                pick(name, selection) if boundary_mesh.comm.rank == 0 else np.zeros(0, dtype=bool)
            )
        domain._name_boundary(name, domain._exterior[boundary_mesh.scattered(picked)])


class _Faces:
    """On rank 0. `numbers` has each facet's face, and `groups` a mask for each name."""

    def __init__(
        self, boundary_mesh: BoundaryMesh, numbers: Array, groups: dict[str, Array]
    ) -> None:
        self._boundary_mesh, self._numbers, self.groups = boundary_mesh, numbers, groups

    def at(self, name: str, given: Selection) -> Array:
        """The facets of the nearest face to each point."""
        boundary_mesh = self._boundary_mesh
        try:
            points = np.atleast_2d(np.array(given, dtype=float))
        except (TypeError, ValueError):
            points = np.zeros(0)
        if points.shape[1:] != (boundary_mesh.dim,) or not np.isfinite(points).all():
            raise InputError(
                f"{name!r} needs a point with {boundary_mesh.dim} finite coordinates, or a list of such"
                f" points, not {given!r:.60}."
            )
        return np.isin(self._numbers, [self._nearest(name, point) for point in points])

    def where(self, name: str, test: Selection) -> Array:
        """The facets at all of whose corners the test holds."""
        assert callable(test)
        boundary_mesh, corners = self._boundary_mesh, self._boundary_mesh.x.shape[1]
        x, normals = (
            np.pad(rows, ((0, 0), (0, 3 - boundary_mesh.dim))).T
            for rows in (
                boundary_mesh.x.reshape(-1, boundary_mesh.dim),
                np.repeat(boundary_mesh.normals, corners, axis=0),
            )
        )
        if isinstance(test, WithNormal):
            test = functools.partial(test, normal=normals)
        try:
            with np.errstate(all="ignore"):
                holds = np.asarray(test(x))
            if holds.shape != x.shape[1:] or holds.dtype != bool:
                raise ValueError("it must give one truth value for each column of x")
        except Exception as error:
            raise InputError(f"The predicate of {name!r} fails: {error}.") from error
        shares = holds.reshape(-1, corners).mean(axis=1)
        if not (shares == 1).any():
            best = np.argsort(-shares - 1e-3 * boundary_mesh.areas / boundary_mesh.areas.max())
            raise InputError(
                f"The selection {name!r} holds on no whole facet of the boundary. {self._extent()}"
                f" Faces {'that it touches' if holds.any() else 'to choose from'}:"
                f" {self._listing(best[: np.count_nonzero(shares) or None])}."
            )
        return np.asarray(shares == 1)

    def _nearest(self, name: str, point: Array) -> int:
        apart = distances(point, self._boundary_mesh.x) / self._boundary_mesh.diameter
        order = np.argsort(apart)
        nearest = self._numbers[apart <= apart[order[0]] + _TIE]
        if apart[order[0]] > _FAR:
            raise InputError(
                f"The point {place(point)} of {name!r} is far from any face:"
                f" {apart[order[0]] * self._boundary_mesh.diameter:.3g} from the nearest. {self._extent()}"
                f" Move it onto one of the nearest faces: {self._listing(order)}."
            )
        if np.ptp(nearest):
            raise InputError(
                f"The point {place(point)} of {name!r} is as near to one face as to another:"
                f" {self._listing(order[: len(nearest)])}. Move it away from their edge."
            )
        return int(nearest[0])

    def _extent(self) -> str:
        low, high = self._boundary_mesh.x.min(axis=(0, 1)), self._boundary_mesh.x.max(axis=(0, 1))
        return f"The mesh reaches from {place(low)} to {place(high)}, in scaled coordinates."

    def _listing(self, facets: Array) -> str:
        """The first few faces that these facets are on."""
        firsts = facets[np.sort(np.unique(self._numbers[facets], return_index=True)[1])]
        entries = []
        for facet, number in zip(firsts[:_LISTED], self._numbers[firsts], strict=False):
            name = next((n for n, mask in self.groups.items() if mask[facet]), f"face-{number}")
            entries.append(
                f"{name!r} around {place(self._boundary_mesh.centre(self._numbers == number))}"
            )
        return ", ".join(entries)
