"""Run a .geo script, and mesh its geometry with the options that it has set."""

import tempfile
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..formats.contents import Contents, Request
from ..formats.through_gmsh import (
    join_partitions,
    warnings_of_empty_volumes,
    without_ungrouped_cells,
)
from .extraction import contents, has_elements
from .forecast import forecast_if_slow
from .scripts import readable
from .session import MEND_FILE, checked, gmsh, model, set_options, start
from .sizes import require_room


def read_geo(request: Request) -> Contents:
    """Run the script. A mesh that it has made or merged is kept, unless `size` asks for another."""
    forecast_if_slow(request)
    start()
    with (
        tempfile.TemporaryDirectory() as folder,
        checked(request, "cannot be read", MEND_FILE) as warnings,
    ):
        gmsh.open(str(readable(request.path, Path(folder))))
        warnings += join_partitions(request)
    own = _scaling_factor(request)
    factor = own * request.scale
    if own != 1 and request.scale != 1:
        warnings.append(
            f"{request.name} sets Mesh.ScalingFactor = {own:g}, and scale is {request.scale:g} too,"
            f" so its coordinates are multiplied by {factor:g}. If both mean one change of units,"
            " drop one."
        )
    with checked(request, "cannot be meshed", MEND_FILE):
        _mesh(request, abs(factor))
    faces = model.getEntities(max(model.getDimension() - 1, 0))
    found = contents(factor, has_geometry=bool(faces) and all(map(_has_geometry, faces)))
    found.warnings += warnings + warnings_of_empty_volumes(request, found)
    return without_ungrouped_cells(found)


def _scaling_factor(request: Request) -> float:
    """The factor by which the script wants its coordinates multiplied."""
    if not 0 < abs(factor := gmsh.option.getNumber("Mesh.ScalingFactor")) < np.inf:
        raise InputError(
            f"{request.name} sets Mesh.ScalingFactor = {factor:g}. Make it positive, such as 0.001"
            " for millimetres."
        )
    return float(factor)


def _mesh(request: Request, factor: float) -> None:
    """Mesh what the script has left unmeshed, and apply `size` and `order`."""
    dim = model.getDimension()
    meshable = list(filter(_has_geometry, model.getEntities(dim)))
    if dim > 0 and not all(has_elements(*entity) for entity in [(dim, -1), *meshable]):
        model.mesh.generate(dim)
    if request.size and meshable:
        cells = np.concatenate(model.mesh.getElements(dim)[1])
        volume = np.abs(model.mesh.getElementQualities(cells, "volume")).sum()
        require_room(request, volume * factor**dim, dim)
        least = min(gmsh.option.getNumber("Mesh.MeshSizeMin"), request.size / factor)
        set_options(MeshSizeMax=request.size / factor, MeshSizeMin=least, MeshSizeFactor=1)
        model.mesh.clear()
        model.mesh.generate(dim)
    if request.order:
        set_options(SecondOrderIncomplete=0)
        model.mesh.setOrder(request.order)


def _has_geometry(entity: tuple[int, int]) -> bool:
    """Whether the entity has a shape of its own, and is not just elements from a mesh file."""
    return not model.getType(*entity).startswith("Discrete")
