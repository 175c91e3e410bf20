"""The pictures show what was computed, and a failure costs only its picture."""

import json
import os
import signal
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from flows import COMM, box, cavity, power_law
from PIL import Image

import kacanov_fluids as kf
from kacanov_fluids.drawing.flow_picture import draw_flows
from kacanov_fluids.drawing.page import Page
from kacanov_fluids.drawing.patches import neighbours, outer_faces
from kacanov_fluids.drawing.plane import Plane
from kacanov_fluids.drawing.plane_lines import plane_streamlines
from kacanov_fluids.drawing.raster import Raster
from kacanov_fluids.drawing.space_lines import space_streamlines
from kacanov_fluids.drawing.subjects import Flows, History
from kacanov_fluids.drawing.ticks import even_ticks, log_ticks
from kacanov_fluids.results.fields import fields_of
from kacanov_fluids.results.picture_subjects import grid_of, history_of
from kacanov_fluids.results.pictures import Painter
from kacanov_fluids.runtime.warning import ResultWarning

WATER = kf.rheology.newtonian(1)


def grid_from(problem, **options):
    solution = kf.solve(problem, estimate_mesh_error=False, **options)
    fields = fields_of(solution._flow, solution._reactions, None)
    return grid_of(solution._flow, fields, solution._above_yield)


def channel(law, inlet, cells=(4, 4), sizes=None):
    conditions = {"left": inlet, "right": kf.Pressure(0), "default": kf.NoSlip()}
    return kf.Stokes(box(cells, sizes), law, boundaries=conditions)


def history(solution):
    return history_of(solution, solution._flow, solution._levels)


@pytest.mark.parametrize(
    ("inlet", "name"), [(kf.Pressure(1), "throughput"), (kf.FlowRate(1), "pressure drop")]
)
def test_the_answer_over_the_meshes_is_the_figure_that_is_not_given(inlet, name):
    solution = kf.solve(channel(kf.rheology.power_law(1, 0.4), inlet, (2, 2)), accuracy=0.01)
    answer, key = history(solution).answer, name.replace(" ", "_")
    assert answer.name == name
    assert len(answer.values) == len(solution.levels) > 1
    assert answer.values[-1] == getattr(solution, key)
    assert answer.errors[0] > answer.errors[-1] == pytest.approx(solution.errors[key])


@pytest.mark.ranks(3)
def test_only_a_run_with_an_accuracy_has_a_picture_of_its_mesh(folder):
    problem = cavity(power_law(), n=4)
    for options, names in (({"accuracy": 0.2}, ["mesh"]), ({"estimate_mesh_error": False}, [])):
        kf.solve(problem, **options).save(folder)
        assert sorted(path.stem for path in folder.glob("*.png")) == ["convergence", "flow", *names]
        assert json.loads((folder / "summary.json").read_text())["warnings"] == []
        COMM.barrier()


@pytest.mark.ranks(3)
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_each_pixel_has_the_value_at_its_place(cell):
    """With 24 cells on 420 pixels, edges run through the middles of pixels."""
    grid = grid_from(kf.DuctFlow(box([24, 24], cell=cell), WATER, pressure_gradient=1))
    if COMM.rank == 0:
        plane = Plane(grid)
        raster, (x, y) = plane.raster(), grid.x.T
        rows, columns = (np.indices(plane.size[::-1]) + 0.5) / plane.size[0]
        image = raster.image(raster.values(plane.values(x**2 + 2 * y)), np.nan)
        assert np.abs(image - columns**2 - 2 * rows).max() < 2e-4


def test_the_nearer_of_two_crossing_triangles_hides_the_other():
    points = np.array([[0, 0, 0], [40, 0, 4], [0, 40, 0], [0, 0, 1], [40, 0, 1], [0, 40, 1]])
    raster = Raster(points, np.array([[0, 1, 2], [3, 4, 5]]), (20, 20))
    assert raster.image(raster.triangles, -1)[5].tolist() == 10 * [1] + 10 * [0]


