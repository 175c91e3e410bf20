"""Make one body of a CAD file's parts: sew loose faces, join what touches, and find near misses."""

import contextlib
import math
from collections.abc import Iterator
from itertools import compress, product
from pathlib import Path

import numpy as np

from ...errors import InputError, place
from ...runtime.arrays import Array, lengths
from ..formats.contents import Request
from .session import gmsh, model, model_diagonal

type Entity = tuple[int, int]  # Gmsh's dimension and number
type Misfit = tuple[float, list[float]]  # the width of a gap or an overlap, and its place

# The faces of an IGES file come loose, and their curved edges meet only to some digits. These are
# the gaps that are sewn up in turn, as shares of the model's diagonal. The last is still far below
# any cell.
_SEWN_GAPS = (1e-6, 1e-5, 1e-4)
_SAME_FACE = 0.01  # sewing moves a face, and changes its area, by less than this share
# A curve below this share of the longest beside it is a cone's tip or a sphere's pole.
NO_LENGTH = 1e-6
_FLAT = 1e-6  # of the model's size, or of 1 if that is more: OpenCASCADE's boxes have a margin
# Of the diagonal: a gap or an overlap up to the first is closed, and a gap up to the second is
# reported, if it is also narrower than the third share of the face beside it.
_CLOSED, _SUSPECT, _NARROW = 1e-5, 1e-3, 1e-2
_SAMPLES = np.array([0.11, 0.37, 0.63, 0.89])  # shares of a face's range of each parameter


def load_parts(path: Path, request: Request, factor: float) -> list[str]:
    """Load the file into Gmsh's model, as solids or as faces in a plane. Returns the warnings.

    The model's coordinates times `factor` are the scaled ones.
    """

    def described(flaw: Misfit) -> str:
        return f"{factor * flaw[0]:.2g} at {place(factor * np.array(flaw[1]))}"

    overlaps, gaps = _load(path, request, tolerance=0), sorted(_thin_gaps())
    misfits, tolerance, warnings = sorted(gaps + overlaps), _CLOSED * model_diagonal(), []
    if len(parts()) > 1 and misfits and misfits[0][0] <= tolerance and not request.first_edition:
        overlaps, gaps = _load(path, request, tolerance), sorted(_thin_gaps())
        warnings.append(
            f"Two parts of {request.name} are out of line by {described(misfits[0])}. Those that"
            f" are within {factor * tolerance:.2g} of each other were joined."
        )
    if gaps:
        warnings.append(
            f"{request.name} has a gap of only {described(gaps[0])}, which is taken for a wall. If"
            " the fluid should pass there, make the parts meet."
        )
    if overlaps:
        warnings.append(
            f"Two parts of {request.name} overlap by {described(overlaps[0])}. That sliver is a"
            " region of its own, and a wall unless the fluid fills it too. Make the parts meet."
        )
    return warnings


def parts() -> list[Entity]:
    """The model's solids, or in a plane its faces."""
    return list(model.getEntities(model.getDimension()))


def measure(entities: list[Entity]) -> float:
    """Their total length, area or volume."""
    return float(sum(abs(model.occ.getMass(*entity)) for entity in entities))


def _load(path: Path, request: Request, tolerance: float) -> list[Misfit]:
    """Make the file the model. Parts that touch, to within `tolerance`, share their faces.

    Where they overlap, that becomes a further part. Returns the thin ones among those.
    """
    model.add(f"joined within {tolerance}")
    model.occ.importShapes(str(path))
    model.occ.synchronize()
    if not _is_plane():
        _make_solids(request)
    if (drawn := len(parts())) > 1:
        gmsh.option.setNumber("Geometry.ToleranceBoolean", tolerance)
        model.occ.removeAllDuplicates()
        model.occ.synchronize()
    thinnest = sorted(map(_thickness, parts()))[: max(len(parts()) - drawn, 0)]
    return [each for each in thinnest if each[0] < _SUSPECT * model_diagonal()]


def _is_plane() -> bool:
    """Whether the model is faces that all have one x, one y or one z."""
    if model.getDimension() != 2:
        return False
    extent = np.ptp(np.reshape(model.getBoundingBox(-1, -1), (2, 3)), axis=0)
    return bool(extent.min() <= _FLAT * max(extent.max(), 1))


def _thickness(part: Entity) -> Misfit:
    skin = measure(model.getBoundary([part], oriented=False))
    return 2 * measure([part]) / skin, list(model.occ.getCenterOfMass(*part))


