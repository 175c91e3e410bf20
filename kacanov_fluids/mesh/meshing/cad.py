"""Mesh the solids, or the faces in a plane, of a STEP, IGES or BREP file."""

import tempfile
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..formats.contents import Contents, Request, Triangles
from ..formats.stated_units import IGES_SECTION, iges_unit, step_unit, with_plain_units
from .assembly import NO_LENGTH, Entity, load_parts, measure, parts
from .extraction import TRIANGLE, Nodes, contents
from .session import MEND_GEOMETRY, checked, model, model_diagonal, set_options, start
from .sizes import (
    CELLS_ACROSS,
    CELLS_ALONG,
    CELLS_AROUND,
    COARSE_AROUND,
    FIRST_CELLS,
    require_room,
    sizes_on,
)
from .solid import (
    cell_count,
    fill,
    follows_walls,
    forget_mesh,
    generate,
    require_filled,
    straighten_distorted_cells,
)

_MILLIMETRE = 1e-3  # OpenCASCADE converts STEP and IGES files to it
_TAIL = 1000  # characters at the end of a STEP file, in which its last keyword is sought
# The rough surface mesh has sizes down to the largest over this, enough to follow small fillets.
_ROUGH_RANGE = 200
_INTO_VOLUMES_ONLY = -3  # a face's sizes reach into the fluid, but a short edge's not into its face
_FRONTAL, _MESH_ADAPT, _DELAUNAY = 6, 1, 5  # Gmsh's numbers for its ways to mesh a face


def read_step(request: Request) -> Contents:
    """Mesh a STEP file. Before scaling, the coordinates are in the unit that it states."""
    text = request.path.read_text("latin-1")
    if "END-ISO-10303-21" not in text[-_TAIL:].upper():
        raise request.damaged("it does not end with END-ISO-10303-21")
    return _meshed(request, "step", with_plain_units(text), step_unit(text))


def read_iges(request: Request) -> Contents:
    """Mesh an IGES file. Before scaling, the coordinates are in the unit that it states."""
    text = request.path.read_text("latin-1")
    last_line = text.rstrip("\x1a\0 \n").rpartition("\n")[2]
    if not last_line.startswith("T", IGES_SECTION):
        raise request.damaged("its last line is not the terminating one")
    return _meshed(request, "iges", text, iges_unit(text))


def read_brep(request: Request) -> Contents:
    """Mesh a file in OpenCASCADE's own format, which states no unit."""
    return _meshed(request, "brep", request.path.read_text("latin-1"), None)


def _meshed(request: Request, suffix: str, text: str, unit: float | None) -> Contents:
    start()
    factor = request.scale * _MILLIMETRE / (unit or _MILLIMETRE)  # from the model's coordinates
    with (
        tempfile.TemporaryDirectory() as folder,
        checked(request, "cannot be read", "Export it again"),
    ):
        (copy := Path(folder, f"shape.{suffix}")).write_text(text, "latin-1")
        warnings = load_parts(copy, request, factor)
    dim = model.getDimension()
    if len(parts()) > 1:
        for number, (_, part) in enumerate(parts(), 1):
            model.addPhysicalGroup(dim, [part], name=f"solid-{number}")
    if request.size:
        require_room(request, measure(parts()) * factor**dim, dim)
    largest = request.size / factor if request.size else model_diagonal() / CELLS_ALONG
    is_coarse = request.coarse and dim == 3  # a plane mesh is small anyway
    (_mesh_coarsely if is_coarse else _mesh_somehow)(request, largest)
    found = contents(factor, has_geometry=True)
    found.warnings, found.is_coarse = found.warnings + warnings, is_coarse
    return found


