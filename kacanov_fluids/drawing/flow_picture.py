"""flow.png: a row or a column of panels for each flow."""

from typing import Any

import numpy as np
import pyvista as pv
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from .colours import Scale
from .datasets import surface_of
from .page import Page, joined
from .plane import Plane, add_lines, in_pixels, mirrored, outline
from .scene import FINENESS, UNLIT, Scene, borders, seen
from .space import Space
from .streamlines import plane_streamlines, space_streamlines
from .subjects import Array, Flows, Grid

# A corner's singular stress or a stagnant point's viscosity would hide all else.
_OUTLIERS = 0.5  # per cent of the nodes, at each end of a scale
_DECADES = 12  # more than any fluid's viscosity spans
_CREEP = 1e-3  # of the top speed: a slower plug moves only by the cut-off, and gets no streamlines
_ARROW = np.array([4, -3 + 2.7j, -3 - 2.7j])  # its corners in pixels, as it points to the right
_TUBE = 0.9  # the radius of a 3D streamline, in pixels
_WALL = 5  # the width of a 2D wall, in points
_HATCH = 7  # pixels between the lines that mark a plug
_TEAL, _ORANGE = (0, 130, 150), "#f0aa6e"  # a plug's, which the colour maps do not have


def draw_flows(flows: Flows) -> Page:
    """Draw flow.png. The flows lie on one mesh, and share the scale of their speeds."""
    grids = [mirrored(grid) if grid.axisymmetric else grid for grid in flows.grids]
    dim, is_scalar = grids[0].dim, "pressure" not in grids[0].at_nodes
    speeds = np.concatenate([_speed(grid.at_nodes["velocity"]) for grid in grids])
    speed = Scale(flows.unknown if is_scalar else "speed", "viridis", speeds)
    view = Plane(grids[0].x) if dim == 2 else Space(grids[0].x)
    plug = f"{'hatched' if dim == 2 or is_scalar else 'orange'}: the plug, below the yield stress"
    titles = [
        joined(title, plug * _has_plug(grid), "cut open" * (dim == 3 and is_scalar), view.note)
        for title, grid in zip(flows.titles, grids, strict=True)
    ]
    more = max(g.swirls + _shows_walls(g) + ("temperature" in g.at_nodes) for g in grids)
    panels = 2 if is_scalar else 3 + more
    page = Page(titles, flows.converged, panels, view.size, view.stacked)
    for group, grid in enumerate(grids):
        if isinstance(view, Plane):
            _draw_plane(page, group, view, grid, speed)
        else:
            (_draw_cut_open if is_scalar else _draw_space)(page, group, view, grid, speed)
    return page


def _draw_plane(page: Page, group: int, plane: Plane, grid: Grid, speed: Scale) -> None:
    """Speed with streamlines, viscosity with the plug, pressure, swirl, heat, and the walls."""
    surface, shape = plane.surface(grid), plane.size[::-1]
    pixels, rim = plane.sampled(surface), outline(surface, grid.axisymmetric)
    in_fluid, speeds = pixels["vtkValidPointMask"] > 0, _speed(pixels["velocity"])
    in_plug = in_fluid & (pixels.point_data.get("above_yield", 0) < 0)
    panels = [(speed, speeds), (_viscosity_scale(grid), np.exp(pixels["log_viscosity"]))]
    if "pressure" in grid.at_nodes:
        panels.append((_pressure_scale(grid.at_nodes["pressure"]), pixels["pressure"]))
    if grid.swirls:
        swirl = Scale("azimuthal velocity", "cividis", grid.at_nodes["velocity"][:, 2])
        panels.append((swirl, pixels["velocity"][:, 2]))
    if "temperature" in grid.at_nodes:
        panels.append((_temperature_scale(grid), pixels["temperature"]))
    for number, (scale, values) in enumerate(panels):
        image = scale.to_rgba(values.reshape(shape), bytes=True)[:, :, :3]
        image[~in_fluid.reshape(shape)] = 255
        if number == 1:
            _hatch(image, in_plug.reshape(shape))
        plane.show(axes := page.panel(group, number, scale), image)
        if number == 0 and "pressure" in grid.at_nodes:
            pixels["heading"][in_plug & (speeds < _CREEP * speeds.max())] = 0
            if _speed(pixels["velocity"][:, :2]).max() >= _CREEP * speeds.max():  # not just swirl
                _add_plane_streamlines(axes, pixels, grid.axisymmetric)
        add_lines(axes, rim, "0.15", 0.8)
    if _shows_walls(grid):
        edges, shear = wall_edges(surface, _speed(surface["wall_shear_stress"]))
        scale = Scale("wall shear stress", "plasma", shear, _OUTLIERS)
        plane.show(axes := page.panel(group, len(panels), scale))
        add_walls(axes, surface, grid.axisymmetric, edges, shear, scale)


def _shows_walls(grid: Grid) -> bool:
    return grid.dim == 2 and grid.is_vessel and bool(grid.at_nodes["wall_shear_stress"].any())


def wall_edges(surface: pv.PolyData, values: Array) -> tuple[Array, Array]:
    """The walls' edges, (edges, 2 ends, 2), and the mean on each of `values` at the points."""
    (surface := surface.copy(deep=False)).point_data["shown"] = values
    rim = surface.extract_feature_edges(feature_edges=False, manifold_edges=False)
    ends = rim.lines.reshape(-1, 3)[:, 1:]
    ends = ends[np.isclose(rim["on_wall"], 1)[ends].all(axis=1)]
    return np.asarray(rim.points[ends, :2]), rim["shown"][ends].mean(axis=1)


