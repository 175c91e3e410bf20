"""Mesh the solids of a STEP, IGES or BREP file."""

import tempfile
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Array, lengths
from ..formats.contents import Contents, Request, Triangles
from ..formats.through_gmsh import own_copy
from ..formats.units import IGES_SECTION, iges_unit, step_unit
from .extraction import TRIANGLE, Nodes, contents
from .session import MEND_GEOMETRY, checked, model, set_options, start
from .sizes import CELLS_ALONG, CELLS_AROUND, require_room, sizes_on
from .solid import fill, straighten_distorted_cells

_MILLIMETRE = 1e-3  # OpenCASCADE converts STEP and IGES files to it
# The faces of an IGES file come loose, and their curved edges meet only to some digits. These are
# the gaps that are sewn up in turn, as shares of the model's diagonal. The last is still far below
# any cell.
_SEWN_GAPS = (1e-6, 1e-5, 1e-4)
_SAME_FACE = 0.01  # sewing moves a face, and changes its area, by less than this share
_TAIL = 1000  # characters at the end of a STEP file, in which its last keyword is sought
# A curve below this share of the longest beside it is a cone's tip or a sphere's pole.
_NO_LENGTH = 1e-6
# The rough surface mesh has sizes down to the largest over this, enough to follow small fillets.
_ROUGH_RANGE = 200


def read_step(request: Request) -> Contents:
    """Mesh a STEP file. Before scaling, the coordinates are in the unit that it states."""
    text = request.path.read_text("latin-1")
    if "END-ISO-10303-21" not in text[-_TAIL:].upper():
        raise request.damaged("it does not end with END-ISO-10303-21")
    return _meshed(request, "step", step_unit(text))


def read_iges(request: Request) -> Contents:
    """Mesh an IGES file. Before scaling, the coordinates are in the unit that it states."""
    text = request.path.read_text("latin-1")
    last_line = text.rstrip("\x1a\0 \n").rpartition("\n")[2]
    if not last_line.startswith("T", IGES_SECTION):
        raise request.damaged("its last line is not the terminating one")
    return _meshed(request, "iges", iges_unit(text))


def read_brep(request: Request) -> Contents:
    """Mesh a file in OpenCASCADE's own format, which states no unit."""
    return _meshed(request, "brep", None)


def _meshed(request: Request, suffix: str, unit: float | None) -> Contents:
    start()
    with (
        tempfile.TemporaryDirectory() as folder,
        checked(request, "cannot be read", "It may be cut off: export it again"),
    ):
        _import_solids(own_copy(request, Path(folder, f"shape.{suffix}")), request)
    solids = model.getEntities(3)
    if not _has_closed_solids():
        raise InputError(
            f"{request.name} holds no solid, only curves or faces that do not close. Export the"
            " fluid itself as a solid: fill the part's cavity, and cap its openings. If it is one,"
            " unite its parts or export it as STEP. For a 2D flow, give a .geo file or a mesh."
        )
    if len(solids) > 1:
        for number, (_, solid) in enumerate(solids, 1):
            model.addPhysicalGroup(3, [solid], name=f"solid-{number}")
    return _filled(request, request.scale * _MILLIMETRE / (unit or _MILLIMETRE))


def _import_solids(path: Path, request: Request) -> None:
    """Load the file into Gmsh's model. If it has only faces, sew them into solids."""
    model.occ.importShapes(str(path))
    if not model.occ.getEntities(3) and model.occ.getEntities(2):
        loose = _faces(model.occ.getEntities(2))
        _sew()
        diagonal = _diagonal()
        for gap in _SEWN_GAPS:
            if _has_closed_solids():
                break
            _sew(tolerance=gap * diagonal)
        _require_none_lost(loose, request)
    if len(model.occ.getEntities(3)) > 1:  # solids that touch must share their faces
        model.occ.removeAllDuplicates()
    model.occ.synchronize()


def _faces(faces: list[tuple[int, int]]) -> list[tuple[float, Array]]:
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
    sliver = (_SEWN_GAPS[-1] * _diagonal()) ** 2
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


def _diagonal() -> float:
    """The diagonal of the box around the model."""
    low, high = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
    return float(np.linalg.norm(high - low))


def _has_closed_solids() -> bool:
    solids = model.getEntities(3)
    return bool(solids) and not _has_free_edge(solids)


def _filled(request: Request, factor: float) -> Contents:
    """Mesh the model's solids. Its coordinates times `factor` are the scaled ones."""
    largest = _diagonal() / CELLS_ALONG
    if request.size:
        volume = sum(abs(model.occ.getMass(*solid)) for solid in model.getEntities(3))
        require_room(request, volume * factor**3, 3)
    with checked(request, "cannot be meshed", MEND_GEOMETRY):
        surface = _rough_surface(largest)
    largest = request.size / factor if request.size else largest
    sizes = sizes_on(surface, largest)
    is_curved = any(model.getType(*face) != "Plane" for face in model.getEntities(2))
    with checked(request, "cannot be meshed", MEND_GEOMETRY):
        model.mesh.clear()
        fill(surface.x, sizes, largest, any(map(_has_tip, model.getEntities(2))))
        if (order := request.order or (2 if is_curved else 1)) > 1:
            model.mesh.setOrder(order)
            straighten_distorted_cells()
    return contents(factor, has_geometry=True)


def _rough_surface(largest: float) -> Triangles:
    """A first mesh of the outer faces, labelled by face, on which the gaps can be measured."""
    set_options(MeshSizeMax=largest / 2, MeshSizeMin=largest / _ROUGH_RANGE)
    set_options(MeshSizeFromCurvature=CELLS_AROUND)
    model.mesh.generate(2)
    nodes = Nodes()
    faces = [face for _, face in model.getEntities(2) if len(model.getAdjacencies(2, face)[0]) == 1]
    parts = [nodes.rows(model.mesh.getElementsByType(TRIANGLE, face)[1]) for face in faces]
    used, corners = np.unique(np.concatenate(parts), return_inverse=True)
    labels = np.repeat(faces, [len(part) // 3 for part in parts])
    return Triangles(nodes.x[used], corners.reshape(-1, 3), labels)


def _has_tip(face: tuple[int, int]) -> bool:
    """Whether a face ends in a point. A sphere's poles are no tips, as it is smooth there."""
    curves = model.getBoundary([face], combined=False, oriented=False)
    sizes = [model.occ.getMass(*curve) for curve in curves]
    has_point = any(size <= _NO_LENGTH * max(sizes) for size in sizes)
    return has_point and model.getType(*face) != "Sphere"


def _has_free_edge(solids: list[tuple[int, int]]) -> bool:
    """Whether a solid has an edge with a face on one side only.

    Sewing makes a solid even of an open shell. A seam is not free: it bounds its one face twice.
    """
    for solid in solids:
        faces = model.getBoundary([solid], oriented=False)
        curves = [abs(curve) for _, curve in model.getBoundary(faces, combined=False)]
        sizes = {curve: model.occ.getMass(1, curve) for curve in curves}
        shortest = _NO_LENGTH * max(sizes.values(), default=0)
        if any(curves.count(curve) == 1 and size > shortest for curve, size in sizes.items()):
            return True
    return False
