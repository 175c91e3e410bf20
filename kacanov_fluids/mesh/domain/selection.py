"""Name boundaries by where they are: the faces at some points, or the facets where a test holds."""

import functools
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, percent, place, plain
from ...runtime.arrays import Array, dots, in_3d, lengths, unit
from ...runtime.collective import count, largest, mean, together, total
from ...runtime.warning import warn
from ...sampling.points import WithNormal
from ...sampling.surface import Surface
from ..meshing.facets import area_vectors, distances
from .boundary_mesh import BoundaryMesh, group_masks
from .domain import Domain, details, dividing_groups, name_boundary
from .faces import face_numbers, summed_by_face
from .regions import DEFAULT

type Test = Callable[[Array], Array]
type Selection = ArrayLike | Test

# These two are shares of the mesh's diameter.
_FAR = 0.1  # a point that is further from all faces was meant for another place, or other units
_TIE = 1e-6  # distances that differ less are equal, to the digits of a file in single precision
_INSIDE = 0.1  # of the way from a corner to the middle: a test that holds there cuts the facet
_PLANE = 1 - 1e-8  # facets whose mean normal is longer lie in one plane
_LISTED = 4  # faces in a message


def select_boundaries(domain: Domain, selections: Mapping[str, Selection]) -> None:
    """Add these names to the domain's boundaries, on all ranks together."""
    if not isinstance(selections, Mapping):
        raise InputError("boundaries must map names to points or predicates: {'inlet': [0, 0]}.")
    picker, taken = _Picker(domain), list(dividing_groups(domain))
    picked, cut = {}, {}
    for key, selection in selections.items():
        _require_free(name := str(key), taken)
        if callable(selection):
            picked[name], cut[name] = picker.where(name, selection)
        else:
            picked[name] = picker.at(name, selection)
        name_boundary(domain, name, details(domain).exterior[picked[name]])
    if details(domain).is_coarse and any(count(domain.mesh.comm, on[on]) for on in cut.values()):
        raise InputError("A coarse mesh has too few facets to follow a test that cuts a face.")
    is_left = ~np.any(list(picked.values()), axis=0)
    if message := picker.left_out({name: mask & is_left for name, mask in cut.items()}):
        warn(domain.mesh.comm, message, details(domain).warnings)


def _require_free(name: str, taken: list[str]) -> None:
    if plain(name) in (DEFAULT, *map(plain, taken)) or plain(name).startswith("face_"):
        raise InputError(
            f"The name {name!r} is taken, by a group of the mesh or by its faces. Give the"
            " selection another, or drop it."
        )


