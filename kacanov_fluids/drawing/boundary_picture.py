"""boundaries.png: each boundary in its own colour with its name, from enough sides to see all."""

import colorsys
from dataclasses import dataclass, replace

import numpy as np

from ..errors import printable
from .labels import add_labels
from .page import Page
from .plane import Window
from .raster import Raster, borders
from .space import FINENESS, HALF_TURNS, Camera, averaged, shaded
from .subjects import Array, Boundaries

_PLANE_ZOOM, _SPACE_ZOOM = 1.5, 1.2  # names need more room than a field
_COLUMNS, _MARGIN = 2, 70  # of the 3D views, and the pixels to the right of each
_LINE_WIDTH = 4  # of a boundary in 2D, in points
_CROWDED = 24  # with more names than this, face-12 is written 12
_MOST_NAMES = 200  # in one view; more could not be read
_WELL_SEEN = 0.5  # a view shows a boundary well if it has this share of the best view's pixels
_BORDER_BRIGHTNESS = 0.3  # of the pixels where two boundaries meet
_GLASS = (238, 238, 242, 255)  # the outline of the body, behind the boundaries that it hides
# Hues start at blue. Steps of the golden angle keep any few in a row far apart.
_FIRST_HUE, _HUE_STEP = 0.58, 0.382
_LIGHTNESSES, _SATURATION = (0.5, 0.6, 0.7), 0.75
_QUADRILATERAL_HALVES = [[0, 1, 3], [0, 3, 2]]


@dataclass(frozen=True)
class _View:
    """The surface from one side. An inside view has only the boundaries that all others hide.

    `brightness` and `shown`, the boundary's number, have an entry for each of `raster.pixels`.
    """

    camera: Camera
    raster: Raster
    brightness: Array
    shown: Array
    is_inside: bool = False


def draw_boundaries(subject: Boundaries) -> Page:
    """Draw the picture. If there are very many names, the last ones are left out."""
    names, title = list(map(printable, subject.names)), subject.title
    if len(names) > _CROWDED:
        names, title = [n.removeprefix("face-") for n in names], f"{title}; N stands for face-N"
    colours = np.array([_colour(number) for number in range(len(names))])
    draw = _in_plane if subject.corners.shape[2] == 2 else _in_space
    return draw(replace(subject, names=names, title=title), colours)


def _colour(number: int) -> tuple[float, ...]:
    """A boundary's red, green, blue and opacity, each from 0 to 1."""
    hue, lightness = (_FIRST_HUE + _HUE_STEP * number) % 1, _LIGHTNESSES[number % len(_LIGHTNESSES)]
    return (*colorsys.hls_to_rgb(hue, lightness, _SATURATION), 1)


def _in_plane(subject: Boundaries, colours: Array) -> Page:
    window = Window(subject.corners.reshape(-1, 2), _PLANE_ZOOM)
    title = "; ".join(filter(None, [subject.title, window.note]))
    page = Page([title], converged=True, panels=1, size=window.size, stacked=True)
    panel, edges, anchors = page.panel(0, 0), window.project(subject.corners), {}
    window.axes(panel)
    for number in np.unique(subject.labels):
        own = edges[subject.labels == number]
        panel.lines(own, tuple(colours[number]), _LINE_WIDTH)
        anchors[number] = _central(own.mean(axis=1))
    add_labels(panel, anchors, subject.names, colours)
    return page


def _in_space(subject: Boundaries, colours: Array) -> Page:
    views = _views(subject)
    camera = views[0].camera
    inside = "the last picture has what the others hide" if views[-1].is_inside else ""
    titles = ["; ".join(filter(None, [subject.title, camera.note, inside]))]
    titles += [""] * ((len(views) - 1) // _COLUMNS)  # one for each further row
    page = Page(titles, True, _COLUMNS, camera.size, stacked=False, right=_MARGIN)
    # Each name stands in the first view that shows its boundary well.
    view_of_name = _is_well_seen(_pixel_counts(views, len(subject.names))).argmax(axis=0)
    for k, view in enumerate(views):
        panel = page.panel(*divmod(k, _COLUMNS))
        panel.image(_image(view, colours, body=views[0].raster))
        view.camera.frame(panel)
        named = np.flatnonzero(view_of_name == k)[:_MOST_NAMES]
        anchors = {number: _anchor(view, subject, number) for number in named}
        add_labels(panel, anchors, subject.names, colours)
    return page


def _views(subject: Boundaries) -> list[_View]:
    """The usual view, the fewest others that show each boundary well, and then what is inside."""
    corners, labels = subject.corners, subject.labels
    if corners.shape[1] == 4:
        corners, labels = corners[:, _QUADRILATERAL_HALVES].reshape(-1, 3, 3), labels.repeat(2)
    cameras = [Camera(corners.reshape(-1, 3), _SPACE_ZOOM, turn) for turn in HALF_TURNS]
    every = [_view(camera, corners, labels) for camera in cameras]
    pixels = _pixel_counts(every, len(subject.names))
    views = [every[k] for k in _covering(_is_well_seen(pixels))]
    if (is_hidden := ~pixels.any(axis=0)[labels]).any():
        inside = _view(cameras[0], corners[is_hidden], labels[is_hidden])
        views.append(replace(inside, is_inside=True))
    return views


def _view(camera: Camera, corners: Array, labels: Array) -> _View:
    """Render triangles. `corners` is (triangles, 3, 3), and `labels` has each one's boundary."""
    x = corners.reshape(-1, 3)
    raster, brightness = camera.lit(x, np.arange(len(x)).reshape(-1, 3))
    return _View(camera, raster, brightness, labels[raster.triangles])


def _pixel_counts(views: list[_View], boundaries: int) -> Array:
    """How many pixels each boundary has in each view: (views, boundaries)."""
    return np.array([np.bincount(view.shown, minlength=boundaries) for view in views])


def _is_well_seen(pixels: Array) -> Array:
    return np.asarray(pixels >= _WELL_SEEN * pixels.max(axis=0))


def _covering(shows: Array) -> list[int]:
    """View 0 and at least one more, chosen greedily until each boundary is shown by one."""
    chosen = [0]
    while (missed := ~shows[chosen].any(axis=0)).any() or len(chosen) < 2:
        gains = shows[:, missed].sum(axis=1)
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
    return chosen


def _image(view: _View, colours: Array, body: Raster) -> Array:
    """The view's pixels. An inside view has the outline of the whole `body` behind it."""
    raster, brightness = view.raster, view.brightness.copy()
    brightness[borders(raster.image(view.shown, -1)).ravel()[raster.pixels]] *= _BORDER_BRIGHTNESS
    image = raster.blank()
    if view.is_inside:
        image.reshape(-1, 4)[body.pixels] = _GLASS
    own = (255 * colours).astype(np.uint8)[view.shown]
    image.reshape(-1, 4)[raster.pixels] = shaded(own, brightness)
    return averaged(image)


def _anchor(view: _View, subject: Boundaries, number: int) -> Array:
    """The place in the panel that a boundary's name points to."""
    rows, columns = np.divmod(view.raster.pixels[view.shown == number], view.raster.size[0])
    if len(rows):
        return _central(np.column_stack([columns, rows]) / FINENESS)
    middles = subject.corners[subject.labels == number].mean(axis=1)  # it is smaller than a pixel
    return _central(view.camera.project(middles)[:, :2])


def _central(points: Array) -> Array:
    """The point that is nearest to the mean of all. The mean itself may lie in a hole."""
    return np.asarray(points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()])
