"""Pictures of flows that are known in closed form have the right colour at the right place."""

import colorsys
import io
from dataclasses import replace

import basix.ufl
import numpy as np
import pytest
import pyvista
from dolfinx import fem
from flows import COMM, box
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import colormaps, font_manager
from PIL import Image

from kacanov_fluids.drawing.flow_picture import draw_flows
from kacanov_fluids.drawing.mesh_picture import draw_mesh
from kacanov_fluids.drawing.page import Page
from kacanov_fluids.drawing.plane import Plane
from kacanov_fluids.drawing.scene import seen
from kacanov_fluids.drawing.space import Space
from kacanov_fluids.drawing.streamlines import plane_streamlines, space_streamlines
from kacanov_fluids.drawing.subjects import Boundaries, Flows, Grid, Mesh
from kacanov_fluids.results.pictures import Painter


def grid_of(domain, velocity, degree=2, **fields):
    """A grid whose fields are these functions of the coordinates, in rows."""
    mesh, dim = domain.mesh, domain.mesh.topology.dim
    element = basix.ufl.element("P", mesh.basix_cell(), degree, basix.LagrangeVariant.equispaced)
    space = fem.functionspace(mesh, element)
    x = space.tabulate_dof_coordinates().T
    fields = {
        "velocity": lambda x: np.broadcast_arrays(*velocity(x), x[0])[:3],
        "wall_shear_stress": np.zeros_like,
        "viscosity": lambda x: np.ones_like(x[0]),
        "pressure": lambda x: x[0],
    } | fields
    at_nodes = {name: np.array(field(x), float).T for name, field in fields.items()}
    lattice = np.rint(degree * element.basix_element.points).astype(int)
    return Grid(x[:dim].T, space.dofmap.list, lattice, at_nodes, {})


def flow_page(grid, converged=True):
    return draw_flows(Flows(["water"], [grid], "u", converged))


def image_of(page):
    """The saved picture, by column and then by row from below."""
    page.save(file := io.BytesIO())
    return read(file)


def read(file):
    return np.asarray(Image.open(file).convert("RGB"))[::-1].swapaxes(0, 1) / 255


def at(image, pixels):
    return image[tuple(np.asarray(pixels, int).T)]


def panels_of(page):
    """Each panel's axes, with its colour bar's."""
    return list(zip(page.figure.axes[1::2], page.figure.axes[::2], strict=True))


def shade(colours, colour_map):
    """Where on the colour map, from 0 to 1, these colours lie, whatever their brightness."""
    table = colormaps[colour_map](np.linspace(0, 1, 256))[:, :3]
    return (colours @ (table.T / np.linalg.norm(table, axis=1))).argmax(axis=-1) / 255


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("degree", [2, 3])
def test_each_pixel_has_the_value_at_its_place(cell, degree):
    """With 24 cells on 420 pixels, edges run through the middles of pixels."""
    domain = box([24, 24], [1e-6, 1e-6], cell)
    grid = grid_of(domain, lambda x: [0, 0, 0], degree, pressure=lambda x: x[0] ** 2 + x[0] * x[1])
    plane = Plane(grid.x)
    pixels = plane.sampled(plane.surface(grid))
    x, y, _ = pixels.points.T / plane.size[0]
    assert np.abs(1e12 * pixels["pressure"] - x**2 - x * y).max() < 3e-4


def test_a_pipe_is_mirrored_and_its_colours_agree_with_its_axes_and_bars():
    fields = {"pressure": lambda x: 8 - 2 * x[0], "viscosity": lambda x: 10 ** (3 * x[1])}
    grid = grid_of(box([8, 4], [4, 1]), lambda x: [1 - x[1] ** 2, 0, 0], **fields)
    image = image_of(page := flow_page(replace(grid, axisymmetric=True)))
    x, y = places = np.random.default_rng(0).uniform([0.1, -0.95], [3.9, 0.95], (200, 2)).T
    exact = {"viridis": 1 - y**2, "magma": 10 ** (3 * abs(y)), "coolwarm": 8 - 2 * x}
    for (axes, bar), (colour_map, values) in zip(panels_of(page), exact.items(), strict=True):
        on_bar = bar.transData.transform(np.column_stack([0 * x + 0.5, values]))
        drawn = at(image, axes.transData.transform(places.T))
        agrees = np.abs(drawn - at(image, on_bar)).max(axis=1) < 0.05
        assert agrees.mean() > (0.8 if colour_map == "viridis" else 0.97)  # but for streamlines


