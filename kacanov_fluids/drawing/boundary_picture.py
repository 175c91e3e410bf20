"""boundaries.png: each boundary in its own colour with its name, from enough sides to see all."""

import colorsys
from dataclasses import replace

import numpy as np
import pyvista as pv

from ..errors import printable
from .labels import add_labels
from .page import Page, joined
from .plane import Plane, add_lines
from .scene import FINENESS, Scene, borders, seen
from .space import HALF_TURNS, Space
from .subjects import Array, Boundaries

_PLANE_ZOOM, _SPACE_ZOOM = 1.5, 1.2  # names need more room than a field
_COLUMNS, _MARGIN = 2, 70  # of the 3D views, and the pixels to the right of each
_CROWDED = 24  # with more names than this, face-12 is written 12
_MOST_NAMES = 200  # in one view; more could not be read
_WELL_SEEN = 0.5  # a view shows a boundary well if it has this share of the best view's pixels


def draw_boundaries(subject: Boundaries) -> Page:
    """Draw the picture. If there are very many names, the last ones are left out."""
    names, title = list(map(printable, subject.names)), subject.title
    if len(names) > _CROWDED:
        names, title = [n.removeprefix("face-") for n in names], f"{title}; N stands for face-N"
    # Hues start at blue. Steps of the golden angle keep any few in a row far apart.
    shades = (((0.58 + 0.382 * k) % 1, 0.5 + 0.1 * (k % 3)) for k in range(len(names)))
    colours = np.array([colorsys.hls_to_rgb(hue, lightness, 0.75) for hue, lightness in shades])
    draw = _in_plane if subject.corners.shape[2] == 2 else _in_space
    return draw(replace(subject, names=names, title=title), colours)


def _in_plane(subject: Boundaries, colours: Array) -> Page:
    plane, labels = Plane(subject.corners.reshape(-1, 2), _PLANE_ZOOM), subject.labels
    page = Page([joined(subject.title, plane.note)], True, 1, plane.size, right=_MARGIN)
    axes, edges = page.panel(0, 0), plane.project(subject.corners)
    plane.show(axes)
    for k, colour in enumerate(colours):
        add_lines(axes, edges[labels == k], colour, width=4)
    anchors = {k: _central(edges[labels == k].mean(axis=1)) for k in np.unique(labels)}
    add_labels(axes, anchors, subject.names, colours)
    return page


def _in_space(subject: Boundaries, colours: Array) -> Page:
    """The usual view, the fewest others that show each boundary well, and then what is inside."""
    spaces = [Space(subject.corners.reshape(-1, 3), _SPACE_ZOOM, turn) for turn in HALF_TURNS]
    views = [_View(space, subject) for space in spaces]
    is_hidden = ~np.any([view.pixels for view in views], axis=0)
    views = [views[k] for k in _covering(_is_well_seen(views))]
    if is_hidden.any():
        views.append(_View(spaces[0], subject, is_hidden[subject.labels]))
    inside = "the last picture has what the others hide" * bool(is_hidden.any())
    further_rows = [""] * ((len(views) - 1) // _COLUMNS)
    titles = [joined(subject.title, spaces[0].note, inside), *further_rows]
    page = Page(titles, True, _COLUMNS, spaces[0].size, right=_MARGIN)
    view_of_name = _is_well_seen(views).argmax(axis=0)  # the first that shows its boundary well
    for k, view in enumerate(views):
        scene = Scene(view.space.size)
        if view.is_inside:
            scene.add_glass(views[0].surface)
        own = colours[view.surface["boundary"]]
        image = scene.add(view.surface, scalars=own, rgb=True, preference="cell").image()
        image[borders(view.shown)] //= 3
        view.space.show(axes := page.panel(*divmod(k, _COLUMNS)), image)
        named = np.flatnonzero(view_of_name == k)[:_MOST_NAMES]
        add_labels(axes, {n: view.anchor(n) for n in named}, subject.names, colours)
    return page


class _View:
    """The boundaries from one side, or `only` some of their facets.

    `shown` has the boundary that each pixel shows, and `pixels` how many show each boundary.
    """

    def __init__(self, space: Space, subject: Boundaries, only: Array | None = None) -> None:
        self.space, self.is_inside, self._subject = space, only is not None, subject
        kept = slice(None) if only is None else only
        around = [0, 1, 2] if subject.corners.shape[1] == 3 else [0, 1, 3, 2]
        points = space.project(subject.corners[kept][:, around].reshape(-1, 3))
        facets = np.arange(len(points)).reshape(-1, len(around))
        self.surface = pv.PolyData.from_regular_faces(points, facets)
        self.surface.cell_data["boundary"] = subject.labels[kept]
        self.shown = seen(space.size, self.surface, subject.labels[kept])
        self.pixels = np.bincount(self.shown[self.shown >= 0], minlength=len(subject.names))

    def anchor(self, number: int) -> Array:
        """The place in the panel that a boundary's name points to."""
        if self.pixels[number]:
            return _central(np.argwhere(number == self.shown.T) / FINENESS)
        middles = self._subject.corners[self._subject.labels == number].mean(axis=1)
        return _central(self.space.project(middles)[:, :2])  # it is smaller than a pixel


def _is_well_seen(views: list[_View]) -> Array:
    """(views, boundaries)."""
    pixels = np.array([view.pixels for view in views])
    return np.asarray(pixels >= _WELL_SEEN * pixels.max(axis=0))


def _covering(shows: Array) -> list[int]:
    """View 0 and at least one more, chosen greedily until each boundary is shown by one."""
    chosen = [0]
    while (missed := ~shows[chosen].any(axis=0)).any() or len(chosen) < 2:
        gains = shows[:, missed].sum(axis=1)
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
    return chosen


def _central(points: Array) -> Array:
    """The point that is nearest to the mean of all. The mean itself may lie in a hole."""
    return np.asarray(points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()])
