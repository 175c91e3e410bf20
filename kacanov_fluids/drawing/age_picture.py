"""age.png: how long the fluid has been inside, so that dead zones stand out."""

import numpy as np

from .colours import Scale
from .datasets import surface_of
from .page import Page, joined
from .plane import Plane, add_lines, mirrored, outline
from .scene import Scene
from .space import Space
from .subjects import Ages

_ZOOM = 1.3
_DECADES, _SECTIONS = 2.5, 7
_TITLE = "time since the inlet; trapped fluid has the top colour"


def draw_ages(ages: Ages) -> Page:
    """A 3D flow is shown in sections across its two longer sides, as its walls are all old."""
    grid = mirrored(ages.grid) if ages.grid.axisymmetric else ages.grid
    scale = Scale("age", "inferno", np.array([0, ages.oldest]), decades=_DECADES)
    view = Plane(grid.x, _ZOOM) if grid.dim == 2 else Space(grid.x, _ZOOM)
    page = Page([joined(_TITLE, view.note)], True, grid.dim - 1, view.size, view.stacked)
    if isinstance(view, Plane):
        pixels, shape = view.sampled(surface := view.surface(grid)), view.size[::-1]
        image = scale.to_rgba(pixels["age"].reshape(shape), bytes=True)[:, :, :3]
        image[pixels["vtkValidPointMask"].reshape(shape) == 0] = 255
        view.show(axes := page.panel(0, 0, scale), image)
        add_lines(axes, outline(surface, grid.axisymmetric), "0.15", 0.8)
        return page
    dataset = view.dataset(grid)
    walls = surface_of(dataset)
    for number, axis in enumerate(np.argsort(np.ptp(grid.x, axis=0))[:0:-1]):
        dataset["across"] = across = grid.x[:, axis]
        places = np.linspace(across.min(), across.max(), 2 * _SECTIONS + 1)[1::2]
        sections = dataset.contour(places, "across")
        scene = Scene(view.size).add_glass(walls).add_field(sections, sections["age"], scale)
        view.show(page.panel(0, number, scale), scene.image())
    return page
