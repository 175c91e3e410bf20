"""mesh.png: the cells, coloured by their parts of the mesh's error. In 3D, whole and cut open."""

import numpy as np

from .colours import Scale
from .datasets import surface_of
from .page import Page, joined
from .plane import Plane, add_lines, outline
from .scene import FINENESS, Scene, borders, seen
from .space import Space
from .subjects import Array, Mesh

_PLANE_ZOOM, _SPACE_ZOOM = 1.7, 1.2  # cells need more room than a field
_DECADES = 4  # cells with smaller errors than that are all alike: they do not count
_WITHOUT_ERRORS = (200, 220, 240)
_EDGE = 0.7  # how much darker an edge is
_CLEAR = 60  # a cell with fewer pixels gets fainter edges, which would else hide its colour


def draw_mesh(mesh: Mesh) -> Page:
    """Draw mesh.png. An axisymmetric mesh is shown without its mirror image."""
    grid, scale = mesh.grid, None
    colours = np.full((len(grid.cells), 3), _WITHOUT_ERRORS, np.uint8)
    if (errors := grid.in_cells.get("mesh_error")) is not None:
        scale = Scale("each cell's part of mesh_error", "YlOrRd", errors, decades=_DECADES)
        colours = scale.to_rgba(errors, bytes=True)[:, :3]
    view = Plane(grid.x, _PLANE_ZOOM) if grid.dim == 2 else Space(grid.x, _SPACE_ZOOM)
    title = joined(mesh.title, "whole and cut open" * (grid.dim == 3), view.note)
    page = Page([title], mesh.converged, grid.dim - 1, view.size, view.stacked)
    if isinstance(view, Plane):
        pixels = view.sampled(surface := view.surface(grid), FINENESS)
        shown = np.where(pixels["vtkValidPointMask"], pixels["number"], -1)
        shown = shown.reshape(pixels.dimensions[1::-1])
        image = np.vstack([colours, np.full(3, 255, np.uint8)])[shown]
        view.show(axes := page.panel(0, 0, scale), _with_edges(image, shown))
        add_lines(axes, outline(surface), "0.15", 0.8)
        return page
    for number, surface in enumerate([surface_of(view.dataset(grid)), view.cut_open(grid)]):
        cells = surface["number"]
        scene = Scene(view.size).add(surface, scalars=colours[cells], rgb=True, preference="cell")
        image = _with_edges(scene.image(), seen(view.size, surface, cells))
        view.show(page.panel(0, number, scale), image)
    return page


def _with_edges(image: Array, shown: Array) -> Array:
    """Darken the image where the cell that is `shown` changes."""
    on_edge = borders(shown) & (shown >= 0)
    clearness = np.minimum(np.bincount(shown[shown >= 0]) / _CLEAR, 1)[shown[on_edge]]
    image[on_edge] = image[on_edge] * (1 - _EDGE * clearness[:, None])
    return image
