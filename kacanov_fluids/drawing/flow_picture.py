"""flow.png: a row or a column of panels for each flow."""

from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw

from .colours import Scale, scale_for
from .page import Page, Panel
from .patches import Patches, outer_faces
from .plane import Plane
from .plane_lines import plane_streamlines
from .raster import borders
from .space import FINENESS, Space, averaged, shaded
from .space_lines import space_streamlines
from .subjects import Array, Flows, Grid

# A corner's singular stress or a stagnant point's viscosity would hide all else.
_OUTLIERS = 0.5  # per cent of the nodes, at each end of a scale
_DECADES = 12  # more than any fluid's viscosity spans
_CREEP = 1e-3  # of the top speed: a slower plug moves only by the cut-off, and gets no streamlines
_ARROW = np.array([4, -3 + 2.7j, -3 - 2.7j])  # its corners in pixels, as it points to the right
_LINE_WIDTH = 3  # in the pixels of a surface, which are finer than the picture's
_HATCH = 7  # pixels between the lines that mark a plug
_HATCH_COLOUR = (0, 130, 150, 255)  # teal, which the viscosity's colour map does not have
_GLASS, _PLUG = (250, 250, 252, 255), (240, 170, 110, 255)
_GLASS_SHADE = 0.45  # of an opaque surface's, so that the lines stand out


def draw_flows(flows: Flows) -> Page:
    """Draw flow.png. The flows lie on one mesh, and share the scale of their speeds."""
    first = flows.grids[0]
    is_scalar = first.at_nodes["velocity"].shape[1] == 1
    speeds = np.concatenate([_speed(grid.at_nodes["velocity"]) for grid in flows.grids])
    speed = scale_for(flows.unknown if is_scalar else "speed", "viridis", speeds)
    view = Plane(first) if first.dim == 2 else Space(first)
    titles = []
    for title, grid in zip(flows.titles, flows.grids, strict=True):
        mark = "hatched" if first.dim == 2 or is_scalar else "orange"
        plug = f"{mark}: the plug, below the yield stress" * bool(_in_plug(grid).any())
        cut = "cut open" * (first.dim == 3 and is_scalar)
        titles.append("; ".join(filter(None, [title, plug, cut, view.note])))
    page = Page(titles, flows.converged, 2 if is_scalar else 3, view.size, view.stacked)
    for group, grid in enumerate(flows.grids):
        if isinstance(view, Plane):
            _draw_plane(page, group, view, grid, speed)
        elif is_scalar:
            _draw_cut_open(page, group, view, grid, speed)
        else:
            _draw_space(page, group, view, grid, speed)
    return page


def _draw_plane(page: Page, group: int, plane: Plane, grid: Grid, speed: Scale) -> None:
    """Speed with streamlines, viscosity with the plug, and pressure."""
    raster, fields = plane.raster(), grid.at_nodes

    def at_pixels(field: Array) -> Array:
        return raster.values(plane.values(field))

    def show(number: int, scale: Scale, image: Array) -> Panel:
        panel = page.panel(group, number, scale)
        panel.image(image)
        plane.frame(panel)
        return panel

    speeds = raster.values(_speed(np.column_stack([plane.values(u) for u in fields["velocity"].T])))
    first = show(0, speed, raster.image(speed.colours(speeds), 255))
    scale = _viscosity_scale(grid)
    viscosity = np.exp(at_pixels(np.log(fields["viscosity"])))  # so that it stays positive
    image = raster.image(scale.colours(viscosity), 255)
    at_rest = np.zeros(len(speeds), dtype=bool)
    if _in_plug(grid).any():
        plug = at_pixels(fields["above_yield"]) < 0
        _hatch(image, raster.image(plug), _HATCH)
        at_rest = plug & (speeds < _CREEP * speeds.max())
    show(1, scale, image)
    if "pressure" in fields:
        u, v = (raster.values(part) for part in plane.vectors(fields["velocity"]).T)
        _add_plane_lines(first, raster.image(~at_rest * (u + 1j * v)), plane.is_mirrored)
        scale = scale_for("pressure", "coolwarm", fields["pressure"], _OUTLIERS)
        show(2, scale, raster.image(scale.colours(at_pixels(fields["pressure"])), 255))


