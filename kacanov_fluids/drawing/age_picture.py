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
_DECADES = 2.5
_TITLE = "time since the inlet; trapped fluid has the top colour"


def draw_ages(ages: Ages) -> Page:
    """A 3D flow is shown cut open, and from outside."""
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
    for number, part in enumerate((view.cut_open(grid), surface_of(view.dataset(grid)))):
        view.show(
            page.panel(0, number, scale),
            Scene(view.size).add_field(part, part["age"], scale).image(),
        )
    return page