def _thin_gaps() -> Iterator[Misfit]:
    """The gaps without fluid, between outer faces that almost touch."""
    faces, most = model.getBoundary(parts(), oriented=False), _SUSPECT * model_diagonal()
    low, high = np.hsplit(np.array([model.getBoundingBox(*face) for face in faces]), 2)
    for face in faces:
        reach = min(most, _NARROW * measure([face]) ** (1 / face[0]))
        for point in _points_on(face):
            is_near = ((low - reach <= point) & (point <= high + reach)).all(axis=1)
            for other in set(compress(faces, is_near)) - {face}:
                if (nearest := _foot_on(other, point)) is None:
                    continue
                width, middle = math.dist(point, nearest), ((point + nearest) / 2).tolist()
                if 0 < width < reach and not any(model.isInside(*p, middle) for p in parts()):
                    yield width, middle


def _points_on(face: Entity) -> Array:
    """A few points that are spread over a face, or over a curve: (points, 3)."""
    low, high = model.getParametrizationBounds(*face)
    grid = low + (high - low) * np.array(list(product(_SAMPLES, repeat=face[0])))
    inside = [each for each in grid if model.isInside(*face, each, parametric=True)]
    return np.reshape(model.getValue(*face, np.ravel(inside)), (-1, 3))


def _foot_on(face: Entity, point: Array) -> Array | None:
    """The foot of the perpendicular from the point, if that lies on the face."""
    with contextlib.suppress(Exception):  # Gmsh's, if there is none
        nearest, parameters = model.getClosestPoint(*face, point)
        if len(nearest) and model.isInside(*face, parameters, parametric=True):
            return np.asarray(nearest)
    return None


def _make_solids(request: Request) -> None:
    """Sew the model's faces into solids, if it has none. Refuse it if they do not close."""
    if model.getDimension() == 2:
        loose = _faces(model.occ.getEntities(2))
        _sew()
        diagonal = model_diagonal()
        for gap in _SEWN_GAPS:
            if _has_closed_solids():
                break
            _sew(tolerance=gap * diagonal)
        _require_none_lost(loose, request)
    if not _has_closed_solids():
        raise InputError(
            f"{request.name} holds no solid, only curves or faces that do not close. Export the"
            " fluid itself as a solid: fill the part's cavity, and cap its openings. If it is one,"
            " unite its parts or export it as STEP. For a 2D flow, export a face in the xy plane."
        )


def _faces(faces: list[Entity]) -> list[tuple[float, Array]]:
    """The area and the centre of each face."""
    return [
        (model.occ.getMass(*face), np.array(model.occ.getCenterOfMass(*face))) for face in faces
    ]


def _require_none_lost(loose: list[tuple[float, Array]], request: Request) -> None:
    """Refuse solids that have swallowed one of the `loose` faces, as sewing does an obstacle's."""
    solids = model.getEntities(3)
    sewn = _faces(model.getBoundary(solids, combined=False, oriented=False))
    if len(sewn) >= len(loose) or not _has_closed_solids():
        return
    areas, centres = map(np.array, zip(*sewn, strict=True))
    sliver = (_SEWN_GAPS[-1] * model_diagonal()) ** 2
    for area, centre in loose:
        is_near = lengths(centres - centre) <= _SAME_FACE * abs(area) ** 0.5
        is_kept = (is_near & np.isclose(areas, area, rtol=_SAME_FACE, atol=0)).any()
        is_sliver = area < sliver
        if not (is_kept or is_sliver) and any(model.isInside(*each, centre) for each in solids):
            raise InputError(
                f"{request.name} has loose faces, and some lie inside the solid that the others"
                " close, as an obstacle's do. Export the fluid as one solid, in a STEP file."
            )


def _sew(**options: float) -> None:
    model.occ.healShapes(fixSmallEdges=False, fixSmallFaces=False, **options)
    model.occ.synchronize()


def _has_closed_solids() -> bool:
    solids = model.getEntities(3)
    return bool(solids) and not _has_free_edge(solids)


def _has_free_edge(solids: list[Entity]) -> bool:
    """Whether a solid has an edge with a face on one side only.

    Sewing makes a solid even of an open shell. A seam is not free: it bounds its one face twice.
    """
    for solid in solids:
        faces = model.getBoundary([solid], oriented=False)
        curves = [abs(curve) for _, curve in model.getBoundary(faces, combined=False)]
        sizes = {curve: model.occ.getMass(1, curve) for curve in curves}
        shortest = NO_LENGTH * max(sizes.values(), default=0)
        if any(curves.count(curve) == 1 and size > shortest for curve, size in sizes.items()):
            return True
    return False