def test_a_vessel_shows_its_swirl_and_the_shear_stress_on_its_walls():
    def shear(x):
        return [(1 + x[0]) * (x[1] > 0.999), 0 * x[0], 0 * x[0]]

    grid = grid_of(box([8, 4], [4, 1]), lambda x: [0, 0, x[0] * x[1]], wall_shear_stress=shear)
    image = image_of(page := flow_page(replace(grid, axisymmetric=True, is_vessel=True)))
    x = np.array([0.6, 1.7, 3.3])
    for (axes, bar), y, values in zip(panels_of(page)[3:], (-0.5, -1), (x / 2, 1 + x), strict=True):
        drawn = at(image, axes.transData.transform(np.column_stack([x, 0 * x + y])))
        on_bar = at(image, bar.transData.transform(np.column_stack([0 * x + 0.5, values])))
        assert drawn == pytest.approx(on_bar, abs=0.05)


def test_the_plug_is_hatched():
    grid = grid_of(box([2, 10]), lambda x: [1, 0, 0], above_yield=lambda x: abs(x[1] - 0.5) - 0.2)
    image = image_of(page := flow_page(grid))
    hatched = np.argwhere((np.abs(255 * image - (0, 130, 150)) < 1).all(axis=2))
    x, y = panels_of(page)[1][0].transData.inverted().transform(hatched).T
    assert [x.min(), x.max(), y.min(), y.max()] == pytest.approx([0, 1, 0.3, 0.7], abs=0.01)
    assert "hatched: the plug" in page.figure.texts[0].get_text()


def test_the_cell_with_the_largest_error_is_the_darkest():
    grid = grid_of(box([4, 4], cell="quadrilateral"), lambda x: [0, 0, 0])
    middles = grid.x[grid.cells].mean(axis=1)
    errors = 10 ** (-3 * np.linalg.norm(middles - [0.875, 0.125], axis=1))
    page = draw_mesh(Mesh("", replace(grid, at_nodes={}, in_cells={"mesh_error": errors}), True))
    drawn = at(image_of(page), panels_of(page)[0][0].transData.transform(middles))
    assert shade(drawn, "YlOrRd") == pytest.approx(
        1 - np.log(errors) / np.log(errors.min()), abs=0.02
    )


def test_plane_streamlines_of_a_rotation_are_closed_circles_that_run_with_it():
    def disc(x):
        x = 2 * x - 1
        return x * np.sqrt(1 - x[::-1] ** 2 / 2)

    grid = grid_of(box([16, 16], move=disc), lambda x: [-x[1], x[0], 0])
    plane = Plane(grid.x)
    pixels = plane.sampled(plane.surface(grid))
    lines = plane_streamlines(pixels, np.flatnonzero(pixels["vtkValidPointMask"]))
    turns = []
    for line in lines:
        z = (line - plane.project(np.zeros(2))) @ [1, 1j]
        assert np.ptp(abs(z)) < 0.5  # pixels
        turns.append(np.angle(z[1:] / z[:-1]).sum() / (2 * np.pi))
    assert min(turns) > 0
    assert np.count_nonzero(np.isclose(turns, 1, atol=0.05)) >= 6


