"""boundaries.png: each boundary in its own colour with its name, from enough sides to see all."""

import colorsys
from dataclasses import dataclass, replace

import numpy as np

from .page import Page, Panel, printable
from .plane import Window
from .raster import Raster, borders
from .space import FINENESS, HALF_TURNS, Camera, averaged, shaded
from .subjects import Array, Boundaries
from .ticks import LETTER, LINE

_PLANE_ZOOM, _SPACE_ZOOM, _MARGIN = 1.5, 1.2, 70
_CROWDED = 24  # with more names than this, face-12 is written 12
_MOST_NAMES = 200
_WELL_SEEN = 0.5  # of the most that any side shows of a boundary
_GLASS = (238, 238, 242, 255)


@dataclass(frozen=True)
class _Sight:
    """A picture of the surface. `shown` has the boundary that each of the raster's pixels shows."""

    camera: Camera
    raster: Raster
    brightness: Array
    shown: Array
    is_inside: bool = False

    def pixels(self, boundaries: int) -> Array:
        return np.bincount(self.shown, minlength=boundaries)


def draw_boundaries(subject: Boundaries) -> Page:
    """The first names are the last to be left out, if there are very many."""
    names, title = list(map(printable, subject.names)), subject.title
    if len(names) > _CROWDED:
        names, title = [n.removeprefix("face-") for n in names], f"{title}; N stands for face-N"
    # Steps of the golden angle keep any few hues in a row far apart.
    hues = [(0.58 + 0.382 * k, 0.5 + 0.1 * (k % 3), 0.75) for k in range(len(names))]
    colours = np.array([(*colorsys.hls_to_rgb(h % 1, l, s), 1) for h, l, s in hues])  # noqa: E741
    draw = _in_plane if subject.corners.shape[2] == 2 else _in_space
    return draw(replace(subject, names=names, title=title), colours)


def _in_plane(subject: Boundaries, colours: Array) -> Page:
    window = Window(subject.corners.reshape(-1, 2), _PLANE_ZOOM)
    page = Page(["; ".join(filter(None, [subject.title, window.note]))], True, 1, window.size, True)
    panel, edges, anchors = page.panel(0, 0), window.project(subject.corners), {}
    window.axes(panel)
    for number in np.unique(subject.labels):
        panel.lines(own := edges[subject.labels == number], tuple(colours[number]), 4)
        anchors[number] = _central(own.mean(axis=1))
    _add_names(panel, anchors, subject.names, colours)
    return page


def _in_space(subject: Boundaries, colours: Array) -> Page:
    sights, count = _sights(subject), len(subject.names)
    camera, seen = sights[0].camera, np.array([sight.pixels(count) for sight in sights])
    inside = "the last picture has what the others hide" * sights[-1].is_inside
    title = "; ".join(filter(None, [subject.title, camera.note, inside]))
    rows = [title] + [""] * ((len(sights) - 1) // 2)
    page = Page(rows, True, 2, camera.size, stacked=False, right=_MARGIN)
    for k, sight in enumerate(sights):
        raster, brightness = sight.raster, sight.brightness.copy()
        brightness[borders(raster.image(sight.shown, -1)).ravel()[raster.pixels]] *= 0.3
        image = np.full((*raster.size[::-1], 4), 255, np.uint8)
        if sight.is_inside:
            image.reshape(-1, 4)[sights[0].raster.pixels] = _GLASS
        own = (255 * colours).astype(np.uint8)[sight.shown]
        image.reshape(-1, 4)[raster.pixels] = shaded(own, brightness)
        panel, anchors = page.panel(*divmod(k, 2)), {}
        panel.image(averaged(image))
        sight.camera.frame(panel)
        places = np.column_stack(np.divmod(raster.pixels, raster.size[0])[::-1]) / FINENESS
        is_best = (seen >= _WELL_SEEN * seen.max(axis=0)).argmax(axis=0) == k
        for number in np.flatnonzero(is_best)[:_MOST_NAMES]:
            middles = subject.corners[subject.labels == number].mean(axis=1)
            visible = places[sight.shown == number]  # none, if it is smaller than a pixel
            anchors[number] = _central(
                visible if len(visible) else sight.camera.project(middles)[:, :2]
            )
        _add_names(panel, anchors, subject.names, colours)
    return page


def _sights(subject: Boundaries) -> list[_Sight]:
    """The usual side, the fewest others that show each boundary well, and then what is inside."""
    corners, labels, count = subject.corners, subject.labels, len(subject.names)
    if corners.shape[1] == 4:
        corners, labels = corners[:, [[0, 1, 3], [0, 3, 2]]].reshape(-1, 3, 3), labels.repeat(2)

    def sight(camera: Camera, kept: Array | slice = slice(None)) -> _Sight:
        x = corners[kept].reshape(-1, 3)
        raster, brightness = camera.lit(x, np.arange(len(x)).reshape(-1, 3))
        return _Sight(camera, raster, brightness, labels[kept][raster.triangles])

    every = [sight(Camera(corners.reshape(-1, 3), _SPACE_ZOOM, turn)) for turn in HALF_TURNS]
    seen = np.array([each.pixels(count) for each in every])
    shows, chosen = seen >= _WELL_SEEN * seen.max(axis=0), [0]
    while (missed := ~shows[chosen].any(axis=0)).any() or len(chosen) < 2:
        gains = np.where(np.isin(range(len(every)), chosen), -1, shows[:, missed].sum(axis=1))
        chosen.append(int(gains.argmax()))
    sights = [every[k] for k in chosen]
    if (is_hidden := ~seen.any(axis=0)[labels]).any():
        sights.append(replace(sight(every[0].camera, is_hidden), is_inside=True))
    return sights


def _central(points: Array) -> Array:
    """The one that is nearest to their mean, which itself may lie beside a ring."""
    return np.asarray(points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()])


def _add_names(panel: Panel, anchors: dict[int, Array], names: list[str], colours: Array) -> None:
    """Each in a box at the nearest free place, with a line to its anchor."""
    size = np.array(panel.size)
    taken = [(anchor, np.full(2, 5.0)) for anchor in anchors.values()]  # middles and half sizes
    turns = np.exp(1j * np.pi / 6 * np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6]))
    for number, anchor in anchors.items():
        name = names[number] if len(names[number]) <= 30 else names[number][:29] + "…"
        half = np.array([LETTER * len(name) / 2 + 5, LINE / 2 + 1])
        inwards = np.exp(1j * np.angle((size / 2 - anchor) @ [1, 1j]))
        offsets = np.outer(np.arange(24, 400, 12), inwards * turns).ravel()
        places = anchor + np.column_stack([offsets.real, offsets.imag])
        middles, halves = map(np.array, zip(*taken, strict=True))
        overlaps = (np.abs(places[:, None] - middles) < half + halves).all(axis=2).any(axis=1)
        beyond = (np.abs(places - size / 2) > size / 2 - half + [30, 10]).any(axis=1)
        taken.append((place := places[(overlaps | beyond).argmin()], half))
        panel.lines([np.array([anchor, place])], "black", 0.7)
        panel.polygons([anchor + 2.5 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])], "black")
        box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": colours[number], "lw": 1.6}
        panel.text(place[0], place[1], name, ha="center", va="center", bbox=box)