class _Picker:
    """Turns selections into masks over this rank's exterior facets. All ranks call it together."""

    def __init__(self, domain: Domain) -> None:
        self._comm, self._boundary = domain.mesh.comm, BoundaryMesh.of(domain)
        self._faces, self._groups = face_numbers(domain), group_masks(domain)
        middles = Surface(domain.mesh, details(domain).exterior, degree=1).x
        self._middles = middles[:, None, : self._boundary.dim]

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

    def where(self, name: str, test: Test) -> tuple[Array, Array]:
        """The facets on which the test holds, and those of the same faces that it cuts."""
        x, middles = self._boundary.x, self._middles
        holds = self._holds(name, test, np.hstack([x, middles, x + _INSIDE * (middles - x)]))
        at_corners, inside = np.hsplit(holds, [x.shape[1]])
        picked = at_corners.all(axis=1)
        if not count(self._comm, picked[picked]):
            touched = at_corners.sum(axis=1)
            is_touched = largest(self._comm, touched) > 0
            ranking = (
                np.where(touched > 0, -touched, np.inf) if is_touched else -self._boundary.areas
            )
            raise InputError(
                f"The selection {name!r} holds on no whole facet of the boundary. {self._extent()}"
                f" Faces {'that it touches' if is_touched else 'to choose from'}:"
                f" {self._listing(ranking)}."
            )
        whole = picked & ~self._bridges(picked & ~inside[:, 0])
        picked = whole if count(self._comm, whole[whole]) else picked  # else all are chords
        is_on_its_faces = summed_by_face(self._comm, self._faces, picked) > 0
        return picked, is_on_its_faces & ~picked & inside.any(axis=1)

    def left_out(self, cut: dict[str, Array]) -> str:
        """The warning of the facets that these tests `cut`, and that nothing picks; or none."""
        if not (names := [name for name, mask in cut.items() if count(self._comm, mask[mask])]):
            return ""
        lost = np.any(list(cut.values()), axis=0)
        is_on_their_faces = summed_by_face(self._comm, self._faces, lost) > 0
        area, of = total(
            self._comm, [self._boundary.areas @ on for on in (lost, is_on_their_faces)]
        )
        return (
            f"`where` of {', '.join(map(repr, names))} cuts through facets that no selection takes"
            f" whole, so they are left to the default condition, or to their group's. They are"
            f" {percent(area / of)} of {self._listing(np.where(lost, 0, np.inf))}. Pick the whole"
            " face, or split it in the geometry along the cut."
        )

    def _holds(self, name: str, test: Test, x: Array) -> Array:
        """Whether the test holds at the points `x`, which are (facets, points, dimension)."""
        normals = np.broadcast_to(self._boundary.normals[:, None], x.shape)
        own = np.concatenate([in_3d(x), in_3d(normals)], axis=2).reshape(-1, 6)
        # A formula's tolerance follows the range of its values, so each rank adds all ranks' ends.
        ends = _extremes(np.concatenate(self._comm.allgather(_extremes(own))))
        points, normals = np.split(np.concatenate([own, ends]).T, 2)
        if isinstance(test, WithNormal):
            test = functools.partial(test, normal=normals)
        with together(self._comm):
            try:
                with np.errstate(all="ignore"):
                    holds = np.asarray(test(points))
                if holds.shape != points.shape[1:] or holds.dtype != bool:
                    raise ValueError("it must give one truth value for each column of x")
            except Exception as error:
                raise InputError(f"The predicate of {name!r} fails: {error}.") from error
        return holds[: len(own)].reshape(x.shape[:2])

    def _bridges(self, only_at_corners: Array) -> Array:
        """Those of these facets that only lead from one picked face to another, as a chamfer does.

        A curved wall's facets also touch it only at their corners, but do not lie in one plane.
        """
        boundary, normals = self._boundary, self._boundary.normals
        if boundary.dim == 3:  # the corners' plane, even if the facet is curved
            flat = area_vectors(boundary.x)
            normals = unit(flat * dots(flat, normals)[:, None])
        rows = np.c_[np.ones(len(normals)), normals] * only_at_corners[:, None]
        sums = summed_by_face(self._comm, self._faces, rows)
        return np.asarray(only_at_corners & (lengths(sums[:, 1:]) > _PLANE * sums[:, 0]))

    def _nearest_face(self, name: str, point: Array) -> int:
        """The number of the one face that is nearest to the point."""
        apart, diameter = distances(point, self._boundary.x), self._boundary.diameter
        least = -largest(self._comm, -apart)
        if least > _FAR * diameter:
            raise InputError(
                f"The point {place(point)} of {name!r} is far from any face: {least:.3g} from the"
                f" nearest. {self._extent()} Move it onto one of the nearest faces:"
                f" {self._listing(apart)}."
            )
        is_nearest = apart <= least + _TIE * diameter
        nearest = np.concatenate(self._comm.allgather(self._faces[is_nearest]))
        if np.ptp(nearest):
            raise InputError(
                f"The point {place(point)} of {name!r} is as near to one face as to another:"
                f" {self._listing(np.where(is_nearest, apart, np.inf))}. Move it away from their"
                " edge."
            )
        return int(nearest[0])

    def _extent(self) -> str:
        low, high = self._boundary.box
        return f"The mesh reaches from {place(low)} to {place(high)}, in scaled coordinates."

    def _listing(self, ranking: Array) -> str:
        """The names and centres of the few faces whose facets have the least finite `ranking`."""
        order = np.argsort(ranking)[: np.isfinite(ranking).sum()]
        firsts = order[np.unique(self._faces[order], return_index=True)[1]]
        ranked = zip(ranking[firsts].tolist(), self._faces[firsts].tolist(), strict=True)
        best_first = sorted(self._comm.allreduce(list(ranked)))
        faces = list(dict.fromkeys(face for _, face in best_first))[:_LISTED]
        return ", ".join(map(self._describe, faces))

    def _describe(self, face: int) -> str:
        boundary, on_face = self._boundary, self._faces == face
        groups = [name for name, on in self._groups.items() if total(self._comm, on @ on_face)]
        centre = mean(self._comm, boundary.areas[on_face], boundary.centres[on_face])
        return f"{[*groups, f'face-{face}'][0]!r} around {place(boundary.rounded(centre))}"


def _extremes(rows: Array) -> Array:
    """The rows that have the least and the greatest value of each column."""
    return rows[np.r_[rows.argmin(axis=0), rows.argmax(axis=0)]] if len(rows) else rows
