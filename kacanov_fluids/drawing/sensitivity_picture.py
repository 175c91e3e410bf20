"""sensitivity.png: the walls, coloured by what moving them out of the fluid does to each figure."""

import numpy as np

from .colours import Scale
from .datasets import surface_of
from .flow_picture import add_walls, wall_edges, walls_in_space
from .page import Page, joined
from .plane import Plane
from .space import Space
from .subjects import Sensitivities

_ZOOM = 1.3
_OUTLIERS = 2  # per cent: at a re-entrant edge a sensitivity has no limit
_LABEL = "change per volume taken from the wall"


def draw_sensitivities(subject: Sensitivities) -> Page:
    """A panel for each figure. An axisymmetric flow is shown without its mirror image."""
    grid = subject.grid
    view = Plane(grid.x, _ZOOM) if grid.dim == 2 else Space(grid.x, _ZOOM)
    key = "falls if steel is taken from blue walls, or added to red ones"
    titles = [joined(f"{figure} {key}", view.note) for figure in subject.fields]
    page = Page(titles, True, 1, view.size)
    surface = view.surface(grid) if isinstance(view, Plane) else surface_of(view.dataset(grid))
    for group, field in enumerate(subject.fields.values()):
        sizes = np.abs(surface[field][surface[field] != 0])
        top = np.percentile(sizes, 100 - _OUTLIERS) if sizes.size else 0
        axes = page.panel(group, 0, scale := Scale(_LABEL, "coolwarm", np.array([-top, top])))
        if isinstance(view, Plane):
            view.show(axes)
            add_walls(axes, surface, False, *wall_edges(surface, surface[field]), scale)
        else:
            view.show(axes, walls_in_space(view, surface, surface[field], scale))
    return page