@pytest.mark.parametrize(
    ("cell", "degree", "gap"),
    [("tetrahedron", 2, 1), ("tetrahedron", 3, 1), ("hexahedron", 2, 1), ("tetrahedron", 2, 0.01)],
)
def test_streamlines_follow_a_bent_duct_from_end_to_end(cell, degree, gap):
    def bend(x):
        radius = 2 + gap * x[1]
        return 1e-4 * np.array([radius * np.sin(2 * x[0]), radius * np.cos(2 * x[0]), x[2]])

    grid = grid_of(box([40, 1, 1], cell=cell, move=bend), lambda x: [x[1], -x[0], 0], degree)
    space = Space(grid.x)
    origin, *units = space.project(np.vstack([np.zeros(3), np.eye(3)]))
    lines = space_streamlines(space.dataset(grid), grid.cells)
    assert len(lines) > 30
    for line in lines:
        x, y, z = ((line[:, :3] - origin) @ np.linalg.inv(units - origin)).T
        radii, angles = np.hypot(x, y), np.arctan2(x, y)
        assert max(np.ptp(radii), np.ptp(z)) < 1e-7
        assert line[:, 3] == pytest.approx(radii, rel=1e-3)  # the speed
        assert [angles[0], angles[-1]] == pytest.approx([0, 2], abs=0.05)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_streamlines_of_poiseuilles_flow_run_straight_from_end_to_end(cell):
    grid = grid_of(box([2, 2, 2], cell=cell), lambda x: [x[1] * (1 - x[1]), 0, 0])
    space = Space(grid.x)
    lines = space_streamlines(space.dataset(grid), grid.cells)
    spans, through = [line[-1, :3] - line[0, :3] for line in lines], space.project(np.eye(2, 3, -1))
    assert len(lines) > 30
    assert np.abs(spans - np.diff(through, axis=0)).max() < 6  # pixels, or a step at each end


def cube(low, high):
    """The six faces' corners, in Basix's order."""
    corners = low + (high - low) * basix.geometry(basix.CellType.hexahedron)
    return corners[basix.topology(basix.CellType.hexahedron)[2]]


def test_each_of_many_boundaries_is_told_apart_in_a_view():
    strips = pyvista.Plane(center=(150, 5, 0), i_size=300, j_size=10, i_resolution=300)
    numbers = 7 * strips.cell_centers().points[:, 0].astype(int)
    assert seen((300, 10), strips, numbers)[10, ::2].tolist() == list(range(0, 2100, 7))


def test_3d_views_show_the_fields_on_the_near_walls_and_every_boundary(folder):
    def shear(x):  # on all but the two ends
        return [(1 + x[0]) * (np.isclose(x[1:], 0) | np.isclose(x[1:], 1)).any(axis=0), *0 * x[1:]]

    fields = {"pressure": lambda x: x[0] + 2 * x[2], "wall_shear_stress": shear}
    grid = grid_of(box([4, 2, 2], [2, 1, 1]), lambda x: [1, 0, 0], **fields)
    nested = Boundaries(
        "", list("abcdefg"), np.vstack([cube(0, 3), cube(1, 2)]), np.arange(12).clip(0, 6)
    )
    with Painter(COMM) as painter:
        painter.draw(folder / "flow.png", Flows(["water"], [grid], "u", True))
        painter.draw(folder / "boundaries.png", nested)
        at_rest = grid_of(box([1, 1, 1], [1, 0.01, 1]), lambda x: [0, 0, 0])
        painter.draw(folder / "rest.png", Flows(["water"], [at_rest], "u", False))
        assert painter.finish() == []

    space, image, x = Space(grid.x), read(folder / "flow.png"), np.linspace(0.2, 1.8, 5)
    page = Page(["water"], True, 3, space.size, space.stacked)
    front = space.project(np.column_stack([x, 0 * x + 0.5, 0 * x + 1]))[:, :2]
    pressure, wall = (at(image, page.panel(0, k).bbox.p0 + front) for k in (1, 2))
    assert shade(pressure, "coolwarm") == pytest.approx((x + 2) / 4, abs=0.03)
    assert shade(wall, "plasma") == pytest.approx(x / 2, abs=0.03)

    colours, counts = np.unique(
        read(folder / "boundaries.png")[::4, ::4].reshape(-1, 3), axis=0, return_counts=True
    )
    hues = [
        colorsys.rgb_to_hls(*rgb)[0]
        for rgb in colours[(counts > 200) & (np.ptp(colours, axis=1) > 0.1)]
    ]
    assert np.count_nonzero(np.diff(np.sort(hues)) > 0.03) + 1 == 7  # the inner cube too