def test_plane_streamlines_of_a_rotation_are_circles_that_run_with_it():
    rows, columns = np.indices((200, 200)) - 99.5
    place = columns + 1j * rows
    lines = [
        line @ [1, 1j] - 100 - 100j for line in plane_streamlines(1j * place * (abs(place) < 95))
    ]
    assert len(lines) >= 4
    for line in lines:
        assert np.ptp(abs(line)) < 1.5
        assert np.median(np.angle(line[1:] / line[:-1])) > 0


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_streamlines_follow_a_bent_duct_from_end_to_end(cell):
    def bend(x):
        return np.array([(2 + x[1]) * np.sin(2 * x[0]), (2 + x[1]) * np.cos(2 * x[0]), x[2]])

    grid = grid_from(kf.Stokes(box([12, 2, 2], cell=cell, move=bend), WATER))
    beyond = neighbours(grid)
    assert len(outer_faces(grid, beyond).cells) == 104 * (1 + grid.is_simplex)
    x, y, _ = grid.x.T
    grid = replace(grid, at_nodes={"velocity": np.column_stack([y, -x, 0 * x])})
    pieces, speeds = space_streamlines(grid, beyond)
    radii = np.hypot(pieces[:, :, 0], pieces[:, :, 1])
    assert speeds == pytest.approx(radii[:, 1])
    assert np.abs(np.diff(radii)).max() < 2e-3
    angles = np.arctan2(pieces[:, :, 0], pieces[:, :, 1])
    lines = np.count_nonzero(np.diff(angles) == 0) / 2  # each starts twice, with no length
    assert np.abs(np.diff(angles)).sum() == pytest.approx(2 * lines, rel=0.05)


def test_the_plug_is_where_the_stress_is_below_the_yield_stress():
    """The stress is |y - ½|, so the plug is the middle two fifths."""
    grid = grid_from(channel(kf.rheology.bingham(0.2, 1), kf.Pressure(1), (2, 20)), tol=1e-3)
    off_middle, in_plug = abs(grid.x[:, 1] - 0.5), grid.at_nodes["above_yield"] < 0
    assert in_plug[off_middle < 0.1].mean() > 0.9
    assert not in_plug[off_middle > 0.26].any()
    page = draw_flows(Flows(["paste"], [grid], "u", True))
    assert any("hatched: the plug" in text.get_text() for text in page._figure.texts)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_thin_fluid_at_rest_is_drawn_stretched(folder, dim):
    grid = grid_from(kf.Stokes(box([2] * dim, [1, 0.01, 1][:dim]), WATER))
    page = draw_flows(Flows(["water"], [grid], "u", False))
    page.save(folder / "flow.png")
    times = {2: 16.7, 3: 10}[dim]
    assert page._figure.texts[0].get_text() == f"NOT CONVERGED; water; y stretched {times} times"


def test_a_name_is_plain_text(folder):
    page = Page(["$\\nonsense{$\x1b"], True, 1, (300, 100), stacked=True)
    page.save(folder / "a.png")
    assert page._figure.texts[0].get_text() == "$\\nonsense{$\\x1b"


def test_axes_have_plain_numbers():
    assert even_ticks(-9e-4, 9e-4, 200, upright=True)[1] == ["−0.0005", "0", "0.0005"]
    assert even_ticks(5_200_010, 5_200_290, 400, upright=False)[1] == ["5,200,100", "5,200,200"]
    assert even_ticks(0, 2.2e-12, 80, upright=True)[1] == ["0", "1e−12", "2e−12"]
    assert log_ticks(0.5, 2e4, 150, upright=True)[1] == ["1", "10", "100", "1000", "10,000"]


def test_a_crash_costs_only_its_picture(folder):
    steps = history(kf.solve(cavity(power_law(), n=2), estimate_mesh_error=False))
    deadly = defaultdict(partial(signal.raise_signal, signal.SIGSEGV))  # to whoever reads it
    with Painter(COMM) as painter, pytest.warns(ResultWarning, match="no flow.png.*crashed"):
        painter.draw(folder / "flow.png", History("kacanov", deadly, [1], None, True))
        painter.draw(folder / "convergence.png", steps)
        assert len(painter.finish()) == 1
    assert Image.open(folder / "convergence.png").width > 500


def test_a_painter_that_is_left_early_leaves_no_process():
    with Painter(COMM) as painter:
        process = painter._script._child.pid
        os.kill(process, 0)
    with pytest.raises(ProcessLookupError):
        os.kill(process, 0)
