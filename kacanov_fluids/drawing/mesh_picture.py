"""mesh.png: the cells, coloured by their parts of the mesh's error. In 3D, whole and cut open."""

import numpy as np

from .colours import Scale, scale_for
from .page import Page
from .patches import Patches
from .plane import Plane
from .raster import Raster, borders
from .space import FINENESS, Space, averaged, shaded
from .subjects import Array, Mesh

_PLANE_ZOOM, _SPACE_ZOOM = 1.7, 1.2  # cells need more room than a field
_DECADES = 4  # cells with smaller errors than that are all alike: they do not count
_WITHOUT_ERRORS = (200, 220, 240, 255)
_EDGE = 0.7  # how much darker an edge is
_CLEAR = 60  # a cell with fewer pixels gets fainter edges, which would else hide its colour


def draw_mesh(mesh: Mesh) -> Page:
    """Draw mesh.png. An axisymmetric mesh is shown without its mirror image."""
    grid, scale = mesh.grid, None
    if (errors := grid.in_cells.get("mesh_error")) is not None:
        scale = scale_for("each cell's part of mesh_error", "YlOrRd", errors, decades=_DECADES)
    view: Plane | Space
    if grid.dim == 2:
        view = Plane(grid, _PLANE_ZOOM, mirrored=False)
        raster = view.raster(FINENESS)
        views = [(view.patches, raster, np.ones(len(raster.pixels), dtype=np.float32))]
    else:
        view = Space(grid, _SPACE_ZOOM)
        views = [(patches, *view.raster(patches)) for patches in (view.surface, view.cut_open())]
    title = "; ".join(filter(None, [mesh.title, "whole and cut open" * (grid.dim == 3), view.note]))
    page = Page([title], mesh.converged, len(views), view.size, view.stacked)
    for number, each in enumerate(views):
        panel = page.panel(0, number, scale)
        panel.image(_cells(*each, errors, scale))
        view.frame(panel)
    return page


def _cells(
    patches: Patches, raster: Raster, brightness: Array, errors: Array | None, scale: Scale | None
) -> Array:
    """An image of the cells in the colours of their `errors`, with darker edges."""
    shown = raster.triangles // len(patches.pattern)
    colours = np.tile(np.array(_WITHOUT_ERRORS, np.uint8), (len(patches.cells), 1))
    if scale and errors is not None:
        colours = scale.colours(errors[patches.cells])
    on_edge = borders(raster.image(shown, -1)).ravel()[raster.pixels]
    brightness[on_edge] *= 1 - _EDGE * np.minimum(np.bincount(shown) / _CLEAR, 1)[shown[on_edge]]
    return averaged(raster.image(shaded(colours.take(shown, axis=0), brightness), 255))