def test_a_thin_fluid_at_rest_is_drawn_stretched():
    page = flow_page(grid_of(box([2, 2], [1, 0.01]), lambda x: [0, 0, 0]), converged=False)
    assert page.figure.texts[0].get_text() == "NOT CONVERGED; water; y stretched 16.7 times"
    assert panels_of(page)[0][0].get_ylim() == pytest.approx((0, 0.01))
    assert Space(np.array([[0, 0, 0], [1, 0.01, 1]])).note == "y stretched 10 times"


def test_a_name_is_plain_text():
    page = Page(["$\\nonsense{$\x1b"], True, 1, (300, 100))
    assert page.save(io.BytesIO()) == set()
    assert page.figure.texts[0].get_text() == "$\\nonsense{$\\x1b"


def test_a_letter_comes_from_any_installed_font_that_has_it(folder, monkeypatch):
    """The font has one letter, which it draws as a black square."""
    pen, font = TTGlyphPen(None), FontBuilder(1000, isTTF=True)
    pen.moveTo((0, 0))
    for corner in (0, 1000), (1000, 1000), (1000, 0):
        pen.lineTo(corner)
    pen.closePath()
    font.setupGlyphOrder([".notdef", "square"])
    font.setupCharacterMap({ord("入"): "square"})
    font.setupGlyf({"square": pen.glyph(), ".notdef": TTGlyphPen(None).glyph()})
    font.setupHorizontalMetrics({".notdef": (1000, 0), "square": (1000, 0)})
    font.setupHorizontalHeader(ascent=1000, descent=0)
    font.setupNameTable({"familyName": "Square", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(path := str(folder / "square.ttf"))
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [path])

    assert Page(["入口"], True, 1, (300, 100)).save(io.BytesIO()) == {"口"}
    ink = 1 - image_of(Page(["入"], True, 1, (300, 100)))[:, :, 0]
    assert ink.sum() == pytest.approx((11 * 110 / 72) ** 2, rel=0.15)  # 11 points at 110 dpi


def test_the_temperature_has_a_panel_in_a_second_row():
    grid = grid_of(box([4, 4]), lambda x: [1, 0, 0], temperature=lambda x: 473 + x[0] * x[1] / 20)
    image = image_of(page := flow_page(grid))
    (first, _), *_, (axes, bar) = panels_of(page)
    x = np.array([0.2, 0.6, 0.9])
    drawn = at(image, axes.transData.transform(np.column_stack([x, x])))
    on_bar = at(image, bar.transData.transform(np.column_stack([0 * x + 0.5, 473 + x**2 / 20])))
    assert drawn == pytest.approx(on_bar, abs=0.05)
    assert axes.bbox.y1 < first.bbox.y0
    assert "473.02" in "".join(label.get_text() for label in bar.get_yticklabels())


def test_sections_show_the_temperature_inside():
    def temperature(x):  # 0 on the long walls
        return 16 * x[1] * (1 - x[1]) * x[2] * (1 - x[2])

    grid = grid_of(
        box([6, 4, 4], [6, 1, 1], "hexahedron"), lambda x: [1, 0, 0], temperature=temperature
    )
    image, places = image_of(page := flow_page(grid)), np.array([[3, 0.5, 0.5], [3, 0.85, 0.6]])
    drawn = at(
        image, panels_of(page)[3][0].transData.transform(Space(grid.x).project(places)[:, :2])
    )
    assert shade(drawn, "RdYlBu_r") == pytest.approx(temperature(places.T), abs=0.1)