def add_walls(
    axes: Axes, surface: pv.PolyData, is_mirrored: bool, edges: Array, values: Array, scale: Scale
) -> None:
    """Draw a 2D surface's outline, and on it the `wall_edges` in the colours of their values."""
    add_lines(axes, outline(surface, is_mirrored), "0.6", 0.8)
    style: dict[str, Any] = {"linewidth": _WALL, "capstyle": "round", "clip_on": False}
    walls = LineCollection(list(edges), colors=scale.to_rgba(values), zorder=3, **style)
    walls.set_transform(in_pixels(axes))
    axes.add_collection(walls, autolim=False)


def _add_plane_streamlines(axes: Axes, pixels: pv.ImageData, is_mirrored: bool) -> None:
    height = pixels.dimensions[1]
    may_start = pixels["heading"].any(axis=1) & (pixels.points[:, 1] > is_mirrored * height / 2)
    lines = plane_streamlines(pixels, np.flatnonzero(may_start))
    if is_mirrored:
        lines += [line * [1, -1] + [0, height] for line in lines]
    arrows = []
    for line in lines:
        here, there = line[len(line) // 3 :][:2] @ [1, 1j]
        corners = here + _ARROW * np.exp(1j * np.angle(there - here))
        arrows.append(np.column_stack([corners.real, corners.imag]))
    add_lines(axes, lines, "white", 0.6)
    heads = PolyCollection(arrows, facecolor="white", transform=in_pixels(axes))
    axes.add_collection(heads, autolim=False)


def _draw_space(page: Page, group: int, space: Space, grid: Grid, speed: Scale) -> None:
    """Streamlines and the plug inside walls of glass, then pressure, wall shear stress and heat."""
    dataset = space.dataset(grid)
    surface = surface_of(dataset)
    inside = Scene(space.size).add_glass(surface)
    if lines := space_streamlines(dataset, grid.cells):
        paths = pv.merge([pv.MultipleLines(line[:, :3]) for line in lines], merge_points=False)
        paths["speed"] = np.concatenate(lines)[:, 3]
        tubes = paths.tube(radius=_TUBE, n_sides=6, capping=False)
        inside.add_field(tubes, tubes["speed"], speed)
    if _has_plug(grid):
        plug = dataset.contour([0], "above_yield") + surface.clip_scalar(scalars="above_yield")
        inside.add_solid(plug.clean(), color=_ORANGE, opacity=0.5, ambient=0.7, diffuse=0.35)
    space.show(page.panel(group, 0, speed), inside.image())

    scale = _pressure_scale(surface["pressure"])
    outside = Scene(space.size).add_field(surface, surface["pressure"], scale)
    space.show(page.panel(group, 1, scale), outside.image())

    shear = _speed(surface["wall_shear_stress"])
    scale = Scale(
        "wall shear stress", "plasma", shear[np.isclose(surface["on_wall"], 1)], _OUTLIERS
    )
    space.show(page.panel(group, 2, scale), walls_in_space(space, surface, shear, scale))

    if "temperature" in grid.at_nodes:  # in sections, as the surface may show only given values
        sections, scale = space.sections(grid, dataset), _temperature_scale(grid)
        warm = Scene(space.size).add_field(sections, sections["temperature"], scale, **UNLIT)
        space.show(page.panel(group, 3, scale), warm.add_glass(surface).image())


def walls_in_space(space: Space, surface: pv.PolyData, values: Array, scale: Scale) -> Array:
    """An image of the walls, in the colours of `values` at the surface's points.

    Openings and free surfaces are of glass, so that the walls behind them show.
    """
    (surface := surface.copy(deep=False)).point_data["shown"] = values
    is_wall = np.isclose(surface["on_wall"], 1)[surface.regular_faces].all(axis=1)
    walls = surface.remove_cells(~is_wall)
    scene = Scene(space.size).add_field(
        walls, walls["shown"] if is_wall.any() else np.zeros(0), scale
    )
    return scene.add_glass(surface.remove_cells(is_wall)).image()


def _draw_cut_open(page: Page, group: int, space: Space, grid: Grid, unknown: Scale) -> None:
    """A scalar problem in 3D, cut open, as its surface would show only the given values."""
    half, scale = space.cut_open(grid), _viscosity_scale(grid)
    image = Scene(space.size).add_field(half, _speed(half["velocity"]), unknown).image()
    space.show(page.panel(group, 0, unknown), image)
    image = Scene(space.size).add_field(half, np.exp(half["log_viscosity"]), scale).image()
    if _has_plug(grid):
        in_plug = half["above_yield"][half.regular_faces].mean(axis=1) < 0
        _hatch(image, seen(space.size, half, in_plug) == 1, FINENESS)
    space.show(page.panel(group, 1, scale), image)


def _hatch(image: Array, region: Array, fineness: int = 1) -> None:
    """Outline a region of the image, and fill it with diagonal lines."""
    rows, columns = np.indices(region.shape) // fineness
    image[borders(region) | (region & ((columns - rows) % _HATCH == 0))] = _TEAL


def _speed(velocity: Array) -> Array:
    """The length of each velocity, or a scalar problem's unknown with its sign."""
    return velocity.ravel() if velocity.size == len(velocity) else np.linalg.norm(velocity, axis=1)


def _viscosity_scale(grid: Grid) -> Scale:
    return Scale("viscosity", "magma", grid.at_nodes["viscosity"], _OUTLIERS, _DECADES)


def _pressure_scale(pressure: Array) -> Scale:
    return Scale("pressure", "coolwarm", pressure, _OUTLIERS)


def _temperature_scale(grid: Grid) -> Scale:
    return Scale("temperature", "RdYlBu_r", grid.at_nodes["temperature"])


def _has_plug(grid: Grid) -> bool:
    return bool(np.any(grid.at_nodes.get("above_yield", 0) < 0))