def _add_plane_lines(panel: Panel, velocity: Array, is_mirrored: bool) -> None:
    height = len(velocity)
    lines = plane_streamlines(velocity[: height // 2] if is_mirrored else velocity)
    if is_mirrored:
        lines += [line * [1, -1] + [0, height] for line in lines]
    arrows = []
    for line in lines:
        here, there = line[len(line) // 2 :][:2] @ [1, 1j]
        corners = here + _ARROW * np.exp(1j * np.angle(there - here))
        arrows.append(np.column_stack([corners.real, corners.imag]))
    panel.lines(lines, "white", 0.6)
    panel.polygons(arrows, "white")


def _draw_space(page: Page, group: int, space: Space, grid: Grid, speed: Scale) -> None:
    """Streamlines and the plug inside the far walls, then pressure and wall shear stress."""
    behind, brightness = space.raster(space.surface, from_behind=True)
    glass = behind.image(_tinted(_GLASS, 1 - _GLASS_SHADE * (1 - brightness)), 255)
    image = glass.copy()
    if (plug := _in_plug(grid)[grid.cells].mean(axis=1) > 0.5).any():
        raster, brightness = space.raster(outer_faces(grid, space.beyond, plug))
        image.reshape(-1, 4)[raster.pixels] = _tinted(_PLUG, brightness)
    panel = page.panel(group, 0, speed)
    panel.image(averaged(_with_space_lines(image, space, grid, speed)))
    space.frame(panel)

    pressure, surface = grid.at_nodes["pressure"], space.surface
    scale = scale_for("pressure", "coolwarm", pressure[surface.nodes], _OUTLIERS)
    _paint(page.panel(group, 1, scale), space, surface, pressure, scale, glass)
    # Openings and free surfaces are left out, so that the walls behind them show.
    shear = np.linalg.norm(grid.at_nodes["wall_shear_stress"], axis=1)
    is_wall = (shear[surface.nodes] > 0).all(axis=1)
    walls = replace(surface, cells=surface.cells[is_wall], nodes=surface.nodes[is_wall])
    scale = scale_for("wall shear stress", "plasma", shear[walls.nodes], _OUTLIERS)
    _paint(page.panel(group, 2, scale), space, walls, shear, scale, glass)


def _with_space_lines(image: Array, space: Space, grid: Grid, speed: Scale) -> Array:
    pieces, speeds = space_streamlines(grid, space.beyond)
    pieces = FINENESS * space.project(pieces)
    order = np.argsort(pieces[:, 0, 2])  # the nearest are drawn last
    ends, colours = pieces[order, :, :2].reshape(-1, 4), speed.colours(speeds[order])
    pen = ImageDraw.Draw(canvas := Image.fromarray(image).copy())
    for piece, colour in zip(ends.tolist(), colours.tolist(), strict=True):
        pen.line(piece, tuple(colour), _LINE_WIDTH)
    return np.asarray(canvas)


def _draw_cut_open(page: Page, group: int, space: Space, grid: Grid, unknown: Scale) -> None:
    """A scalar problem in 3D, cut open, as its surface would show only the given values."""
    half, fields = space.cut_open(), grid.at_nodes
    _paint(page.panel(group, 0, unknown), space, half, fields["velocity"][:, 0], unknown)
    scale, plug = _viscosity_scale(grid), fields.get("above_yield")
    _paint(page.panel(group, 1, scale), space, half, fields["viscosity"], scale, above_yield=plug)


def _paint(
    panel: Panel,
    space: Space,
    patches: Patches,
    field: Array,
    scale: Scale,
    background: Array | None = None,
    above_yield: Array | None = None,
) -> None:
    """Show a nodal field on some faces, over a `background`, and hatch where `above_yield` < 0."""
    raster, brightness = space.raster(patches)
    at_points = (
        np.exp(patches.values(np.log(field))) if scale.logarithmic else patches.values(field)
    )
    colours = shaded(scale.colours(raster.values(at_points)), brightness)
    image = raster.blank() if background is None else background.copy()
    image.reshape(-1, 4)[raster.pixels] = colours
    if above_yield is not None:
        _hatch(image, raster.image(raster.values(patches.values(above_yield)) < 0), 2 * _HATCH)
    panel.image(averaged(image))
    space.frame(panel)


def _tinted(colour: tuple[int, ...], brightness: Array) -> Array:
    return shaded(np.array([colour], dtype=np.uint8), brightness)


def _hatch(image: Array, region: Array, gap: int) -> None:
    """Outline a region of the image, and fill it with diagonal lines `gap` pixels apart."""
    rows, columns = np.arange(region.shape[0])[:, None], np.arange(region.shape[1])
    image[borders(region) | (region & ((columns - rows) % gap == 0))] = _HATCH_COLOUR


def _speed(velocity: Array) -> Array:
    """The length of each velocity, or a scalar problem's unknown with its sign."""
    return velocity[:, 0] if velocity.shape[1] == 1 else np.linalg.norm(velocity, axis=1)


def _viscosity_scale(grid: Grid) -> Scale:
    return scale_for("viscosity", "magma", grid.at_nodes["viscosity"], _OUTLIERS, _DECADES)


def _in_plug(grid: Grid) -> Array:
    return np.asarray(grid.at_nodes.get("above_yield", np.zeros(len(grid.x))) < 0)