def _mesh_somehow(request: Request, largest: float) -> None:
    """Mesh the model. Each of Gmsh's methods fails on a few valid shapes, so all get their turn."""
    dim, refusals = model.getDimension(), list[InputError]()
    sizings = (_mesh_by_gaps, _mesh_by_edges) if dim == 3 else (_mesh_by_edges,)
    for mesh, method in product(sizings, (_FRONTAL, _MESH_ADAPT, _DELAUNAY)):
        try:
            with checked(request, "cannot be meshed", MEND_GEOMETRY):
                forget_mesh()
                set_options(Algorithm=method, MeshSizeFromCurvature=CELLS_AROUND)
                mesh(largest)
                require_filled()
                _curve(request)
        except InputError as refusal:
            refusals.append(refusal)
        else:
            return
    raise refusals[0]


def _mesh_coarsely(request: Request, largest: float) -> None:
    """Mesh solids with as few cells as follow their faces, however flat that leaves them."""
    for around in COARSE_AROUND:
        with suppress(InputError), checked(request, "cannot be meshed", MEND_GEOMETRY):
            forget_mesh()
            set_options(MeshSizeMax=largest, MeshSizeMin=largest / _ROUGH_RANGE)
            set_options(MeshSizeFromCurvature=around, MeshSizeFromPoints=0)
            set_options(MeshSizeExtendFromBoundary=_INTO_VOLUMES_ONLY)
            generate(any(map(_has_tip, model.getEntities(2))))
            require_filled()
            if cell_count() > FIRST_CELLS:
                break
            if follows_walls(_curve(request)):
                return
    raise InputError(f"{request.name} has no coarse mesh.")


def _curve(request: Request) -> int:
    """Give the cells their order. Returns how many of them turned inside out, and were mended."""
    faces = model.getEntities(model.getDimension() - 1)
    is_curved = any(model.getType(*face) not in ("Line", "Plane") for face in faces)
    if (order := request.order or (2 if is_curved else 1)) == 1:
        return 0
    model.mesh.setOrder(order)
    return straighten_distorted_cells()


def _mesh_by_gaps(largest: float) -> None:
    """Mesh solids with a few cells across each gap and each opening."""
    surface = _rough_surface(model_diagonal() / CELLS_ALONG)
    sizes = sizes_on(surface, largest)
    model.mesh.clear()
    fill(surface.x, sizes, largest, any(map(_has_tip, model.getEntities(2))))


def _mesh_by_edges(largest: float) -> None:
    """Mesh with a few cells across the mean width and along each edge. Gmsh grades the rest."""
    dim, volume = model.getDimension(), measure(parts())
    width = 2 * volume / measure(model.getBoundary(parts(), oriented=False))
    size = max(width / CELLS_ACROSS, (volume / FIRST_CELLS) ** (1 / dim))
    set_options(MeshSizeMax=min(largest, size), MinimumLineNodes=CELLS_ACROSS + 1)
    model.mesh.generate(dim)


def _rough_surface(largest: float) -> Triangles:
    """A first mesh of the outer faces, labelled by face, on which the gaps can be measured."""
    set_options(MeshSizeMax=largest / 2, MeshSizeMin=largest / _ROUGH_RANGE)
    model.mesh.generate(2)
    nodes = Nodes()
    faces = [face for _, face in model.getEntities(2) if len(model.getAdjacencies(2, face)[0]) == 1]
    parts = [nodes.rows(model.mesh.getElementsByType(TRIANGLE, face)[1]) for face in faces]
    used, corners = np.unique(np.concatenate(parts), return_inverse=True)
    labels = np.repeat(faces, [len(part) // 3 for part in parts])
    return Triangles(nodes.x[used], corners.reshape(-1, 3), labels)


def _has_tip(face: Entity) -> bool:
    """Whether a face ends in a point. A sphere's poles are no tips, as it is smooth there."""
    curves = model.getBoundary([face], combined=False, oriented=False)
    sizes = [model.occ.getMass(*curve) for curve in curves]
    has_point = any(size <= NO_LENGTH * max(sizes) for size in sizes)
    return has_point and model.getType(*face) != "Sphere"
